/* The sketches of a snapshot that are small enough to be held whole: all but the synopses.
 * Ownership: its memory is reused from one snapshot to the next, and touched only as needed.
 * Threads: one at a time. */
#pragma once

#include "base/array.h"
#include "detect/sketch_set.h"
#include "snapshot/format/blocks.h"

enum { DARK_PREFIXES_MAX = 16384 };

struct overview {
    ARRAY_OF(struct prefix) dark; /* Up to DARK_PREFIXES_MAX. */
    struct hyperloglog distinct[N_DISTINCT_COUNTS];
    struct lossy_counting services, former_talkers;
    struct distinct_sample conversations;
    struct bloom alive;
    struct prefix_volumes forgotten[N_DIRECTIONS];
    unsigned tags_read;
};

/* `overview` starts as zeros. Release it after a failure too. */
int overview_init(struct overview *overview, struct error *err);
void overview_release(struct overview *overview);
void overview_clear(struct overview *overview);

/* Makes it the merge of the parts'. `dark` may be NULL. */
void overview_gather(struct overview *overview, const struct prefix_set *dark,
                     const struct sketch_set *const *parts, size_t n_parts);

/* A hash of what does not depend on threads or memory. `part` is one of those gathered. */
uint64_t overview_hash(const struct overview *overview, const struct sketch_set *part);

void overview_write(const struct overview *overview, struct blocks *blocks, uint64_t counted_packets);

static inline bool overview_has_tag(unsigned tag) {
    return tag >= SECTION_DARK && tag <= SECTION_FORGOTTEN_RECEIVED;
}

/* `room` is from peer_set_room_create(). */
void overview_read(struct overview *overview, struct section *section, uint64_t counted_packets,
                   struct line *room);

void overview_merge_into(const struct overview *overview, struct sketch_set *set);

/* Copies the members of `set` to `out`, widening the longest until there are no more than `max`, at least 2.
 * Returns how many. */
size_t prefixes_coarsen(struct prefix *out, size_t max, const struct prefix_set *set);
