/* Making, clearing and reading a store and its synopses. */
#include "sketches/synopsis/internal.h"

#include "base/huge_pages.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* Shares of the budget. */
enum {
    SWEEP_CELLS_SHARE = 128, /* Two cells for each pair of a shard, when logs fill the memory. */
    VOLUMES_SHARE = 32,
    SET_SHARE = 32, /* The most that one set may take. */
};

/* With this many lines for an exact set, a sampled one has the most registers and an ample sample. */
enum { ROOMY_SET_LINES = 256 };

/* More of either would add little but cache misses. */
enum { EVIDENCE_LINES_MAX = 32, REGISTER_BITS_MAX = 10 };

/* A sampled set takes at most the bytes of the largest exact one: half for registers, a quarter for evidence.
 * The thesis's clock keeps its sample at full size, and needs registers only to bound what it evicts. */
static struct peer_limits limits_for(const struct store_options *options, uint32_t set_lines) {
    uint32_t sample_size = MAX_OF(options->sample_size, options->bucket_pairs ? 0 : SAMPLE_SIZE_LEAST);
    uint32_t exact = MIN_OF(sample_size, peer_set_capacity(set_lines) + 1);
    if (options->bucket_pairs) return (struct peer_limits){exact, exact, ULTRALOGLOG_INDEX_BITS_MIN};
    uint32_t sampled = peer_set_capacity(MIN_OF(MAX_OF(set_lines / 4, 1), EVIDENCE_LINES_MAX)) + 1;
    uint32_t register_bits = (uint32_t)__builtin_ctz(set_lines * CACHE_LINE_BYTES / 2);
    return (struct peer_limits){exact, MIN_OF(exact, sampled), MIN_OF(register_bits, REGISTER_BITS_MAX)};
}

static uint32_t roomy_set_lines(const struct store_options *options) {
    return MAX_OF(peer_set_lines_for(options->sample_size - 1), ROOMY_SET_LINES);
}

static uint32_t first_set_lines(const struct store_options *options) {
    uint32_t set_lines = roomy_set_lines(options);
    while (set_lines * sizeof(struct line) > options->memory_bytes / SET_SHARE) set_lines /= 2;
    return set_lines;
}

struct peer_limits store_roomy_limits(const struct store_options *options) {
    return limits_for(options, roomy_set_lines(options));
}

void synopsis_follow_limits(struct synopsis *synopsis) {
    synopsis->is_used = true;
    synopsis->limits = limits_for(&synopsis->store->options, synopsis->store->set_lines);
    synopsis->losses.sampled_from = MIN_OF(synopsis->losses.sampled_from, synopsis->limits.exact_peers);
}

static size_t volumes_bytes(uint32_t width) {
    return count_min_bytes(width) * SYNOPSIS_SHARDS * STORE_SYNOPSES_MAX;
}

int store_create(struct store **out, const struct store_options *options, struct error *err) {
    assert(options->memory_bytes >= STORE_BYTES_MIN && options->sample_size >= 2);
    struct store *store = aligned_alloc(alignof(struct store), sizeof *store);
    if (!store) return error_set(err, "out of memory for sketches; lower --memory");
    memset(store, 0, sizeof *store);
    store->options = *options;
    store->set_lines = first_set_lines(options);

    store->volume_width = 1;
    while (volumes_bytes(2 * store->volume_width) <= options->memory_bytes / VOLUMES_SHARE)
        store->volume_width *= 2;
    store->volume_cells = calloc(1, volumes_bytes(store->volume_width));
    store->n_sweep_cells = (uint32_t)(options->memory_bytes / SWEEP_CELLS_SHARE / sizeof *store->sweep_cells);
    store->sweep_cells = huge_pages_allocate(store->n_sweep_cells * sizeof *store->sweep_cells);

    struct peer_limits limits = limits_for(options, store->set_lines);
    store->spare_set = aligned_alloc(CACHE_LINE_BYTES, peer_set_max_bytes(&limits));

    size_t other_bytes = sizeof *store + volumes_bytes(store->volume_width) + peer_set_max_bytes(&limits) +
                         store->n_sweep_cells * sizeof *store->sweep_cells;
    int status = store->volume_cells && store->sweep_cells && store->spare_set
                     ? arena_init(&store->arena, options->memory_bytes - other_bytes, err)
                     : error_set(err, "out of memory for sketches; lower --memory");
    if (status)
        store_free(store);
    else
        *out = store;
    return status;
}

void store_free(struct store *store) {
    if (!store) return;
    arena_release(&store->arena);
    free(store->volume_cells);
    free(store->sweep_cells);
    free(store->spare_set);
    free(store);
}

static void synopsis_clear(struct synopsis *synopsis) {
    struct synopsis_losses *losses = &synopsis->losses;
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
        synopsis->shards[shard] = (struct shard){.table = tuple_table_empty()};
        if (losses->floors[shard])
            memset(losses->volumes[shard].cells, 0, count_min_bytes(losses->volumes[shard].width));
        losses->floors[shard] = 0;
    }
    memset(synopsis->screen, 0, sizeof synopsis->screen);
    losses->sampled_from = UINT32_MAX;
    synopsis_follow_limits(synopsis);
    synopsis->n_pairs = synopsis->prune_cost = 0;
    synopsis->is_used = false;
}

struct synopsis *store_add_synopsis(struct store *store, const struct synopsis_options *options) {
    assert(store->n_synopses < STORE_SYNOPSES_MAX);
    size_t number = store->n_synopses++, shard_cells = (size_t)COUNT_MIN_DEPTH * store->volume_width;
    struct synopsis *synopsis = &store->synopses[number];
    synopsis->store = store;
    synopsis->options = *options;
    synopsis->stride = options->is_wide ? WIDE_STRIDE : NARROW_STRIDE;
    synopsis->add_fast = KERNEL_PICK(synopsis_add_fast);
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++)
        synopsis->losses.volumes[shard] = (struct count_min){
            store->volume_cells + (number * SYNOPSIS_SHARDS + shard) * shard_cells, store->volume_width};
    synopsis_clear(synopsis);
    return synopsis;
}

void store_clear(struct store *store) {
    arena_clear(&store->arena);
    store->clock = store->n_sweeps = 0;
    store->set_lines = first_set_lines(&store->options);
    for (size_t i = 0; i < store->n_synopses; i++)
        if (store->synopses[i].is_used) synopsis_clear(&store->synopses[i]);
}

size_t store_bytes_in_use(const struct store *store) {
    return store->arena.block_bytes + arena_chunks_in_use_bytes(&store->arena);
}

uint64_t synopsis_floor(const struct synopsis *synopsis) {
    uint32_t floor = 0;
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++)
        floor = MAX_OF(floor, synopsis->losses.floors[shard]);
    return floor;
}

size_t synopsis_size(const struct synopsis *synopsis) {
    size_t size = 0;
    for (const struct shard *shard = synopsis->shards;
         synopsis->is_used && shard < synopsis->shards + SYNOPSIS_SHARDS; shard++)
        size += shard->table.n_tuples +
                pair_log_size(&shard->log, synopsis->store->arena.chunk_bytes, synopsis->stride);
    return size;
}

const struct synopsis_losses *synopsis_losses(const struct synopsis *synopsis) {
    return &synopsis->losses;
}

uint32_t synopsis_n_tuples(const struct synopsis *synopsis, unsigned shard) {
    return synopsis->shards[shard].table.n_tuples;
}

struct tuple_view synopsis_tuple(const struct synopsis *synopsis, unsigned shard, uint32_t position) {
    return tuple_table_view(&synopsis->shards[shard].table, position);
}

struct log_run synopsis_log(const struct synopsis *synopsis, unsigned shard) {
    return pair_log_first_run(&synopsis->shards[shard].log, synopsis->store->arena.chunk_bytes,
                              synopsis->stride);
}
