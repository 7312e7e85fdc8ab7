/* Making, clearing and reading a store and its synopses, and the limits of their tuples. */
#include "sketches/synopsis/internal.h"

#include <assert.h>
#include <stdlib.h>

/* Shares of the budget. */
enum {
    VOLUMES_SHARE = 32,
    SHARD_SHARE = 32,   /* Twice the mean shard of a synopsis that has all the memory. */
    WORKING_SHARE = 32, /* What a compaction usually touches. */
};

enum {
    SHARD_BYTES_MIN = 32 << 10,
    LOG_BYTES_MIN = 128 << 10,        /* A shorter log is not worth a compaction, */
    FOLDED_LOG_BYTES_MIN = 512 << 10, /* or than this if its entries seldom repeat. */
    ROOMY_PEERS = 1024,               /* Limits are halved from here, even under a smaller sample size. */
    /* More of either would add little but time. */
    SAMPLED_PEERS_MAX = 193,
    REGISTER_BITS_MAX = 10,
    SAMPLED_PEERS_MIN = 9,
    SERVICES_MIN = 32, /* Enough to show a port scan. */
};

static uint32_t scale_of(const struct synopsis_options *options, uint32_t halvings) {
    return MAX_OF(options->sample_size, ROOMY_PEERS) * options->sample_factor >> halvings;
}

/* A sampled tuple takes fewer bytes than the largest exact one: half for registers, a fifth for the sample.
 * The thesis's clock keeps its sample at full size, and needs registers only to bound what it evicts. */
struct tuple_limits synopsis_limits(const struct synopsis_options *options, uint32_t halvings) {
    uint32_t scale = scale_of(options, halvings);
    uint32_t services = options->keeps_services ? MAX_OF(MIN_OF(scale, ROOMY_PEERS), SERVICES_MIN) : 1;
    uint32_t size = MAX_OF(options->sample_size, options->bucket_entries ? 0 : SAMPLE_SIZE_LEAST);
    uint32_t exact = MIN_OF(size * options->sample_factor, scale);
    if (options->bucket_entries)
        return (struct tuple_limits){exact, exact, services, ULTRALOGLOG_INDEX_BITS_MIN};
    uint32_t sampled =
        MIN_OF(MAX_OF(scale / 5, SAMPLED_PEERS_MIN), SAMPLED_PEERS_MAX * options->sample_factor);
    uint32_t register_bits = (uint32_t)(31 - __builtin_clz(scale * (uint32_t)sizeof(uint64_t) / 2));
    return (struct tuple_limits){exact, MIN_OF(exact, sampled), services,
                                 MIN_OF(register_bits, REGISTER_BITS_MAX)};
}

struct tuple_limits synopsis_roomy_limits(const struct synopsis_options *options) {
    return synopsis_limits(options, 0);
}

static void note_limits(const struct synopsis *synopsis, struct shard *shard) {
    struct tuple_limits limits = synopsis_limits(&synopsis->options, shard->halvings);
    shard->losses.sampled_from = MIN_OF(shard->losses.sampled_from, limits.exact_peers);
    shard->losses.services_kept = MIN_OF(shard->losses.services_kept, limits.services);
}

bool shard_halve_limits(const struct synopsis *synopsis, struct shard *shard) {
    if (scale_of(&synopsis->options, shard->halvings + 1) <= SAMPLE_SIZE_LEAST) return false;
    shard->halvings++;
    note_limits(synopsis, shard);
    return true;
}

void shard_plan_compaction(const struct synopsis *synopsis, struct shard *shard, uint32_t growth) {
    const struct store *store = synopsis->store;
    size_t least =
        (synopsis->options.is_folded ? FOLDED_LOG_BYTES_MIN : LOG_BYTES_MIN) / store->pool.chunk_bytes;
    shard->kept_chunks = shard_chunks(shard);
    shard->due_chunks =
        (uint32_t)MIN_OF((size_t)shard->kept_chunks * growth + least, store->shard_chunks_max);
}

static size_t volumes_bytes(uint32_t width) {
    return count_min_bytes(width) * N_DIRECTIONS * SYNOPSIS_SHARDS * STORE_SYNOPSES_MAX;
}

/* Most of this is never touched. */
static bool reserve_working_memory(struct store *store, size_t shard_bytes) {
    size_t n_entries = shard_bytes / ENTRY_BYTES_MIN + 1;
    store->packed_tuple = malloc(shard_bytes);
    return store->packed_tuple &&
           weight_table_reserve(&store->weights, store->shard_chunks_max, n_entries) == 0 &&
           merged_view_reserve(&store->view, shard_bytes, n_entries) == 0;
}

int store_create(struct store **out, size_t memory_bytes, struct error *err) {
    assert(memory_bytes >= STORE_BYTES_MIN);
    struct store *store = calloc(1, sizeof *store);
    if (!store) return error_set(err, "out of memory for sketches; lower --memory");
    store->volume_width = 1;
    while (volumes_bytes(2 * store->volume_width) <= memory_bytes / VOLUMES_SHARE) store->volume_width *= 2;
    store->volume_cells = calloc(1, volumes_bytes(store->volume_width));

    size_t shard_bytes = MAX_OF(memory_bytes / SHARD_SHARE, SHARD_BYTES_MIN);
    size_t pool_bytes = memory_bytes - volumes_bytes(store->volume_width) - memory_bytes / WORKING_SHARE;
    if (chunk_pool_init(&store->pool, pool_bytes, err)) {
        store_free(store);
        return -1;
    }
    store->shard_chunks_max = (uint32_t)(shard_bytes / store->pool.chunk_bytes);
    if (!store->volume_cells || !reserve_working_memory(store, shard_bytes)) {
        store_free(store);
        return error_set(err, "out of memory for sketches; lower --memory");
    }
    *out = store;
    return 0;
}

void store_free(struct store *store) {
    if (!store) return;
    chunk_pool_release(&store->pool);
    merged_view_release(&store->view);
    weight_table_release(&store->weights);
    free(store->volume_cells);
    free(store->packed_tuple);
    free(store);
}

size_t store_bytes_in_use(const struct store *store) {
    return (store->pool.n_chunks - store->pool.n_free) * store->pool.chunk_bytes;
}

bool store_give_up(struct store *store, size_t bytes) {
    struct chunk_pool *pool = &store->pool;
    size_t n_given = bytes / pool->chunk_bytes + 1;
    size_t n_touched = (size_t)(pool->untouched - (uint8_t *)pool->mapping) / pool->chunk_bytes;
    if (n_given > MIN_OF(pool->n_chunks - n_touched, pool->n_chunks / 2)) return false;
    pool->n_chunks -= n_given;
    pool->n_free -= n_given;
    return true;
}

void store_clear(struct store *store) {
    for (struct synopsis *synopsis = store->synopses; synopsis < store->synopses + store->n_synopses;
         synopsis++) {
        for (struct shard *shard = synopsis->shards;
             synopsis->is_used && shard < synopsis->shards + SYNOPSIS_SHARDS; shard++) {
            chunk_list_clear(&shard->log, &store->pool);
            chunk_list_clear(&shard->tuples, &store->pool);
            if (shard->losses.floor)
                memset(shard->losses.volumes[0].cells, 0,
                       N_DIRECTIONS * count_min_bytes(store->volume_width));
        }
    }
    store->n_synopses = store->n_compactions = 0;
}

struct synopsis *store_add_synopsis(struct store *store, const struct synopsis_options *options) {
    assert(store->n_synopses < STORE_SYNOPSES_MAX && options->sample_size >= 2 &&
           options->sample_factor >= 1 && (options->keeps_volumes[SENT] || options->keeps_volumes[RECEIVED]));
    size_t n_cells = (size_t)COUNT_MIN_DEPTH * store->volume_width;
    struct volume *cells = store->volume_cells + store->n_synopses * SYNOPSIS_SHARDS * N_DIRECTIONS * n_cells;
    struct synopsis *synopsis = &store->synopses[store->n_synopses++];
    synopsis->store = store;
    synopsis->options = *options;
    synopsis->layout = log_layout_make(&store->pool, options->is_wide, options->keeps_volumes);
    synopsis->n_entries = synopsis->volume_bits = synopsis->n_fruitless = 0;
    synopsis->is_used = synopsis->has_busiest_hosts = false;

    struct shard empty = {.losses = {.sampled_from = UINT32_MAX, .services_kept = UINT32_MAX}};
    note_limits(synopsis, &empty);
    shard_plan_compaction(synopsis, &empty, 0);
    for (struct shard *shard = synopsis->shards; shard < synopsis->shards + SYNOPSIS_SHARDS; shard++) {
        *shard = empty;
        for (enum direction direction = 0; direction < N_DIRECTIONS; direction++, cells += n_cells)
            shard->losses.volumes[direction] = (struct count_min){cells, store->volume_width};
    }
    return synopsis;
}

const struct shard_losses *synopsis_losses(const struct synopsis *synopsis, unsigned shard) {
    return &synopsis->shards[shard].losses;
}

uint64_t synopsis_floor(const struct synopsis *synopsis) {
    uint32_t floor = 0;
    for (unsigned shard = 0; synopsis->is_used && shard < SYNOPSIS_SHARDS; shard++)
        floor = MAX_OF(floor, synopsis->shards[shard].losses.floor);
    return floor;
}

bool synopsis_is_empty(const struct synopsis *synopsis) {
    return !synopsis->is_used;
}
