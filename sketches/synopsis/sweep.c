/* Sweeping a log: weighing its keys in a table that fits the cache, and giving the heavy ones tuples.
 *
 * The table has no keys, so keys that share a cell add up. That can only make a key look heavier, which costs
 * a tuple and loses nothing; and further rounds, with other hashes, weed out most of those. */
#include "sketches/synopsis/internal.h"

#include <string.h>

/* A cell is a weight under the tag of the last pair that it saw. A pair weighs less when it repeats that one,
 * so a flood of retransmissions is still light while a long flow, which would fill the log, is not. */
enum {
    WEIGHT_MASK = 0x7f,
    REPEAT_WEIGHT = 1,
    NEW_PAIR_WEIGHT = 4,
    WEIGHT_MAX = WEIGHT_MASK - NEW_PAIR_WEIGHT
};

/* With memory to spare, a key gets its tuple when that is no larger than its pairs. Without, on its second
 * peer. */
enum { SWEEP_BAR = 12 * NEW_PAIR_WEIGHT, PRUNE_BAR = 2 * NEW_PAIR_WEIGHT, PRUNE_ROUNDS = 4 };

struct scale {
    uint32_t *cells;
    uint32_t n_cells, factor;
};

static uint32_t *cell_of(struct scale scale, uint32_t id) {
    return &scale.cells[hash_reduce(id * scale.factor, scale.n_cells)];
}

static struct scale weigh(const struct synopsis *synopsis, const struct shard *shard,
                          const struct pair_log *log, unsigned round) {
    const struct store *store = synopsis->store;
    size_t n_keys = pair_log_size(log, store->arena.chunk_bytes, synopsis->stride) +
                    (shard->is_shadowed ? shard->table.n_tuples : 0);
    /* Later rounds see few pairs, and can afford more cells for each. */
    struct scale scale = {store->sweep_cells,
                          (uint32_t)MIN_OF((n_keys + 1) << (1 + 2 * MIN_OF(round, 1)), store->n_sweep_cells),
                          hash_again(round, 4) | 1};
    memset(scale.cells, 0, scale.n_cells * sizeof *scale.cells);

    /* A tuple's `lost` would not cover what its key loses from the log later. */
    for (uint32_t position = 0; shard->is_shadowed && position < shard->table.n_tuples; position++)
        *cell_of(scale, shard->table.labels[position].id) = WEIGHT_MAX;

    for (struct log_run run = pair_log_first_run(log, store->arena.chunk_bytes, synopsis->stride); run.begin;
         run = log_run_next(run)) {
        for (const struct logged_pair *pair = run.begin; pair < run.end; pair += run.stride) {
            uint32_t *cell = cell_of(scale, pair->id), weight = *cell & WEIGHT_MASK;
            uint32_t tag = pair->peer * 0x9e3779b1U & ~(uint32_t)WEIGHT_MASK;
            weight += ((*cell ^ tag) <= WEIGHT_MASK) & (weight != 0) ? REPEAT_WEIGHT : NEW_PAIR_WEIGHT;
            *cell = tag | MIN_OF(weight, WEIGHT_MAX);
        }
    }
    return scale;
}

static void forget_pairs(struct synopsis *synopsis, unsigned shard, const struct logged_pair *const *pairs,
                         size_t n) {
    struct count_min volumes = synopsis->losses.volumes[shard];
    for (size_t i = 0; i < n; i++) count_min_add(&volumes, pairs[i]->id, (struct volume){1, pairs[i]->bytes});
    for (size_t i = 0; synopsis->options.on_pair_forgotten && i < n; i++) {
        struct synopsis_key key = logged_key(pairs[i], synopsis->stride);
        synopsis->options.on_pair_forgotten(synopsis->options.context, &key,
                                            (struct volume){1, pairs[i]->bytes});
    }
}

static void append_pairs(struct pair_log *log, struct synopsis *synopsis,
                         const struct logged_pair *const *pairs, size_t n) {
    struct pair_log local = *log;
    for (size_t i = 0, stride = synopsis->stride; i < n; i++)
        pair_log_append(&local, &synopsis->store->arena, pairs[i], stride);
    *log = local;
}

/* Leaves the heavy pairs in `log`. The light ones go to `light_log`, or are forgotten if that is NULL.
 * Returns whether any was light. It frees each chunk as it goes, and so needs only a few spare ones. */
static bool split(struct synopsis *synopsis, unsigned shard, struct pair_log *log, struct scale scale,
                  uint32_t bar, struct pair_log *light_log) {
    enum { RUN_MAX = 1024 };
    struct arena *arena = &synopsis->store->arena;
    struct pair_log heavy_log = {0};
    bool any_light = false;
    for (; log->newest; pair_log_drop_run(log, arena)) {
        struct log_run run = pair_log_first_run(log, arena->chunk_bytes, synopsis->stride);
        const struct logged_pair *heavy[RUN_MAX], *light[RUN_MAX];
        size_t n_heavy = 0, n_light = 0;
        for (const struct logged_pair *pair = run.begin; pair < run.end; pair += run.stride) {
            bool is_heavy = (*cell_of(scale, pair->id) & WEIGHT_MASK) >= bar;
            heavy[n_heavy] = light[n_light] = pair;
            n_heavy += is_heavy;
            n_light += !is_heavy;
        }
        append_pairs(&heavy_log, synopsis, heavy, n_heavy);
        if (light_log)
            append_pairs(light_log, synopsis, light, n_light);
        else
            forget_pairs(synopsis, shard, light, n_light);
        any_light |= n_light > 0;
    }
    *log = heavy_log;
    return any_light;
}

static void promote(struct synopsis *synopsis, struct shard *shard, struct pair_log *log) {
    struct arena *arena = &synopsis->store->arena;
    for (; log->newest; pair_log_drop_run(log, arena)) {
        struct log_run run = pair_log_first_run(log, arena->chunk_bytes, synopsis->stride);
        for (const struct logged_pair *pair = run.begin; pair < run.end; pair += run.stride) {
            struct synopsis_key key = logged_key(pair, run.stride);
            synopsis_count_in_tuple(synopsis, &key, pair, 1);
        }
    }
    shard->is_shadowed = false;
}

static struct pair_log take_log(struct shard *shard) {
    struct pair_log log = shard->log;
    shard->log = (struct pair_log){0};
    return log;
}

void synopsis_sweep(struct synopsis *synopsis, unsigned shard_number) {
    struct shard *shard = &synopsis->shards[shard_number];
    struct pair_log log = take_log(shard);
    split(synopsis, shard_number, &log, weigh(synopsis, shard, &log, 0), SWEEP_BAR, &shard->log);
    promote(synopsis, shard, &log);
    shard->swept_chunks = shard->log.n_chunks;
}

void synopsis_prune(struct synopsis *synopsis, unsigned shard_number) {
    struct shard *shard = &synopsis->shards[shard_number];
    size_t n_chunks = shard->log.n_chunks;
    struct pair_log log = take_log(shard);
    bool any_forgotten = false;
    for (unsigned round = 0; round < PRUNE_ROUNDS && log.newest; round++)
        any_forgotten |=
            split(synopsis, shard_number, &log, weigh(synopsis, shard, &log, round), PRUNE_BAR, NULL);
    promote(synopsis, shard, &log);

    /* A key under the bar had one peer. Those that were promoted lost nothing, so the floor rises only now.
     */
    uint32_t *floor = &synopsis->losses.floors[shard_number];
    *floor = add_saturating(*floor, any_forgotten);
    shard->swept_chunks = n_chunks;
}
