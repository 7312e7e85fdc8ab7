/* A synopsis beside an exact record of all that went into it, and the audit that holds one to the other. */
#pragma once

#include "base/array.h"
#include "sketches/census.h"
#include "tests/sketches/support.h"

struct sighting {
    struct synopsis_key key;
    uint32_t peer, bytes, evidence;
};

struct exact_degrees {
    struct synopsis *synopsis;
    bool is_wide;
    ARRAY_OF(struct sighting) sightings;
    size_t n_fed;            /* The others wait for their batch to fill. */
    struct volume forgotten; /* As its listeners heard. */
    struct hyperloglog distinct_keys;
};

/* A store and the ledgers of its synopses, of which every second is wide. It must stay where it is. */
struct bench {
    struct store *store;
    struct store_options options;
    struct exact_degrees ledgers[STORE_SYNOPSES_MAX];
};

enum { NARROW, WIDE, EXPENDABLE_PEERS = 8 };

void bench_open(struct bench *bench, struct store_options options);
void bench_clear(struct bench *bench);
void bench_close(struct bench *bench);

/* In a wide exact degrees, keys 2n and 2n + 1 have the same id. */
struct synopsis_key exact_degrees_key(const struct exact_degrees *exact_degrees, uint32_t number);

void exact_degrees_record(struct exact_degrees *exact_degrees, struct sighting sighting);
void exact_degrees_add(struct exact_degrees *exact_degrees, struct synopsis_key key, uint32_t peer_number);
void exact_degrees_flush(struct exact_degrees *exact_degrees);
void exact_degrees_merge(struct exact_degrees *into, struct exact_degrees *from);

/* Keys `first` and up each meet `n_peers` peers, one key after the other. */
void exact_degrees_add_keys(struct exact_degrees *exact_degrees, uint32_t first, uint32_t n_keys,
                            uint32_t n_peers);

struct audit {
    size_t n_keys;
    size_t n_exact; /* With every peer, packet and byte. */
    size_t n_sampled;
    uint64_t digest; /* Of all profiles, whatever their layout. */
};

/* Asserts every promise of sketches/synopsis.h and sketches/census.h for every key of the parts' union. */
struct audit audit_parts(const struct bench *bench, struct exact_degrees *const *parts, size_t n_parts);
struct audit audit_exact_degrees(struct bench *bench, size_t exact_degrees);

/* The peers that the synopsis holds for a key, by its best estimate. */
uint64_t held_peers(struct bench *bench, size_t exact_degrees, uint32_t key_number);
