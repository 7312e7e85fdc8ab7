/* HyperLogLog: distinct ids in 16 KiB, with a standard error of 1.04 / sqrt(16384) = 0.8% from one id to
 * billions. The estimator is from Ertl, "New cardinality estimation algorithms for HyperLogLog sketches"
 * (2017). A merge is exact: it gives the sketch of both streams. All zeros is the empty sketch.
 * Threads: one at a time. */
#pragma once

#include "base/columns.h"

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

/* Up to a column. Few ids are news, and those are found without a branch. */
static inline void hyperloglog_add_each(struct hyperloglog *hll, const uint32_t *ids, size_t n,
                                        uint32_t stale_bits) {
    uint32_t fresh[COLUMN_MAX], places[COLUMN_MAX];
    uint8_t ranks[COLUMN_MAX];
    mask is_news[COLUMN_MAX];
    for (size_t i = 0; i < n; i++) is_news[i] = when(!(ids[i] & stale_bits));
    n = compress(is_news, ids, n, fresh);
    for (size_t i = 0; i < n; i++) places[i] = fresh[i] >> (32 - HYPERLOGLOG_INDEX_BITS);
    gather(hll->registers, 1, places, n, ranks);
    for (size_t i = 0; i < n; i++) is_news[i] = when(fresh[i] >> ranks[i] << ranks[i] == fresh[i]);
    n = compress(is_news, fresh, n, fresh);
    for (size_t i = 0; i < n; i++) hyperloglog_add(hll, fresh[i]);
}

void hyperloglog_merge(struct hyperloglog *restrict into, const struct hyperloglog *restrict from);
uint64_t hyperloglog_estimate(const struct hyperloglog *hll);
