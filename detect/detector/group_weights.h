/* A rough count of the pairs of every group (a /24, or an IPv6 /48), to find the few that are worth a close
 * look. It is one row of a Count-Min in which the 256 groups of a neighbourhood lie side by side: no weight
 * is too low, and a group's neighbours are at hand.
 * Threads: one at a time, or any number that only read. */
#pragma once

#include "base/array.h"
#include "base/isa.h"
#include "sketches/census.h"

enum { NEIGHBOURHOOD_BITS = 8, NEIGHBOURHOOD_GROUPS = 1 << NEIGHBOURHOOD_BITS };

struct group_weights {
    ARRAY_OF(uint32_t) cells;
    /* Logged pairs are counted here, in a quarter of the cache, and carried into the cells. */
    ARRAY_OF(uint8_t) small_counts;
    /* A bit for each cell that mark_suspects() flagged, so that a pass over the logs stays in the cache. */
    ARRAY_OF(uint64_t) marks;
};

static inline unsigned group_length(enum family family) {
    return family == FAMILY_IPV4 ? 24 : 48;
}

/* The group's bits, as a number. */
static inline uint64_t group_of(struct hash_key hash_key, enum family family,
                                const struct synopsis_key *key) {
    return family == FAMILY_IPV4 ? hash_recover_ipv4(hash_key, key->id) >> 8 : key->address.high >> 16;
}

static inline struct prefix group_prefix(enum family family, uint64_t group) {
    return (struct prefix){
        {group << (64 - group_length(family)), 0}, (uint8_t)family, (uint8_t)group_length(family)};
}

static inline uint64_t group_number(const struct prefix *group) {
    return group->bits.high >> (64 - group->length);
}

/* In 32 bits throughout, for the sake of vectors. */
static inline uint32_t folded_group_cell(uint32_t n_cells, uint32_t group) {
    uint32_t hash = (group >> NEIGHBOURHOOD_BITS) * 0x9e3779b1U >> 16;
    return hash * (n_cells >> NEIGHBOURHOOD_BITS) >> 16 << NEIGHBOURHOOD_BITS |
           (group & (NEIGHBOURHOOD_GROUPS - 1U));
}

static inline uint32_t group_cell(uint32_t n_cells, uint64_t group) {
    return folded_group_cell(n_cells,
                             (uint32_t)group ^ (uint32_t)(group >> 32) * 0x7feb352dU << NEIGHBOURHOOD_BITS);
}

/* Sizes it so that `n_pairs`, spread evenly, keep each cell far below `threshold`. -1 for want of memory. */
int group_weights_reset(struct group_weights *weights, size_t n_pairs, uint64_t threshold);

void group_weights_add_shard(struct group_weights *weights, struct hash_key key, enum family family,
                             const struct synopsis *synopsis, unsigned shard);

/* Takes out weight that a key added, up to the `pieces` of its census entry. */
void group_weights_remove(struct group_weights *weights, uint64_t group, uint64_t pieces);

/* Both must have been reset alike, or `from` be empty. Neither may be settled. */
void group_weights_merge(struct group_weights *into, const struct group_weights *from);

/* Adds the small counts to the cells: once, after the last addition or merge, and before any is read. */
void group_weights_settle(struct group_weights *weights);

void group_weights_release(struct group_weights *weights);

/* The cells of a piece of a log, of up to SYNOPSIS_BATCH_MAX pairs. */
typedef void group_kernel(struct hash_key key, struct log_run piece, enum family family, uint32_t n_cells,
                          uint32_t *cells);
KERNEL_DECLARE(group_kernel, locate_groups);
