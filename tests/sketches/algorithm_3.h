/* Algorithm 3 of the thesis, step by step and with no thought for speed: the reference that the synopsis is
 * held to. Each x is a small number, and each y is already hashed. */
#pragma once

#include "base/array.h"

struct thesis_tuple {
    bool is_held;
    uint64_t v, delta;
    unsigned l;
    ARRAY_OF(uint32_t) y;
};

struct algorithm_3 {
    uint64_t m, w; /* The sample size M, and the pairs of a bucket. */
    uint64_t i, b_current;
    struct thesis_tuple *d; /* The synopsis D, by x. */
    uint32_t n_x;
};

struct algorithm_3 algorithm_3_start(uint32_t n_x, uint64_t m, uint64_t w);
void algorithm_3_read(struct algorithm_3 *run, uint32_t x, uint32_t y);
void algorithm_3_release(struct algorithm_3 *run);
