/* Packets and bytes of any prefix: one Count-Min in which an address counts towards the block that holds it
 * at each of a few lengths, the levels. A prefix between two levels is the sum of its aligned blocks at the
 * finer one, and no more than any block that holds it. Sketches of one seed merge, whatever their widths.
 * Snapshots store the cells, so the levels and the hash of a block never change.
 * Threads: one at a time, or any number that only read. */
#pragma once

#include "base/error.h"
#include "sketches/count_min.h"

enum { PREFIX_VOLUMES_WIDTH_MAX = 1 << 15 };

static inline struct volume volume_min(struct volume a, struct volume b) {
    return (struct volume){MIN_OF(a.packets, b.packets), MIN_OF(a.bytes, b.bytes)};
}

/* Down to 0. */
static inline struct volume volume_less(struct volume a, struct volume b) {
    b = volume_min(a, b);
    return (struct volume){a.packets - b.packets, a.bytes - b.bytes};
}

/* All zeros is a sketch without cells, which stays empty in a merge. */
struct prefix_volumes {
    struct count_min blocks;
    struct volume totals[N_FAMILIES];
    bool is_used; /* An unused one is not cleared or merged, so its memory is never touched. */
};

/* Takes the largest width that fits in `max_bytes`. */
int prefix_volumes_init(struct prefix_volumes *volumes, size_t max_bytes, struct error *err);
void prefix_volumes_release(struct prefix_volumes *volumes);
void prefix_volumes_clear(struct prefix_volumes *volumes);

/* `address` may be a prefix that counts as one host. No longer prefix may then be asked for. */
void prefix_volumes_add(struct prefix_volumes *volumes, struct hash_key key, const struct prefix *address,
                        struct volume volume);
void prefix_volumes_merge(struct prefix_volumes *into, const struct prefix_volumes *from);

/* Each field may be added up over sketches of one seed, and keeps its promise. */
struct prefix_estimate {
    struct volume most; /* Never too low. */
    /* `of_blocks` less `noise` is too high in at most one case of 100. */
    struct volume of_blocks, noise;
};

/* What other addresses add to a cell, on average. It takes a pass over a row, so a caller keeps it. */
struct volume prefix_volumes_load(const struct prefix_volumes *volumes);

struct prefix_estimate prefix_volumes_estimate(const struct prefix_volumes *volumes, struct hash_key key,
                                               struct volume load, const struct prefix *prefix);
