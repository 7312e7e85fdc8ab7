/* The pair-degree synopsis: for each key, its distinct peers, packets and bytes, in fixed memory.
 * It is Algorithm 3 of the 2013 thesis that docs/design.md cites, with a choice of two clocks.
 *
 * The thesis's clock drops, after every bucket of pairs, the keys with no more peers than buckets have
 * passed. The default clock drops nothing until the memory is full; then it drops the keys with the fewest
 * peers, and samples the others harder. Under either, no key has lost more peers than its `lost` says, no
 * `lost` exceeds the floor, and packets and bytes are never too low. A merge is a union, and floors add.
 *
 * Most keys are seen a few times and never again, and looking each one up would cost a cache miss. So a key's
 * pairs are only appended to a log until a sweep finds it busy and gives it a tuple. Keys are split over
 * shards by id, so that a sweep works in the cache and never takes long. sketches/census.h reads the two
 * together.
 *
 * Ownership: a store holds the memory that its synopses share, and frees them with itself.
 * Threads: one at a time for a whole store, or any number that only read. */
#pragma once

#include "base/error.h"
#include "sketches/count_min.h"
#include "sketches/peer_set.h"

enum { SYNOPSIS_SHARDS = 64, SYNOPSIS_BATCH_MAX = 256, STORE_SYNOPSES_MAX = 5, STORE_BYTES_MIN = 256 << 10 };

/* Under the default clock, a smaller sample size is taken as this, since such a sample is often empty. */
enum { SAMPLE_SIZE_LEAST = 15 };

static inline unsigned shard_of(uint32_t id) {
    return id % SYNOPSIS_SHARDS;
}

/* A narrow key is its id alone, and its address is zero. A wide key also has 128 bits that tell equal ids
 * apart. */
struct synopsis_key {
    struct ipv6 address;
    uint32_t id;
};

struct store_options {
    size_t memory_bytes;
    uint32_t sample_size;
    uint64_t bucket_pairs; /* The thesis's clock, or 0 for the default one. */
};

/* Hears of what a full synopsis forgets. */
typedef void forget_listener(void *context, const struct synopsis_key *key, struct volume volume);

struct synopsis_options {
    bool is_wide;
    uint32_t expendable_peers; /* Keys with no more peers than this are dropped before any sample is made
                                  smaller. */
    forget_listener *on_tuple_forgotten, *on_pair_forgotten; /* Either may be NULL. */
    void *context;
};

struct store;
struct synopsis;

int store_create(struct store **out, const struct store_options *options, struct error *err);
void store_free(struct store *store);
struct synopsis *store_add_synopsis(struct store *store, const struct synopsis_options *options);
void store_clear(struct store *store);
size_t store_bytes_in_use(const struct store *store);

/* The limits of a sample while there is memory to spare. */
struct peer_limits store_roomy_limits(const struct store_options *options);

struct synopsis_batch {
    const uint32_t *ids;
    const struct ipv6 *addresses; /* For wide keys. */
    const uint32_t *peers, *bytes, *evidence;
    size_t n; /* Up to SYNOPSIS_BATCH_MAX. */
};

void synopsis_add(struct synopsis *synopsis, const struct synopsis_batch *batch);

/* The most peers that any key may have lost. */
uint64_t synopsis_floor(const struct synopsis *synopsis);

/* The tuples and logged pairs that it holds. */
size_t synopsis_size(const struct synopsis *synopsis);

/* ---- A synopsis piece by piece, for reading it and for merging or storing it. ---- */

struct tuple_view {
    struct synopsis_key key;
    struct peer_set peers;
    struct volume volume;
    uint32_t lost; /* The thesis's delta. */
};

/* In a wide synopsis, each is followed by the key's address, which takes the room of another. */
struct logged_pair {
    uint32_t id, peer, bytes, evidence;
};

/* A run of logged pairs. The last run of a log has no `begin`. */
struct log_run {
    const struct logged_pair *begin, *end;
    size_t stride; /* 1, or 2 with addresses. */
    const struct chunk *rest;
    size_t chunk_bytes;
    ptrdiff_t next_offset;
};

/* A reader calls this for each pair, to fetch the pair at the same place of the next run. */
static inline void log_run_prefetch(const struct log_run *run, const struct logged_pair *pair) {
    __builtin_prefetch((const char *)pair + run->next_offset);
}

static inline struct synopsis_key logged_key(const struct logged_pair *pair, size_t stride) {
    struct synopsis_key key = {.id = pair->id};
    if (stride > 1) __builtin_memcpy(&key.address, pair + 1, sizeof key.address);
    return key;
}

/* What a synopsis has forgotten. */
struct synopsis_losses {
    uint32_t floors[SYNOPSIS_SHARDS];
    struct count_min volumes[SYNOPSIS_SHARDS]; /* Only read where the floor is above 0. */
    uint32_t sampled_from;                     /* No set began to sample with fewer peers. */
};

const struct synopsis_losses *synopsis_losses(const struct synopsis *synopsis);
uint32_t synopsis_n_tuples(const struct synopsis *synopsis, unsigned shard);
struct tuple_view synopsis_tuple(const struct synopsis *synopsis, unsigned shard, uint32_t position);
struct log_run synopsis_log(const struct synopsis *synopsis, unsigned shard);
struct log_run log_run_next(struct log_run run);

static inline size_t log_run_size(struct log_run run) {
    return (size_t)(run.end - run.begin) / run.stride;
}

/* Takes the next pairs of a log, up to `max_pairs`, as a run of their own. */
struct log_run log_run_take(struct log_run *log, size_t max_pairs);

void synopsis_merge(struct synopsis *into, const struct synopsis *from);

/* A merge in steps: the losses of the other synopsis first, then its tuples and pairs in any order.
 * `floor` is that of the tuple's shard in the other synopsis, and no less than the tuple's `lost`. */
void synopsis_merge_losses(struct synopsis *into, const struct synopsis_losses *losses);
void synopsis_merge_tuple(struct synopsis *into, const struct tuple_view *tuple, uint32_t floor);
void synopsis_merge_pairs(struct synopsis *into, const struct logged_pair *begin,
                          const struct logged_pair *end);
