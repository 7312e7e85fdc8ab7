/* A synopsis beside an exact record of all that went into it, and the audit that holds one to the other. */
#pragma once

#include "base/array.h"
#include "sketches/merged_view.h"
#include "tests/sketches/support.h"

struct sighting {
    struct host_key key;
    uint64_t contact;
    uint32_t volumes[N_DIRECTIONS]; /* Packed. */
};

struct exact_degrees {
    struct synopsis *synopsis;
    struct synopsis_options options;
    ARRAY_OF(struct sighting) sightings;
    size_t n_fed;                        /* The others wait for their batch to fill. */
    struct volume evicted[N_DIRECTIONS]; /* As its listener heard. */
};

struct fixture_options {
    size_t memory_bytes;
    uint32_t sample_size;
    uint64_t bucket_entries; /* Under the thesis's clock, a peer has one service. */
    uint32_t sample_factor;  /* 0 stands for 1. */
    bool lacks_volumes[N_DIRECTIONS];
};

/* A store and the records of its synopses, of which every second is wide. It must stay where it is. */
struct store_fixture {
    struct store *store;
    struct fixture_options options;
    struct exact_degrees tables[STORE_SYNOPSES_MAX];
};

enum { NARROW, WIDE, EXPENDABLE_CONTACTS = 8 };

void fixture_open(struct store_fixture *fixture, struct fixture_options options);
void fixture_clear(struct store_fixture *fixture);
void fixture_close(struct store_fixture *fixture);

/* In a wide synopsis, keys 2n and 2n + 1 have the same id. */
struct host_key exact_degrees_key(const struct exact_degrees *table, uint32_t number);

void exact_degrees_record(struct exact_degrees *table, struct sighting sighting);

/* Every peer is sent to, some answer, and a few have a second service. */
void exact_degrees_add(struct exact_degrees *table, struct host_key key, uint32_t peer_number);
void exact_degrees_flush(struct exact_degrees *table);
void exact_degrees_merge(struct exact_degrees *into, struct exact_degrees *from);

/* Keys `first` and up each meet `n_peers` peers, one key after the other. */
void exact_degrees_add_keys(struct exact_degrees *table, uint32_t first, uint32_t n_keys, uint32_t n_peers);

struct audit {
    size_t n_keys;
    size_t n_held;  /* With a tuple or a log entry. */
    size_t n_exact; /* With every peer, packet and byte. */
    size_t n_sampled;
    uint64_t digest; /* Of all that is known of all keys, whatever its layout. */
};

/* Asserts every promise of sketches/synopsis.h and sketches/merged_view.h for every key of the parts' union.
 */
struct audit audit_parts(struct exact_degrees *const *parts, size_t n_parts);
struct audit audit_table(struct store_fixture *fixture, size_t table);

/* The peers that the synopsis holds a key to have sent to, by its best estimate. */
uint64_t held_peers(struct store_fixture *fixture, size_t table, uint32_t key_number);
