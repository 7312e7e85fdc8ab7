/* Reads several synopses as their merge, one shard at a time, without making that merge: it weighs every key
 * in a table that fits the cache, and unites the pieces of only those that may matter.
 * Ownership: its memory grows with the keys gathered, and is reused. The parts must not change meanwhile.
 * Threads: one census for each; any number may read the same parts. */
#pragma once

#include "sketches/synopsis.h"

/* All that the parts know of a key. */
struct profile {
    struct synopsis_key key;
    struct peer_set peers; /* Valid until the census is asked for another profile. */
    uint32_t sampled_from; /* If the set is sampled, the key has at least this many peers. */
    uint64_t lost;
    struct volume seen;  /* Never too high. */
    struct volume bound; /* Never too low. */
};

/* What is known of a gathered key at no cost. */
struct census_entry {
    struct synopsis_key key;
    uint64_t packets;
    uint64_t most_peers; /* Its profile has no more; UINT32_MAX or above if it is sampled. */
    uint64_t pieces;     /* The sum of tuple_weight() over its tuples, and one for each logged pair. */
};

/* About a tuple's peers, at no cost, and never 0. */
static inline uint32_t tuple_weight(const struct peer_set *peers) {
    return (uint32_t)MIN_OF((uint64_t)MAX_OF(peers->count, 1) << peers->level, UINT32_MAX);
}

struct census;

int census_create(struct census **out, const struct store_options *options, struct error *err);
void census_free(struct census *census);

/* Begin with a shard; then want heavy keys, single ones or both; then gather.
 * Beginning and gathering return -1 only for want of memory. */
int census_begin(struct census *census, const struct synopsis *const *parts, size_t n_parts, unsigned shard);

/* Wants every key that may have `min_peers` peers or `min_packets` packets. */
void census_want_heavy(struct census *census, uint64_t min_peers, uint64_t min_packets);
void census_want(struct census *census, uint32_t id);

/* Collects the wanted keys, and by chance a few more. */
int census_gather(struct census *census);

size_t census_size(const struct census *census);
const struct census_entry *census_entry(const struct census *census, size_t position);
void census_profile(struct census *census, size_t position, struct profile *profile);

/* For a key that was wanted. If no part holds it, it has no peers, and `lost` is the sum of the floors. */
void census_look_up(struct census *census, const struct synopsis_key *key, struct profile *profile);
