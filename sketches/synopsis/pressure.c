/* Sharing a store's arena between logs and tuples, and finding room when it is full.
 * Tuples take what they need from the logs, up to their share. Past that they shed (shed.c). */
#include "sketches/synopsis/internal.h"

enum {
    /* A split needs one for each of its outputs, before it frees the first of its input. */
    SPARE_CHUNKS = 3,
    /* Logs leave this much for the heap to grow into, since a sweep cannot stop to move them. */
    GAP_SHARE = 16,
};

static size_t heap_limit(const struct store *store) {
    return store->arena.size - (store->options.bucket_pairs ? 0 : newcomers_bytes(store->arena.size, 36));
}

/* The bytes at the arena's start that the logs must leave alone. */
static size_t heap_reserve(const struct store *store) {
    return MIN_OF(arena_heap_bytes(&store->arena) + store->arena.size / GAP_SHARE, heap_limit(store));
}

static size_t table_bytes(const struct synopsis *synopsis, const struct tuple_table *table) {
    return tuple_table_bytes(table->n_lines, synopsis->options.is_wide);
}

static void keep_blocks(struct synopsis *synopsis, struct tuple_table *table) {
    struct arena *arena = &synopsis->store->arena;
    arena_keep_block(arena, table->index, table_bytes(synopsis, table));
    for (const struct tuple *tuple = table->tuples; tuple < table->tuples + table->n_tuples; tuple++)
        arena_keep_block(arena, tuple->peers.lines, peer_set_bytes(&tuple->peers));
}

static void follow_blocks(struct synopsis *synopsis, struct tuple_table *table) {
    const struct arena *arena = &synopsis->store->arena;
    tuple_table_place(table, arena_block_moved_to(arena, table->index), table->n_lines,
                      synopsis->options.is_wide);
    for (struct tuple *tuple = table->tuples; tuple < table->tuples + table->n_tuples; tuple++)
        tuple->peers.lines = arena_block_moved_to(arena, tuple->peers.lines);
}

static void visit_tables(struct store *store, void (*visit)(struct synopsis *, struct tuple_table *)) {
    for (struct synopsis *synopsis = store->synopses; synopsis < store->synopses + store->n_synopses;
         synopsis++)
        for (struct shard *shard = synopsis->shards; shard < synopsis->shards + SYNOPSIS_SHARDS; shard++)
            if (shard->table.labels) visit(synopsis, &shard->table);
}

static void compact(struct store *store) {
    arena_begin_compaction(&store->arena);
    visit_tables(store, keep_blocks);
    arena_slide_blocks(&store->arena);
    visit_tables(store, follow_blocks);
}

/* A compaction moves the whole heap, so it must free a fair part of it. */
static bool is_worth_compacting(const struct arena *arena) {
    size_t garbage = arena_heap_bytes(arena) - arena->block_bytes;
    return garbage >= MAX_OF(arena_heap_bytes(arena) / 16, arena->size / 64);
}

/* Returns NULL after making room, since that moves or evicts what the caller was working on. */
void *store_take_block(struct store *store, size_t bytes) {
    void *block = arena_take_block(&store->arena, bytes, heap_limit(store));
    if (block) return block;
    if (!is_worth_compacting(&store->arena)) store_shed(store);
    compact(store);
    return NULL;
}

bool store_offer_chunk(struct store *store) {
    while (store->arena.n_free_chunks <= SPARE_CHUNKS)
        if (!arena_carve_chunk(&store->arena, heap_reserve(store))) return false;
    return true;
}

/* A long log is the first to go, unless pruning its synopsis has been costing keys with several peers. */
static size_t prune_priority(const struct synopsis *synopsis, unsigned shard) {
    enum { HALF_A_PEER = 8 };
    return (synopsis->shards[shard].log.n_chunks << 16) / (HALF_A_PEER + synopsis->prune_cost);
}

void store_free_a_log(struct store *store) {
    if (is_worth_compacting(&store->arena)) {
        compact(store);
        return;
    }
    struct synopsis *owner = store->synopses;
    unsigned chosen = 0;
    size_t highest = 0;
    for (struct synopsis *synopsis = store->synopses; synopsis < store->synopses + store->n_synopses;
         synopsis++) {
        unsigned longest = 0;
        for (unsigned shard = 1; shard < SYNOPSIS_SHARDS; shard++)
            if (synopsis->shards[shard].log.n_chunks > synopsis->shards[longest].log.n_chunks)
                longest = shard;
        if (prune_priority(synopsis, longest) <= highest) continue;
        highest = prune_priority(synopsis, longest);
        owner = synopsis;
        chosen = longest;
    }
    synopsis_prune(owner, chosen);
}

static void move_logs(struct store *store, size_t n_chunks) {
    arena_raise_chunks(&store->arena, n_chunks);
    for (size_t i = 0; i < store->n_synopses; i++) {
        struct pair_log *logs[SYNOPSIS_SHARDS];
        for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++)
            logs[shard] = &store->synopses[i].shards[shard].log;
        pair_logs_move(logs, &store->arena);
    }
}

/* Once half the gap is gone, wins all of it back from the logs. */
void store_keep_gap(struct store *store) {
    struct arena *arena = &store->arena;
    while (arena_gap_bytes(arena) < arena->size / GAP_SHARE / 2) {
        size_t logs_start = arena_heap_bytes(arena) + arena_gap_bytes(arena);
        if (logs_start >= heap_reserve(store)) return;
        size_t n_wanted = (heap_reserve(store) - logs_start + arena->chunk_bytes - 1) / arena->chunk_bytes;
        /* Freeing a log makes tuples, so the gap must not be used up meanwhile. */
        size_t n_free = arena->n_free_chunks - MIN_OF(arena->n_free_chunks, SPARE_CHUNKS);
        if (4 * n_free >= n_wanted)
            move_logs(store, MIN_OF(n_free, n_wanted));
        else
            store_free_a_log(store);
    }
}
