#include "output/alerts/recent_alerts.h"

#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum { BUCKET_ENTRIES = 8, N_BUCKETS = RECENT_ALERTS_CAPACITY / BUCKET_ENTRIES };

/* A key without padding, for hashing and comparing. */
struct packed_key {
    uint64_t words[3];
};

struct recent_alerts_entry {
    struct packed_key key;
    struct recent_alerts_record record;
};

struct recent_alerts {
    uint64_t seed;
    uint8_t n_entries[N_BUCKETS];
    struct recent_alerts_entry buckets[N_BUCKETS][BUCKET_ENTRIES]; /* Newest first. */
};

struct recent_alerts *recent_alerts_create(uint64_t seed) {
    struct recent_alerts *recent_alerts = calloc(1, sizeof *recent_alerts);
    if (recent_alerts) recent_alerts->seed = seed;
    return recent_alerts;
}

void recent_alerts_free(struct recent_alerts *recent_alerts) {
    free(recent_alerts);
}

static struct packed_key pack(const struct recent_alerts_key *key) {
    const struct prefix *address = &key->address;
    uint32_t kind = (uint32_t)key->type << 16 | (uint32_t)address->family << 8 | address->length;
    return (struct packed_key){
        {address->bits.high, address->bits.low, (uint64_t)key->window_seconds << 32 | kind}};
}

static size_t bucket_of(const struct recent_alerts *recent_alerts, const struct packed_key *key) {
    return XXH3_64bits_withSeed(key, sizeof *key, recent_alerts->seed) % N_BUCKETS;
}

/* The number of entries in the bucket, if the key is not among them. */
static size_t place_in(const struct recent_alerts *recent_alerts, size_t bucket,
                       const struct packed_key *key) {
    size_t place = 0;
    while (place < recent_alerts->n_entries[bucket] &&
           memcmp(&recent_alerts->buckets[bucket][place].key, key, sizeof *key))
        place++;
    return place;
}

const struct recent_alerts_record *recent_alerts_find(const struct recent_alerts *recent_alerts,
                                                      const struct recent_alerts_key *key) {
    struct packed_key packed = pack(key);
    size_t bucket = bucket_of(recent_alerts, &packed), place = place_in(recent_alerts, bucket, &packed);
    return place < recent_alerts->n_entries[bucket] ? &recent_alerts->buckets[bucket][place].record : NULL;
}

void recent_alerts_store(struct recent_alerts *recent_alerts, const struct recent_alerts_key *key,
                         struct recent_alerts_record record) {
    struct packed_key packed = pack(key);
    size_t bucket = bucket_of(recent_alerts, &packed);
    size_t vacated = MIN_OF(place_in(recent_alerts, bucket, &packed), BUCKET_ENTRIES - 1U);
    if (vacated == recent_alerts->n_entries[bucket]) recent_alerts->n_entries[bucket]++;

    struct recent_alerts_entry *entries = recent_alerts->buckets[bucket];
    memmove(entries + 1, entries, vacated * sizeof *entries);
    entries[0] = (struct recent_alerts_entry){packed, record};
}

void recent_alerts_clear(struct recent_alerts *recent_alerts) {
    memset(recent_alerts->n_entries, 0, sizeof recent_alerts->n_entries);
}
