/* One shard of several synopses, read as their merge. It holds every host that has a tuple, and those whose
 * log entries the caller picks; sketches/weight_table.h helps with that. The steps are:
 *
 *   merged_view_begin(), merged_view_add() for the chunks of merged_view_logs(), merged_view_finish(), and
 * then merged_view_tuple() for the hosts of interest.
 *
 * Ownership: all zeros is ready for use, and the memory is reused. The parts must not change until it is
 * finished.
 * Threads: one view for each; any number may read the same parts. */
#pragma once

#include "base/working_memory.h"
#include "sketches/synopsis.h"

#include <stdalign.h>

struct log_reader {
    const struct synopsis *const *parts, *const *end;
    unsigned shard;
    const struct chunk *chunk; /* The last that was read of the first part, or NULL. */
};

static inline struct log_reader log_reader_begin(const struct synopsis *const *parts, size_t n_parts,
                                                 unsigned shard) {
    return (struct log_reader){parts, parts + n_parts, shard, NULL};
}

/* Gives the entries of one chunk, at least one, and starts to fetch the ids of the next. */
bool log_reader_next(struct log_reader *reader, struct entries *entries);

struct index_slot {
    uint32_t id;
    uint32_t host; /* Its position + 1, or 0 in an empty slot. */
};

struct view_host {
    /* The contacts that are not yet in the tuple. */
    alignas(CACHE_LINE_BYTES) uint32_t n_added;
    bool is_base_counted; /* The contacts that are in the tuple have been counted in its registers. */
    bool is_united;
    struct tuple tuple; /* Its key, volumes, credit and level are valid before it is united. */
};

/* No host has more contacts in its tuple, once that is united. */
static inline uint64_t view_host_most_contacts(const struct view_host *host) {
    return (uint64_t)host->tuple.n_contacts + host->n_added;
}

struct merged_view {
    struct view_host *hosts;
    size_t n_hosts;
    size_t n_entries, n_runs;   /* In the logs, and their chunks. */
    uint32_t volume_bits;       /* No packed volume there has others. */
    struct shard_losses losses; /* Of all parts, without the volumes. */

    const struct synopsis *const *parts;
    size_t n_parts;
    unsigned shard;
    bool is_wide;
    struct tuple_limits limits;

    struct working_memory memory; /* All that follows, and the hosts. */
    size_t tuple_bytes_max, n_entries_max;
    uint8_t *packed_tuples, *registers, *register_room;
    struct index_slot *index; /* From an id to its host, by linear probing. */
    uint32_t n_slots;         /* A power of two. */
    uint32_t index_shift;
    uint64_t *added, *by_host, *contacts, *contact_room;
    struct added_place *added_places;
    uint32_t *firsts; /* Where each host's added contacts begin, once they are sorted by host. */
    size_t n_added;
};

/* Makes sure that a shard of this size needs no more memory. Returns -1 for want of it. */
int merged_view_reserve(struct merged_view *view, size_t tuple_bytes, size_t n_entries);
void merged_view_release(struct merged_view *view);

/* `limits` is NULL for the roomy ones of the first part. Returns -1 for want of memory. */
int merged_view_begin(struct merged_view *view, const struct synopsis *const *parts, size_t n_parts,
                      unsigned shard, const struct tuple_limits *limits);

static inline struct log_reader merged_view_logs(const struct merged_view *view) {
    return log_reader_begin(view->parts, view->n_parts, view->shard);
}

/* Add all the entries of a host, or none; and all of those of a host that has a tuple. */
void merged_view_add(struct merged_view *view, const struct entries *entries, const uint32_t *positions,
                     size_t n);

/* The same, given for each the position of a host with its id. It may overwrite those. */
void merged_view_add_to(struct merged_view *view, const struct entries *entries, const uint32_t *positions,
                        uint32_t *hosts, size_t n);
void merged_view_finish(struct merged_view *view);

/* The position of a host, or SIZE_MAX. */
size_t merged_view_find(const struct merged_view *view, const struct host_key *key);

/* Unites the host's pieces. The tuple is valid until the view begins again. */
const struct tuple *merged_view_tuple(struct merged_view *view, size_t position);

/* Holds every tuple, all of them united, to lower limits. */
void merged_view_thin(struct merged_view *view, const struct tuple_limits *limits);

/* The most that a host of this shard may have lost, given its credit. */
struct host_losses {
    uint64_t peers;
    struct volume volumes[N_DIRECTIONS];
};

struct host_losses merged_view_lost(const struct merged_view *view, uint32_t id, uint32_t credit);
