/* Sweeping a log: weighing its keys in a table that fits the cache, giving the heavy ones tuples and, when
 * memory is full, forgetting the lightest.
 *
 * The table has no keys, so keys that share a cell add up. That can only make a key look heavier, which costs
 * a little memory and loses nothing; the next sweep has another hash. */
#include "sketches/synopsis/internal.h"

#include <string.h>

/* A cell is a weight under the tag of the last peer that it saw. A pair weighs less when it repeats that
 * peer, so a flood of retransmissions is still light while a long flow, which would fill the log, is not. */
enum {
    WEIGHT_MASK = 0x7f,
    REPEAT_WEIGHT = 1,
    NEW_PEER_WEIGHT = 4,
    WEIGHT_MAX = WEIGHT_MASK - NEW_PEER_WEIGHT
};

/* From about here on, a tuple is smaller than the pairs that it stands for. */
enum { HEAVY_PEERS = 12, HEAVY_WEIGHT = HEAVY_PEERS * NEW_PEER_WEIGHT };

enum { CACHED_CELLS = 1 << 17 };

struct scale {
    uint32_t *cells;
    uint32_t n_cells, factor;
};

static uint32_t *cell_of(struct scale scale, uint32_t id) {
    return &scale.cells[hash_reduce(id * scale.factor, scale.n_cells)];
}

static uint32_t weight_of(struct scale scale, uint32_t id) {
    return *cell_of(scale, id) & WEIGHT_MASK;
}

static struct scale weigh(struct synopsis *synopsis, unsigned shard_number, size_t cells_per_pair) {
    struct store *store = synopsis->store;
    const struct shard *shard = &synopsis->shards[shard_number];
    size_t n_shadows = shard->is_shadowed ? shard->table.n_tuples : 0;
    size_t n_pairs = pair_log_size(&shard->log, store->arena.chunk_bytes, synopsis->stride);
    size_t n_cells = MIN_OF(cells_per_pair * n_pairs, MAX_OF(2 * n_pairs, CACHED_CELLS)) + 16 * n_shadows + 1;
    struct scale scale = {store->sweep_cells, (uint32_t)MIN_OF(n_cells, store->n_sweep_cells),
                          hash_again(store->n_sweeps++, 4) | 1};
    memset(scale.cells, 0, scale.n_cells * sizeof *scale.cells);

    /* A tuple's `lost` would not cover what its key loses from the log later. */
    for (uint32_t position = 0; position < n_shadows; position++)
        *cell_of(scale, shard->table.labels[position].id) = WEIGHT_MAX;

    for (struct log_run run = synopsis_log(synopsis, shard_number); run.begin; run = log_run_next(run)) {
        for (const struct logged_pair *pair = run.begin; pair < run.end; pair += run.stride) {
            log_run_prefetch(&run, pair);
            uint32_t *cell = cell_of(scale, pair->id), weight = *cell & WEIGHT_MASK;
            uint32_t tag = pair->peer * 0x9e3779b1U & ~(uint32_t)WEIGHT_MASK;
            uint32_t is_repeat = (uint32_t)((*cell ^ tag) - 1 < WEIGHT_MASK);
            weight += NEW_PEER_WEIGHT - is_repeat * (NEW_PEER_WEIGHT - REPEAT_WEIGHT);
            *cell = tag | MIN_OF(weight, WEIGHT_MAX);
        }
    }
    return scale;
}

/* The fewest peers that keys must have to stay, if most of the log's chunks are to come free. */
static uint32_t peers_to_stay(const struct synopsis *synopsis, unsigned shard, struct scale scale) {
    enum { CHUNKS_READ_MAX = 16, KEPT_PERCENT = 42 };
    size_t n_chunks = synopsis->shards[shard].log.n_chunks, n_read = 0, step = n_chunks / CHUNKS_READ_MAX + 1,
           number = 0;
    size_t with_peers[WEIGHT_MAX / NEW_PEER_WEIGHT + 1] = {0};
    for (struct log_run run = synopsis_log(synopsis, shard); run.begin; run = log_run_next(run)) {
        if (number++ % step) continue;
        for (const struct logged_pair *pair = run.begin; pair < run.end; pair += run.stride)
            with_peers[weight_of(scale, pair->id) / NEW_PEER_WEIGHT] += run.stride;
        n_read++;
    }
    size_t room = n_read * KEPT_PERCENT / 100 * chunk_capacity(synopsis->store->arena.chunk_bytes);
    uint32_t peers = HEAVY_PEERS;
    for (; peers > 1 && with_peers[peers - 1] <= room; peers--) room -= with_peers[peers - 1];
    return peers;
}

/* Pairs of one chunk that share a fate. */
struct selection {
    const struct logged_pair *pairs[CHUNK_BYTES_MAX / sizeof(struct logged_pair)];
    size_t n;
};

static void forget_pairs(struct synopsis *synopsis, unsigned shard, const struct selection *light) {
    struct count_min volumes = synopsis->losses.volumes[shard];
    for (size_t i = 0, n = light->n; i < n; i++)
        count_min_add(&volumes, light->pairs[i]->id, (struct volume){1, light->pairs[i]->bytes});
    for (size_t i = 0; synopsis->options.on_pair_forgotten && i < light->n; i++) {
        struct synopsis_key key = logged_key(light->pairs[i], synopsis->stride);
        synopsis->options.on_pair_forgotten(synopsis->options.context, &key,
                                            (struct volume){1, light->pairs[i]->bytes});
    }
}

static void append_pairs(struct pair_log *log, struct synopsis *synopsis, const struct selection *selection) {
    struct pair_log local = *log;
    for (size_t i = 0, n = selection->n, stride = synopsis->stride; i < n; i++) {
        /* NOLINTNEXTLINE(clang-analyzer-core.CallAndMessage): the list was filled without a branch. */
        pair_log_append(&local, &synopsis->store->arena, selection->pairs[i], stride);
    }
    *log = local;
}

/* Moves the heavy pairs to `heavy_log` and forgets those under `least_weight`; returns whether there were any
 * of these. It frees each chunk as it goes, and so needs only a few spare ones. */
static bool split(struct synopsis *synopsis, unsigned shard, struct scale scale, uint32_t least_weight,
                  struct pair_log *heavy_log) {
    struct arena *arena = &synopsis->store->arena;
    struct pair_log *log = &synopsis->shards[shard].log, kept_log = {0};
    bool any_forgotten = false;
    for (; log->newest; pair_log_drop_run(log, arena)) {
        struct log_run run = synopsis_log(synopsis, shard);
        struct selection light, kept, heavy;
        size_t n_light = 0, n_kept = 0, n_heavy = 0;
        for (const struct logged_pair *pair = run.begin; pair < run.end; pair += run.stride) {
            log_run_prefetch(&run, pair);
            uint32_t weight = weight_of(scale, pair->id);
            size_t is_light = weight < least_weight, is_heavy = weight >= HEAVY_WEIGHT;
            light.pairs[n_light] = kept.pairs[n_kept] = heavy.pairs[n_heavy] = pair;
            n_light += is_light;
            n_heavy += is_heavy;
            n_kept += 1 - is_light - is_heavy;
        }
        light.n = n_light;
        kept.n = n_kept;
        heavy.n = n_heavy;
        forget_pairs(synopsis, shard, &light);
        append_pairs(&kept_log, synopsis, &kept);
        append_pairs(heavy_log, synopsis, &heavy);
        any_forgotten |= n_light > 0;
    }
    *log = kept_log;
    return any_forgotten;
}

static void promote(struct synopsis *synopsis, struct pair_log *log) {
    struct arena *arena = &synopsis->store->arena;
    for (; log->newest; pair_log_drop_run(log, arena)) {
        struct log_run run = pair_log_first_run(log, arena->chunk_bytes, synopsis->stride);
        for (const struct logged_pair *pair = run.begin; pair < run.end; pair += run.stride) {
            struct synopsis_key key = logged_key(pair, run.stride);
            synopsis_count_in_tuple(synopsis, &key, pair, 1);
        }
    }
}

static void sweep(struct synopsis *synopsis, unsigned shard, struct scale scale, uint32_t least_peers) {
    struct pair_log heavy_log = {0};
    bool any_forgotten = split(synopsis, shard, scale, least_peers * NEW_PEER_WEIGHT, &heavy_log);
    promote(synopsis, &heavy_log);
    synopsis->shards[shard].is_shadowed = false;
    /* Only now, since the keys that were promoted lost nothing. */
    uint32_t *floor = &synopsis->losses.floors[shard];
    if (any_forgotten) *floor = add_saturating(*floor, least_peers - 1);
}

/* The log grows some times over between sweeps, so that they cost a fraction of one pass in all. */
void synopsis_sweep(struct synopsis *synopsis, unsigned shard_number) {
    enum { GROWTH_IF_FRUITFUL = 3, GROWTH_IF_NOT = 16 };
    struct shard *shard = &synopsis->shards[shard_number];
    size_t n_chunks = shard->log.n_chunks;
    sweep(synopsis, shard_number, weigh(synopsis, shard_number, 1), 0);
    shard->swept_chunks = shard->log.n_chunks;
    shard->sweep_growth = 8 * shard->log.n_chunks < 7 * n_chunks ? GROWTH_IF_FRUITFUL : GROWTH_IF_NOT;
}

/* More cells, since here every key that shares one escapes. */
void synopsis_prune(struct synopsis *synopsis, unsigned shard_number) {
    enum { GROWTH_AFTER_PRUNE = 4 };
    struct shard *shard = &synopsis->shards[shard_number];
    struct scale scale = weigh(synopsis, shard_number, 16);
    uint32_t least_peers = peers_to_stay(synopsis, shard_number, scale);
    synopsis->prune_cost += MAX_OF(least_peers, 2) - 2 - (synopsis->prune_cost + 8) / 16;
    shard->swept_chunks = shard->log.n_chunks;
    shard->sweep_growth = GROWTH_AFTER_PRUNE;
    sweep(synopsis, shard_number, scale, least_peers);
}
