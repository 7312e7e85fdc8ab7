/* HyperLogLog: distinct ids in 16 KiB, with a standard error of 1.04 / sqrt(16384) = 0.8% from one id to
 * billions. The estimator is from Ertl, "New cardinality estimation algorithms for HyperLogLog sketches"
 * (2017). A merge is exact: it gives the sketch of both streams. All zeros is the empty sketch.
 * Threads: one at a time. */
#pragma once

#include "base/common.h"

#include <endian.h>

enum {
    HYPERLOGLOG_INDEX_BITS = 14,
    HYPERLOGLOG_REGISTERS = 1 << HYPERLOGLOG_INDEX_BITS,
    HYPERLOGLOG_RANK_MAX = 32 - HYPERLOGLOG_INDEX_BITS + 1,
};

struct hyperloglog {
    uint8_t registers[HYPERLOGLOG_REGISTERS];
};

static inline void hyperloglog_add(struct hyperloglog *hll, uint32_t id) {
    uint8_t *reg = &hll->registers[id >> (32 - HYPERLOGLOG_INDEX_BITS)];
    /* The rank is the trailing zeros and one, so any bit below the register's number means no news. */
    if (LIKELY(id & ((1U << *reg) - 1))) return;
    *reg = (uint8_t)(__builtin_ctz(id | 1U << (HYPERLOGLOG_RANK_MAX - 1)) + 1);
}

/* An id with any of these bits can raise no register, now or later. */
uint32_t hyperloglog_stale_bits(const struct hyperloglog *hll);

/* Once all registers are high, most runs of ids hold no news, and a vector tells so at once. */
static inline void hyperloglog_add_each(struct hyperloglog *hll, const uint32_t *ids, size_t n_ids,
                                        uint32_t stale_bits) {
    enum { RUN = 8, WORTHWHILE_BITS = 0xf };
    size_t first = 0;
    for (; stale_bits >= WORTHWHILE_BITS && first + 64 <= n_ids; first += 64) {
        uint8_t is_fresh[64];
        for (size_t i = 0; i < 64; i++) is_fresh[i] = !(ids[first + i] & stale_bits);
        uint64_t fresh = 0;
        for (size_t run = 0; run < 64 / RUN; run++) {
            uint64_t bytes;
            __builtin_memcpy(&bytes, is_fresh + run * RUN, sizeof bytes);
            fresh |= le64toh(bytes) << run;
        }
        for (; fresh; fresh &= fresh - 1) {
            unsigned bit = (unsigned)__builtin_ctzll(fresh);
            hyperloglog_add(hll, ids[first + bit % RUN * RUN + bit / RUN]);
        }
    }
#pragma GCC unroll 4
    for (size_t i = first; i < n_ids; i++) hyperloglog_add(hll, ids[i]);
}

void hyperloglog_merge(struct hyperloglog *restrict into, const struct hyperloglog *restrict from);
uint64_t hyperloglog_estimate(const struct hyperloglog *hll);
