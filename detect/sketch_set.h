/* All the sketches of one core, or of one window. Sets made under one seed merge, whatever their sizes.
 * Threads: one at a time, or any number that only read. A core hands its set over before others read it. */
#pragma once

#include "detect/global_sketches.h"
#include "detect/report.h"
#include "detect/tables.h"

enum { SKETCH_SET_BYTES_MIN = 512 << 10 };

struct sketch_set {
    struct hash_key key;
    unsigned ipv6_prefix;
    bool is_joined; /* As joins_directions() was when its tables were chosen. */
    struct packet_counters counters;
    struct store *store;
    struct synopsis *tables[N_TABLES];
    struct global_sketches global;
    struct exact_hosts *exact; /* NULL unless packets are being explained. */

    struct synopsis_options options[N_TABLES];
    struct eviction_listener {
        struct sketch_set *set;
        enum host_table table;
    } listeners[N_TABLES];
};

/* The size of a filter of living home addresses, within a budget of `memory_bytes` for a whole set. */
size_t alive_filter_bytes(const struct detect_settings *settings, size_t memory_bytes);

/* `memory_bytes` covers the whole set, though the smallest sets take up to SKETCH_SET_BYTES_MIN in any case.
 */
int sketch_set_create(struct sketch_set **out, const struct detect_settings *settings, size_t memory_bytes,
                      struct error *err);
void sketch_set_free(struct sketch_set *set);

/* If --dark has come or gone, the tables keep other volumes from now on, and the set must be empty. */
void sketch_set_use_settings(struct sketch_set *set, const struct detect_settings *settings);
void sketch_set_clear(struct sketch_set *set);
void sketch_set_merge(struct sketch_set *into, const struct sketch_set *from);

static inline bool sketch_set_is_empty(const struct sketch_set *set) {
    return decode_counters_are_empty(&set->counters.decoded) && !set->counters.dropped;
}

/* The most peers that a source may have lost of those it asked, or a destination of those that sent to it. */
uint64_t sketch_sets_floor(const struct sketch_set *const *parts, size_t n_parts, enum direction direction,
                           const struct detect_settings *settings);
