/* The sketches of a snapshot that are small enough to be held whole: all but the synopses.
 * Ownership: its memory is reused from one snapshot to the next, and touched only as needed.
 * Threads: one at a time. */
#pragma once

#include "base/array.h"
#include "detect/sketch_set.h"
#include "snapshot/format/blocks.h"

enum { DARK_PREFIXES_MAX = 16384 };

struct global_sketches {
    ARRAY_OF(struct prefix) dark; /* Up to DARK_PREFIXES_MAX. */
    struct hyperloglog distinct[N_DISTINCT_COUNTS];
    struct lossy_counting services, former_talkers;
    struct distinct_sample conversations;
    struct bloom alive;
    struct prefix_volumes forgotten[N_DIRECTIONS];
    unsigned tags_read;
};

/* `sketches` starts as zeros. Release it after a failure too. */
int global_sketches_init(struct global_sketches *sketches, struct error *err);
void global_sketches_release(struct global_sketches *sketches);
void global_sketches_clear(struct global_sketches *sketches);

/* Makes it the merge of the parts'. `dark` may be NULL. */
void global_sketches_gather(struct global_sketches *sketches, const struct prefix_set *dark,
                            const struct sketch_set *const *parts, size_t n_parts);

/* A hash of what does not depend on threads or memory. `part` is one of those gathered. */
uint64_t global_sketches_hash(const struct global_sketches *sketches, const struct sketch_set *part);

void global_sketches_write(const struct global_sketches *sketches, struct blocks *blocks,
                           uint64_t counted_packets);

static inline bool global_sketches_has_tag(unsigned tag) {
    return tag >= SECTION_DARK && tag <= SECTION_FORGOTTEN_RECEIVED;
}

/* `room` is from peer_set_room_create(). */
void global_sketches_read(struct global_sketches *sketches, struct section *section, uint64_t counted_packets,
                          struct line *room);

void global_sketches_merge_into(const struct global_sketches *sketches, struct sketch_set *set);

/* Copies the members of `set` to `out`, widening the longest until there are no more than `max`, at least 2.
 * Returns how many. */
size_t prefixes_coarsen(struct prefix *out, size_t max, const struct prefix_set *set);
