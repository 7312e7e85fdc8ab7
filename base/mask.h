/* Choices without a branch, which leave the compiler free to turn a loop into vector code. */
#pragma once

#include "base/common.h"

/* All ones for yes, all zeros for no: what a vector comparison gives. */
typedef uint32_t mask;

static inline mask when(bool condition) {
    return -(mask)condition;
}

static inline uint32_t choose(mask condition, uint32_t yes, uint32_t no) {
    return (yes & condition) | (no & ~condition);
}
