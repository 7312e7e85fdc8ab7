/* A rough count of the peers of every group (a /24, or an IPv6 /48), to find the few that are worth a close
 * look. It is one row of a Count-Min in which the 256 groups of a neighbourhood lie side by side, so no
 * weight is too low. Repeats make a weight depend on the threads, so none decides a verdict.
 *
 * Ownership: all zeros is ready for use. Threads: one at a time, or any number that only read. */
#pragma once

#include "base/isa.h"
#include "detect/judge/context.h"
#include "detect/label.h"
#include "sketches/weight_table.h"

enum { NEIGHBOURHOOD_BITS = 8, NEIGHBOURHOOD_GROUPS = 1 << NEIGHBOURHOOD_BITS };

struct group_weights {
    uint16_t *items; /* They stop at UINT16_MAX. */
    size_t n, capacity;
};

static inline unsigned group_length(enum family family) {
    return family == FAMILY_IPV4 ? 24 : 48;
}

/* The group's bits, as a number. */
static inline uint64_t group_of(struct hash_key hash_key, enum family family, const struct host_key *key) {
    return family == FAMILY_IPV4 ? hash_recover_ipv4(hash_key, key->id) >> 8 : key->address.high >> 16;
}

static inline struct prefix group_prefix(enum family family, uint64_t group) {
    return (struct prefix){
        {group << (64 - group_length(family)), 0}, (uint8_t)family, (uint8_t)group_length(family)};
}

/* In 32 bits, for the sake of vectors. */
static inline uint32_t group_cell(size_t n_cells, uint64_t group) {
    uint32_t neighbourhood = ((uint32_t)group >> NEIGHBOURHOOD_BITS) + (uint32_t)(group >> 32) * 0x7feb352dU;
    uint32_t place = (neighbourhood * 0x9e3779b1U >> 16) * (uint32_t)(n_cells >> NEIGHBOURHOOD_BITS) >> 16;
    return place << NEIGHBOURHOOD_BITS | ((uint32_t)group & (NEIGHBOURHOOD_GROUPS - 1));
}

/* Whether addresses of this direction and family can add up to a group. */
bool has_groups(const struct window_context *context, enum direction direction, enum family family);

/* The cells that a window needs. Their number does not depend on the threads. */
size_t group_cells_for(const struct window_context *context, enum direction direction,
                       uint64_t counted_packets);

static inline void group_weights_add(struct group_weights *weights, uint32_t cell, uint64_t weight) {
    weights->items[cell] = (uint16_t)MIN_OF(weights->items[cell] + weight, UINT16_MAX);
}

/* `from` is of the same size, or empty. */
void group_weights_merge(struct group_weights *into, const struct group_weights *from);

/* Adds one for each light entry of the run that may count in the direction. */
typedef void group_add_kernel(struct group_weights *weights, const struct window_context *context,
                              enum direction direction, const struct weighed_run *run, unsigned heavy_weight);
KERNEL_DECLARE(group_add_kernel, group_weights_add_light);

/* Lists the entries whose cells have a bit in `marks`, and returns their number. */
typedef size_t group_select_kernel(const uint32_t *marks, size_t n_cells, struct hash_key key,
                                   const struct entries *entries, uint32_t *positions);
KERNEL_DECLARE(group_select_kernel, group_marks_select);
