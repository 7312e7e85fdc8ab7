/* A set of 64-bit ids. It grows as needed, and its hash has a random key, since ids may come from anyone.
 * Ownership: all zeros is an empty one; id_set_clear() frees its memory.
 * Threads: one at a time. */
#pragma once

#include "base/common.h"

struct id_set {
    uint64_t *slots; /* Open addressing, at most two thirds full. 0 marks a free slot. */
    size_t n_slots, n_ids;
    uint64_t seed;
    bool has_zero;
};

bool id_set_has(const struct id_set *set, uint64_t id);

/* Returns 1 if it is new, 0 if it was there, or -1 for want of memory. */
int id_set_add(struct id_set *set, uint64_t id);

void id_set_clear(struct id_set *set);
