/* What the files of the synopsis share. */
#pragma once

#include "sketches/merged_view.h"
#include "sketches/synopsis/log.h"
#include "sketches/weight_table.h"

/* A host with so many peers that nearly all its entries change only its volumes. Those skip the log. */
struct busiest_host {
    /* A contact with any of these bits in its peer, and none of these flags, can change neither the sample
       nor the registers. Without any bits, there is no such host. */
    uint32_t stale_peer_bits, uncounted_flags;
    struct host_key key;
    struct volume volumes[N_DIRECTIONS]; /* Of the entries that skipped the log. */
    uint64_t contact;                    /* Any of its own, since a tuple needs one. */
};

static inline struct tuple busiest_host_tuple(const struct busiest_host *host, uint64_t *contact) {
    *contact = host->contact;
    return (struct tuple){.volumes = {host->volumes[SENT], host->volumes[RECEIVED]},
                          .n_contacts = 1,
                          .contacts = contact,
                          .key = host->key};
}

struct shard {
    struct chunk_list log;
    struct busiest_host busiest;
    struct chunk_list tuples;
    uint32_t kept_chunks; /* Of both lists, after its last compaction. */
    uint32_t due_chunks;  /* It is compacted again when it has this many. */
    bool was_fruitful; /* Its last compaction freed a fair part of what had been added, and lost nothing. */
    uint32_t halvings; /* Of its tuples' limits. */
    struct shard_losses losses;
};

static inline uint32_t shard_chunks(const struct shard *shard) {
    return shard->log.n_chunks + shard->tuples.n_chunks;
}

/* After this many fruitless compactions, the shards that were not yet tried are taken to be no better. */
enum { FRUITLESS_IN_A_ROW = 4 };

struct synopsis {
    struct store *store;
    struct synopsis_options options;
    struct log_layout layout;
    uint32_t volume_bits; /* Of all the packed volumes that its logs were given. */
    uint64_t n_entries;   /* Added, with repeats: the thesis's clock. */
    uint32_t n_fruitless; /* Of its latest compactions, in a row. */
    bool is_used, has_busiest_hosts;
    struct shard shards[SYNOPSIS_SHARDS];
};

struct store {
    struct chunk_pool pool;
    uint32_t shard_chunks_max; /* This bounds the memory and the time that a compaction takes. */
    struct synopsis synopses[STORE_SYNOPSES_MAX];
    size_t n_synopses;
    struct volume *volume_cells;
    uint32_t volume_width;

    /* Working memory for compactions, reserved for the largest shard. */
    struct merged_view view;
    struct weight_table weights;
    uint8_t *packed_tuple;
    uint32_t n_compactions;
};

/* add.c. It may compact any shard. */
void shard_extend_log(struct synopsis *synopsis, struct shard *shard);

/* append.c */
typedef void append_kernel(struct synopsis *synopsis, const struct entries *entries);
KERNEL_DECLARE(append_kernel, synopsis_append);

/* store.c */
struct tuple_limits synopsis_limits(const struct synopsis_options *options, uint32_t halvings);
bool shard_halve_limits(const struct synopsis *synopsis, struct shard *shard);
void shard_plan_compaction(const struct synopsis *synopsis, struct shard *shard, uint32_t growth);

/* compact.c */
enum compaction_goal {
    COMPACT_LOSSLESS,  /* Evicts only if the result would not fit. */
    COMPACT_TO_FREE,   /* Frees a fair part of the shard. */
    COMPACT_AT_BUCKET, /* Applies the thesis's rule. */
};
void shard_compact(struct synopsis *synopsis, struct shard *shard, enum compaction_goal goal);

/* A shard in the middle of a compaction: its heavy hosts are in the store's view, and its log is weighed. */
struct compaction {
    struct synopsis *synopsis;
    struct shard *shard;
    uint32_t evicted_weight; /* The light entries up to this weight go. */
    uint32_t floor_rise;
};

/* A host with this many entries gets a tuple, which from about here on is the smaller of the two. */
enum { HEAVY_WEIGHT = 4 };

/* evict.c. These take hosts out of a compaction, and note by how much the floor must rise. */
void evict_at_bucket(struct compaction *compaction, uint64_t bucket);
void evict_to_fit(struct compaction *compaction, uint32_t n_chunks);

/* rewrite.c */
typedef void rewrite_kernel(const struct compaction *compaction);
KERNEL_DECLARE(rewrite_kernel, shard_rewrite_log);
