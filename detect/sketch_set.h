/* All the sketches of one core, or of one window. Sets made under one seed merge, whatever their sizes.
 * Threads: one at a time, or any number that only read. A core hands its set over before others read it. */
#pragma once

#include "config/settings.h"
#include "detect/report.h"
#include "sketches/bloom.h"
#include "sketches/distinct_sample.h"
#include "sketches/hyperloglog.h"
#include "sketches/lossy_counting.h"
#include "sketches/prefix_volumes.h"
#include "sketches/synopsis.h"

enum synopsis_use {
    IPV4_SOURCES,
    IPV4_DESTINATIONS,
    IPV6_SOURCES,      /* From a source's prefix to whole destinations. */
    IPV6_DESTINATIONS, /* From a whole destination to the prefixes of its sources. */
    /* From a destination's prefix to whole sources: the mirror of IPV6_SOURCES, which tells who answered a
     * prefix. IPV4_DESTINATIONS is already that for IPv4. */
    IPV6_LISTENERS,
    N_SYNOPSES
};

enum distinct_count { DISTINCT_SOURCES, DISTINCT_DESTINATIONS, DISTINCT_PAIRS, N_DISTINCT_COUNTS };

enum direction { SENT, RECEIVED, N_DIRECTIONS };

enum { SKETCH_SET_BYTES_MIN = 512 << 10 };

extern const struct peer_limits conversation_limits;

struct sketch_set {
    struct hash_key key;
    unsigned ipv6_prefix;
    struct packet_counters counters;
    struct store *store;
    struct synopsis *synopses[N_SYNOPSES];
    struct hyperloglog distinct[N_DISTINCT_COUNTS];
    struct lossy_counting services;       /* By service_id(). */
    struct lossy_counting former_talkers; /* The packets of sources that lost their tuples. */
    struct distinct_sample conversations; /* Tells whether the link shows both directions. */
    struct bloom alive;                   /* Home addresses that have sent something. */
    bool is_learning;                     /* Too early to take the other home addresses as unused. */
    /* What the synopses have dropped, by prefix. Without cells unless the windows are stored. */
    struct prefix_volumes forgotten[N_DIRECTIONS];
};

/* A permutation, since Lossy Counting wants a hash and a report wants the service back. */
static inline uint32_t service_id(struct hash_key key, uint32_t service) {
    return hash_ipv4(key, service);
}

static inline enum family synopsis_family(enum synopsis_use use) {
    return use < IPV6_SOURCES ? FAMILY_IPV4 : FAMILY_IPV6;
}

static inline enum direction synopsis_direction(enum synopsis_use use) {
    return use == IPV4_SOURCES || use == IPV6_SOURCES ? SENT : RECEIVED;
}

/* Whether verdicts need to know who answered whom. */
static inline bool needs_answers(const struct detect_settings *settings) {
    return settings->count == COUNT_PROBES && !settings->dark;
}

struct store_options store_options_for(const struct detect_settings *settings, size_t memory_bytes);

/* The size of a filter of living home addresses, within a budget of `memory_bytes` for a whole set. */
size_t alive_filter_bytes(const struct detect_settings *settings, size_t memory_bytes);

/* `memory_bytes`, at least SKETCH_SET_BYTES_MIN, covers the whole set. */
int sketch_set_create(struct sketch_set **out, const struct detect_settings *settings, size_t memory_bytes,
                      struct error *err);
void sketch_set_free(struct sketch_set *set);
void sketch_set_clear(struct sketch_set *set);
void sketch_set_merge(struct sketch_set *into, const struct sketch_set *from);

static inline bool sketch_set_is_empty(const struct sketch_set *set) {
    return !set->counters.decoded.packets && !set->counters.dropped;
}

/* The address or prefix that a key of that synopsis stands for. */
struct prefix sketch_set_address(const struct sketch_set *set, enum synopsis_use use,
                                 const struct synopsis_key *key);
