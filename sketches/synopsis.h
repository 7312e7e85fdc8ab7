/* The pair-degree synopsis: for each key, its distinct peers, packets and bytes, in fixed memory.
 * It is Algorithm 3 of the 2013 thesis that docs/design.md cites, with a choice of two clocks.
 *
 * The thesis's clock drops, after every bucket of pairs, the keys with no more peers than buckets have
 * passed. The default clock drops nothing until the memory is full; then it drops the keys with the fewest
 * peers, and samples the others harder. Under either, no key has lost more peers than its `lost` says, no
 * `lost` exceeds the floor, and packets and bytes are never too low. A merge is a union, and floors add.
 * What a sampled key loses is an estimate: the top of its range, or the thesis's v where its rule drops a
 * sample of full size. That can happen only once as many buckets have passed as a sample has peers.
 *
 * Most keys are seen a few times and never again, and looking each one up would cost a cache miss. So a key's
 * pairs are only appended to a log until a sweep finds it busy and gives it a tuple. Keys are split over
 * shards by id, so that a sweep works in the cache and never takes long.
 * sketches/census.h reads logs and tuples together.
 *
 * Ownership: a store holds the memory that its synopses share, and frees them with itself.
 * Threads: one at a time for a whole store, or any number that only read. */
#pragma once

#include "base/error.h"
#include "sketches/count_min.h"
#include "sketches/hyperloglog.h"
#include "sketches/peer_set.h"

enum { SYNOPSIS_SHARDS = 64, SYNOPSIS_BATCH_MAX = 256, STORE_SYNOPSES_MAX = 5, STORE_BYTES_MIN = 256 << 10 };

/* Under the default clock, a smaller sample size is taken as this, since such a sample is often empty. */
enum { SAMPLE_SIZE_LEAST = 15 };

static inline unsigned shard_of(uint32_t id) {
    return id % SYNOPSIS_SHARDS;
}

/* A narrow key is its id alone, and its address is zero. A wide key's address tells equal ids apart. */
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
    /* Keys with no more peers than this are dropped before any sample is made smaller. */
    uint32_t expendable_peers;
    forget_listener *on_tuple_forgotten, *on_pair_forgotten; /* Either may be NULL. */
    void *context;
    /* Counts the ids of the keys that are added, or is NULL. A key with a tuple is taken as counted,
     * so whoever merges or clears synopses must do the same to these. */
    struct hyperloglog *distinct_keys;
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

/* A packet, as a synopsis takes it and logs it. In a wide synopsis each is followed by its key's address,
 * which takes the room of another: a stride of two. */
struct logged_pair {
    uint32_t id, peer, bytes, evidence;
};

enum { NARROW_STRIDE = 1, WIDE_STRIDE = 2 };

static inline void logged_pair_put_address(struct logged_pair *pair, struct ipv6 address) {
    __builtin_memcpy(pair + 1, &address, sizeof address);
}

static inline struct synopsis_key logged_key(const struct logged_pair *pair, size_t stride) {
    struct synopsis_key key = {.id = pair->id};
    if (stride == WIDE_STRIDE) __builtin_memcpy(&key.address, pair + 1, sizeof key.address);
    return key;
}

/* Up to SYNOPSIS_BATCH_MAX. */
void synopsis_add(struct synopsis *synopsis, const struct logged_pair *pairs, size_t n_pairs);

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

/* A run of logged pairs, and the rest of their log. Past the last run there is no `begin`. */
struct log_run {
    const struct logged_pair *begin, *end;
    size_t stride;
    const struct chunk *rest;
    size_t chunk_bytes;
    ptrdiff_t next_offset; /* In bytes, from this chunk to the next; 0 for the last. */
};

/* A reader calls this for each pair, to fetch the pair at the same place of the next chunk. */
static inline void log_run_prefetch(const struct log_run *run, const struct logged_pair *pair) {
    __builtin_prefetch((const char *)pair + run->next_offset);
}

static inline size_t log_run_size(struct log_run run) {
    return (size_t)(run.end - run.begin) / (run.stride == WIDE_STRIDE ? WIDE_STRIDE : NARROW_STRIDE);
}

/* Takes the next pairs of a log, up to `max_pairs`, as a run of their own. */
struct log_run log_run_take(struct log_run *log, size_t max_pairs);

/* Copies one field of each pair, for vector code to work on. Returns the number of pairs. */
ALWAYS_INLINE size_t log_run_column(struct log_run run, size_t field_offset, uint32_t *restrict column) {
    enum { NARROW_WORDS = sizeof *run.begin / sizeof *column, WIDE_WORDS = WIDE_STRIDE * NARROW_WORDS };
    const uint32_t *fields = (const uint32_t *)run.begin + field_offset / sizeof *column;
    size_t n = log_run_size(run);
    if (run.stride == WIDE_STRIDE)
        for (size_t i = 0; i < n; i++) column[i] = fields[i * WIDE_WORDS];
    else
        for (size_t i = 0; i < n; i++) column[i] = fields[i * NARROW_WORDS];
    return n;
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

void synopsis_merge(struct synopsis *into, const struct synopsis *from);

/* A merge in steps: the losses of the other synopsis first, then its tuples and pairs in any order.
 * `floor` is that of the tuple's shard in the other synopsis, and no less than the tuple's `lost`. */
void synopsis_merge_losses(struct synopsis *into, const struct synopsis_losses *losses);
void synopsis_merge_tuple(struct synopsis *into, const struct tuple_view *tuple, uint32_t floor);
void synopsis_merge_pairs(struct synopsis *into, struct log_run log);
