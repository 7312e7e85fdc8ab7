/* What the files of the synopsis share. */
#pragma once

#include "base/isa.h"
#include "sketches/synopsis/pair_log.h"
#include "sketches/synopsis/tuple_table.h"

struct shard {
    alignas(CACHE_LINE_BYTES) struct tuple_table table;
    struct pair_log log;
    size_t swept_chunks;  /* The log's length after its last sweep. */
    uint8_t sweep_growth; /* It is swept again when it has grown this many times over. */
    bool is_shadowed;     /* A key with a tuple may also have pairs in the log. */
};

/* Pairs of a batch that the fast path leaves to the slow one. */
struct leftovers {
    const struct logged_pair *whole[SYNOPSIS_BATCH_MAX];     /* Not yet counted at all. */
    const struct logged_pair *peer_only[SYNOPSIS_BATCH_MAX]; /* Counted in a tuple whose sample is full. */
    size_t n_whole, n_peer_only;
};

/* `may_log` is false for pairs that come out of a log: those without a tuple are then left over. */
typedef void add_kernel(struct synopsis *synopsis, const struct logged_pair *pairs, size_t n_pairs,
                        bool may_log, struct leftovers *left);
KERNEL_DECLARE(add_kernel, synopsis_add_fast);

enum sieve { SIEVE_KEEPS_ALL, SIEVE_PRUNES_IF_FEW_ARE_HEAVY, SIEVE_PRUNES };

/* What was taken out of a log. */
struct siftings {
    struct pair_log heavy_log; /* The pairs of the keys that deserve a tuple. */
    uint32_t least_peers;      /* In a prune; 0 otherwise. Keys that had fewer were forgotten, */
    bool any_forgotten;        /* if there were any. */
};

typedef struct siftings sift_kernel(struct synopsis *synopsis, unsigned shard, enum sieve sieve);
KERNEL_DECLARE(sift_kernel, synopsis_sift);

enum { SCREEN_BITS = 1 << 16 };

struct synopsis {
    struct shard shards[SYNOPSIS_SHARDS];
    uint64_t screen[SCREEN_BITS / 64]; /* Set for the id of every key that has, or had, a tuple. */
    bool mostly_hits;                  /* In the last batch. */
    struct store *store;
    struct synopsis_options options;
    size_t stride; /* Of its logs. */
    add_kernel *add_fast;
    struct peer_limits limits;

    uint64_t n_pairs; /* Added, with repeats: the thesis's clock. */
    /* A running mean of the peers beyond one that prunes took from a key, in sixteenths. */
    uint32_t prune_cost;
    bool is_used;
    struct synopsis_losses losses;
};

struct store {
    struct arena arena;
    struct store_options options;
    struct synopsis synopses[STORE_SYNOPSES_MAX];
    size_t n_synopses;
    uint32_t set_lines; /* The size of the largest exact set, from which the limits follow. */
    /* Rises with each eviction, so that a new tuple is not judged by an old one's head start. */
    uint32_t clock;
    uint32_t *sweep_cells;
    uint32_t n_sweep_cells, n_sweeps;
    void *spare_set;
    struct volume *volume_cells;
    uint32_t volume_width;
};

static inline void synopsis_note_tuple(struct synopsis *synopsis, uint32_t id) {
    synopsis->screen[hash_reduce(id, SCREEN_BITS / 64)] |= UINT64_C(1) << id % 64;
}

static inline bool synopsis_may_have_tuple(const struct synopsis *synopsis, uint32_t id) {
    return synopsis->screen[hash_reduce(id, SCREEN_BITS / 64)] >> id % 64 & 1;
}

/* store.c */
void synopsis_follow_limits(struct synopsis *synopsis);

/* tuples.c. Any of these may move or evict every tuple of the store. */
void synopsis_count_in_tuple(struct synopsis *synopsis, const struct logged_pair *pair, uint64_t n_packets);
void synopsis_close_bucket(struct synopsis *synopsis);
typedef bool tuple_test(const struct synopsis *synopsis, const struct tuple_table *table, uint32_t position,
                        const void *context);
void synopsis_evict(struct synopsis *synopsis, tuple_test *is_victim, const void *context);

/* sweep.c. Both give the busy keys of a log their tuples; a prune also forgets the lightest, unless
 * that would be the shard's first loss and the busy keys make room enough. */
void synopsis_sweep(struct synopsis *synopsis, unsigned shard);
void synopsis_prune(struct synopsis *synopsis, unsigned shard);

/* pressure.c */
void *store_take_block(struct store *store, size_t bytes);
void store_free_a_log(struct store *store);
bool store_offer_chunk(struct store *store);
void store_keep_gap(struct store *store);

/* shed.c */
void store_shed(struct store *store);

/* The part of `bytes` that keys get in which to prove themselves: a quarter, but in a small store, where they
 * would be dropped before their next pair came, up to `most_percent`. */
static inline size_t newcomers_bytes(size_t bytes, unsigned most_percent) {
    enum { AMPLE_BYTES = 2 << 20 };
    return MAX_OF(bytes / 4, MIN_OF(bytes / 100 * most_percent, AMPLE_BYTES));
}

static inline uint32_t add_saturating(uint32_t a, uint64_t b) {
    return (uint32_t)MIN_OF(a + b, UINT32_MAX);
}
