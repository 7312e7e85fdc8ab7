/* A set of 64-bit hashes, which must be well mixed and never 0. It grows as needed.
 * Ownership: all zeros is an empty one; id_set_clear() frees its memory.
 * Threads: one at a time. */
#pragma once

#include "base/common.h"

struct id_set {
    uint64_t *slots; /* Open addressing, at most two thirds full. */
    size_t n_slots, n_hashes;
};

bool id_set_has(const struct id_set *set, uint64_t hash);

/* Returns -1 for want of memory. */
int id_set_add(struct id_set *set, uint64_t hash);

void id_set_clear(struct id_set *set);
