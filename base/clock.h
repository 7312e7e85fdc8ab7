/* The clock for deadlines and durations, which no change of the system's time moves. */
#pragma once

#include "base/common.h"

#include <time.h>

static inline int64_t clock_monotonic_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}
