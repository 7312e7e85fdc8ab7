/* Compacting a shard: its lists are read into the store's working memory, and what stays is written back. */
#include "sketches/synopsis/internal.h"
#include "sketches/synopsis/packed_tuple.h"

enum {
    FREED_SHARE = 4,
    /* A shard grows this many times over between compactions, so that they cost a few passes in all. */
    GROWTH_IF_FRUITFUL = 16,
    GROWTH_IF_NOT = 64,
};

static void read_shard(struct compaction *compaction, enum compaction_goal goal) {
    const struct synopsis *synopsis = compaction->synopsis;
    struct store *store = synopsis->store;
    struct merged_view *view = &store->view;
    unsigned number = (unsigned)(compaction->shard - synopsis->shards);
    struct tuple_limits limits = synopsis_limits(&synopsis->options, compaction->shard->halvings);
    /* Neither can fail, since the store has reserved their memory. Hosts that share a weight look heavier
       than they are, which loses nothing, and the next compaction has another hash. */
    merged_view_begin(view, &synopsis, 1, number, &limits);
    weight_table_fill(&store->weights, view, 1,
                      (struct heavy_rule){goal == COMPACT_AT_BUCKET ? 1 : HEAVY_WEIGHT, UINT64_MAX,
                                          store->n_compactions++});
    weight_table_gather(&store->weights);
    for (size_t host = 0; host < view->n_hosts; host++) merged_view_tuple(view, host);
}

static struct busiest_host busiest_of(const struct merged_view *view) {
    enum { LEVEL_MIN = 7 }; /* Below this, registers are rarely high enough. */
    const struct tuple *tuple = NULL;
    for (const struct view_host *host = view->hosts; host < view->hosts + view->n_hosts; host++)
        if (host->tuple.level >= (tuple ? tuple->level : LEVEL_MIN) && host->tuple.n_contacts)
            tuple = &host->tuple;
    if (!tuple) return (struct busiest_host){0};
    struct busiest_host host = {(1U << tuple->level) - 1, .key = tuple->key, .contact = tuple->contacts[0]};
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        if (tuple_has_registers(tuple, direction))
            host.stale_peer_bits &= ultraloglog_stale_bits(tuple->registers[direction], tuple->register_bits);
        else
            host.uncounted_flags |= ((1U << DIRECTION_FLAG_BITS) - 1) << DIRECTION_FLAG_BITS * direction;
    }
    return host.stale_peer_bits ? host : (struct busiest_host){0};
}

/* In place, unless it lies across chunks. */
static void write_tuple(struct store *store, struct chunk_list *tuples, const struct tuple *tuple,
                        bool is_wide) {
    size_t n_bytes = packed_tuple_bytes(tuple, is_wide);
    if (n_bytes <= (size_t)(tuples->end - tuples->at)) {
        tuples->at = packed_tuple_write(tuples->at, tuple, is_wide);
        return;
    }
    packed_tuple_write(store->packed_tuple, tuple, is_wide);
    chunk_list_write(tuples, &store->pool, store->packed_tuple, n_bytes);
}

static void write_shard(const struct compaction *compaction) {
    struct synopsis *synopsis = compaction->synopsis;
    struct merged_view *view = &synopsis->store->view;
    struct shard *shard = compaction->shard;
    KERNEL_PICK(shard_rewrite_log)(compaction);
    for (struct view_host *host = view->hosts; host < view->hosts + view->n_hosts; host++) {
        host->tuple.credit = add_saturating(host->tuple.credit, compaction->floor_rise);
        write_tuple(synopsis->store, &shard->tuples, &host->tuple, synopsis->options.is_wide);
    }
    shard->busiest = busiest_of(view);
    synopsis->has_busiest_hosts |= shard->busiest.stale_peer_bits != 0;
    shard->losses.floor = add_saturating(shard->losses.floor, compaction->floor_rise);
}

static size_t shard_bytes(const struct synopsis *synopsis, const struct shard *shard) {
    return chunk_list_bytes(&shard->tuples) + log_n_entries(&shard->log) * synopsis->layout.entry_bytes;
}

/* Shards are alike but for their busy hosts, and those that have any come due first. So when several in a row
 * had nothing to gain, neither have the rest. */
static void put_off_the_rest(struct synopsis *synopsis, uint32_t due_chunks) {
    for (struct shard *shard = synopsis->shards; shard < synopsis->shards + SYNOPSIS_SHARDS; shard++)
        if (!shard->kept_chunks) shard->due_chunks = due_chunks;
}

void shard_compact(struct synopsis *synopsis, struct shard *shard, enum compaction_goal goal) {
    struct store *store = synopsis->store;
    struct compaction compaction = {.synopsis = synopsis, .shard = shard};
    uint32_t n_chunks = shard_chunks(shard);
    size_t n_bytes = shard_bytes(synopsis, shard),
           fresh_bytes = (n_chunks - shard->kept_chunks) * store->pool.chunk_bytes;
    read_shard(&compaction, goal);
    chunk_list_clear(&shard->tuples, &store->pool);

    if (goal == COMPACT_AT_BUCKET)
        evict_at_bucket(&compaction, synopsis->n_entries / synopsis->options.bucket_entries);
    evict_to_fit(&compaction,
                 goal == COMPACT_TO_FREE
                     ? n_chunks - (n_chunks + FREED_SHARE - 1) / FREED_SHARE
                     : (uint32_t)MIN_OF(store->pool.n_free + shard->log.n_chunks, store->shard_chunks_max));
    write_shard(&compaction);
    bool was_fruitful = shard_bytes(synopsis, shard) + fresh_bytes / FREED_SHARE < n_bytes;
    shard->was_fruitful = was_fruitful && !compaction.floor_rise;
    shard_plan_compaction(synopsis, shard, was_fruitful ? GROWTH_IF_FRUITFUL : GROWTH_IF_NOT);
    synopsis->n_fruitless = shard->was_fruitful ? 0 : synopsis->n_fruitless + 1;
    if (goal == COMPACT_LOSSLESS && !was_fruitful && synopsis->n_fruitless == FRUITLESS_IN_A_ROW)
        put_off_the_rest(synopsis, shard->due_chunks);
}
