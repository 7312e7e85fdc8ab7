#include "output/alerts/history.h"

#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum { BUCKET_ENTRIES = 8, N_BUCKETS = HISTORY_CAPACITY / BUCKET_ENTRIES };

/* A key without padding, for hashing and comparing. */
struct packed_key {
    uint64_t words[3];
};

struct history_entry {
    struct packed_key key;
    struct history_record record;
};

struct history {
    uint64_t seed;
    uint8_t n_entries[N_BUCKETS];
    struct history_entry buckets[N_BUCKETS][BUCKET_ENTRIES]; /* Newest first. */
};

struct history *history_create(uint64_t seed) {
    struct history *history = calloc(1, sizeof *history);
    if (history) history->seed = seed;
    return history;
}

void history_free(struct history *history) {
    free(history);
}

static struct packed_key pack(const struct history_key *key) {
    const struct prefix *address = &key->address;
    uint32_t kind = (uint32_t)key->type << 16 | (uint32_t)address->family << 8 | address->length;
    return (struct packed_key){
        {address->bits.high, address->bits.low, (uint64_t)key->window_seconds << 32 | kind}};
}

static size_t bucket_of(const struct history *history, const struct packed_key *key) {
    return XXH3_64bits_withSeed(key, sizeof *key, history->seed) % N_BUCKETS;
}

/* The number of entries in the bucket, if the key is not among them. */
static size_t place_in(const struct history *history, size_t bucket, const struct packed_key *key) {
    size_t place = 0;
    while (place < history->n_entries[bucket] &&
           memcmp(&history->buckets[bucket][place].key, key, sizeof *key))
        place++;
    return place;
}

const struct history_record *history_find(const struct history *history, const struct history_key *key) {
    struct packed_key packed = pack(key);
    size_t bucket = bucket_of(history, &packed), place = place_in(history, bucket, &packed);
    return place < history->n_entries[bucket] ? &history->buckets[bucket][place].record : NULL;
}

void history_store(struct history *history, const struct history_key *key, struct history_record record) {
    struct packed_key packed = pack(key);
    size_t bucket = bucket_of(history, &packed);
    size_t vacated = MIN_OF(place_in(history, bucket, &packed), BUCKET_ENTRIES - 1U);
    if (vacated == history->n_entries[bucket]) history->n_entries[bucket]++;

    struct history_entry *entries = history->buckets[bucket];
    memmove(entries + 1, entries, vacated * sizeof *entries);
    entries[0] = (struct history_entry){packed, record};
}

void history_clear(struct history *history) {
    memset(history->n_entries, 0, sizeof history->n_entries);
}
