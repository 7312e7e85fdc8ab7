/* What gives way when a shard must shrink. First go the hosts that are far from any threshold, while they
 * take a fair part of it; then the samples are halved; and when those are at their smallest, any host goes.
 */
#include "sketches/synopsis/internal.h"
#include "sketches/synopsis/packed_tuple.h"

enum {
    SCORE_MAX = 1023,
    /* Old tuples had longer to gather peers, so each loses a point for this much credit. At 1 this would be
       Lossy Counting, which evicts every scanner that is slower than the flood around it. */
    CREDIT_PER_POINT = 16,
    /* Hosts that are not expendable leave this much for newcomers to prove themselves in. */
    NEWCOMERS_PERCENT = 40,
};

static uint64_t most_peers(const struct tuple *tuple) {
    if (!tuple->level) return tuple->n_contacts;
    return tuple_peers(tuple, SENT).max + tuple_peers(tuple, RECEIVED).max;
}

static uint64_t contacts_of(const struct tuple *tuple, const struct shard *shard) {
    if (!tuple->level) return tuple->n_contacts;
    return MAX_OF((uint64_t)tuple->n_contacts << tuple->level, shard->losses.sampled_from);
}

static uint32_t score_of(const struct tuple *tuple, const struct shard *shard) {
    uint64_t contacts = contacts_of(tuple, shard);
    return (uint32_t)MIN_OF(contacts - MIN_OF(contacts, tuple->credit / CREDIT_PER_POINT), SCORE_MAX);
}

/* The floor must come to cover the peers that go, and those that were lost before. It must not stay at 0,
 * which would mean that nothing was lost. */
static void evict(struct compaction *compaction, const struct tuple *tuple, uint64_t peers) {
    struct shard_losses *losses = &compaction->shard->losses;
    const struct synopsis_options *options = &compaction->synopsis->options;
    uint32_t rise = add_saturating(0, MAX_OF(peers - MIN_OF(peers, tuple->credit), !losses->floor));
    compaction->floor_rise = MAX_OF(compaction->floor_rise, rise);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (tuple_has_volume(tuple, direction))
            count_min_add(&losses->volumes[direction], tuple->key.id, tuple->volumes[direction]);
    if (options->on_evicted) options->on_evicted(options->context, tuple);
}

/* The thesis's v. It takes a sample at face value, but we do so only for one of the size that was asked for:
 * once memory has cut the samples, the top of the range counts. */
static uint64_t thesis_peers(const struct compaction *compaction, const struct tuple *tuple) {
    uint64_t peers = contacts_of(tuple, compaction->shard);
    bool is_cut = compaction->shard->losses.sampled_from < compaction->synopsis->options.sample_size;
    return is_cut ? MAX_OF(peers, most_peers(tuple)) : peers;
}

void evict_at_bucket(struct compaction *compaction, uint64_t bucket) {
    struct merged_view *view = &compaction->synopsis->store->view;
    uint32_t floor = compaction->shard->losses.floor;
    size_t n_kept = 0;
    for (const struct view_host *host = view->hosts; host < view->hosts + view->n_hosts; host++) {
        uint64_t peers = thesis_peers(compaction, &host->tuple);
        if (peers + floor - host->tuple.credit <= bucket)
            evict(compaction, &host->tuple, peers);
        else
            view->hosts[n_kept++] = *host;
    }
    view->n_hosts = n_kept;
    compaction->floor_rise =
        MAX_OF(compaction->floor_rise, add_saturating(0, bucket - MIN_OF(bucket, floor)));
}

/* The bytes that tuples take and the number of light entries, by score. */
struct sizes {
    size_t tuples[SCORE_MAX + 1], entries[HEAVY_WEIGHT];
    size_t all_tuples, all_entries;
    size_t established; /* Of the tuples that are not expendable. */
};

static void measure_tuples(const struct compaction *compaction, struct sizes *sizes) {
    const struct synopsis *synopsis = compaction->synopsis;
    const struct merged_view *view = &synopsis->store->view;
    memset(sizes->tuples, 0, sizeof sizes->tuples);
    sizes->all_tuples = sizes->established = 0;
    for (const struct view_host *host = view->hosts; host < view->hosts + view->n_hosts; host++) {
        size_t bytes = packed_tuple_bytes(&host->tuple, synopsis->options.is_wide);
        sizes->tuples[score_of(&host->tuple, compaction->shard)] += bytes;
        sizes->all_tuples += bytes;
        if (host->tuple.level || host->tuple.n_contacts > synopsis->options.expendable_contacts)
            sizes->established += bytes;
    }
}

static void count_entries(const struct weight_table *table, struct sizes *sizes) {
    sizes->all_entries = 0;
    memset(sizes->entries, 0, sizeof sizes->entries);
    for (unsigned weight = 1; weight < table->heavy_weight; weight++) {
        for (const struct weighed_run *run = table->runs; run < table->runs + table->n_runs; run++) {
            uint16_t n = 0;
            for (size_t i = 0; i < run->n; i++) n = (uint16_t)(n + (run->weights[i] == (uint8_t)weight));
            sizes->entries[weight] += n;
        }
        sizes->all_entries += sizes->entries[weight];
    }
}

static size_t chunks_for(const struct compaction *compaction, const struct sizes *sizes) {
    size_t payload = chunk_pool_payload(&compaction->synopsis->store->pool);
    size_t capacity = compaction->synopsis->layout.capacity;
    return (sizes->all_tuples + payload - 1) / payload + (sizes->all_entries + capacity - 1) / capacity;
}

static void evict_up_to(struct compaction *compaction, const struct sizes *sizes, uint32_t score) {
    struct merged_view *view = &compaction->synopsis->store->view;
    size_t n_kept = 0;
    for (const struct view_host *host = view->hosts; host < view->hosts + view->n_hosts; host++) {
        if (score_of(&host->tuple, compaction->shard) <= score)
            evict(compaction, &host->tuple, most_peers(&host->tuple));
        else
            view->hosts[n_kept++] = *host;
    }
    view->n_hosts = n_kept;

    for (uint32_t weight = 1; weight <= MIN_OF(score, HEAVY_WEIGHT - 1); weight++)
        if (sizes->entries[weight]) compaction->evicted_weight = weight;
    compaction->floor_rise = MAX_OF(compaction->floor_rise, compaction->evicted_weight);
}

void evict_to_fit(struct compaction *compaction, uint32_t n_chunks) {
    const struct synopsis *synopsis = compaction->synopsis;
    struct store *store = synopsis->store;
    size_t established_max = n_chunks * chunk_pool_payload(&store->pool) * (100 - NEWCOMERS_PERCENT) / 100;
    struct sizes sizes;
    count_entries(&store->weights, &sizes);
    for (;;) {
        measure_tuples(compaction, &sizes);
        if (chunks_for(compaction, &sizes) <= n_chunks) return;
        if (sizes.established <= established_max || !shard_halve_limits(synopsis, compaction->shard)) break;
        struct tuple_limits limits = synopsis_limits(&synopsis->options, compaction->shard->halvings);
        merged_view_thin(&store->view, &limits);
    }

    for (uint32_t score = 0;; score++) {
        sizes.all_tuples -= sizes.tuples[score];
        if (score < HEAVY_WEIGHT) sizes.all_entries -= sizes.entries[score];
        if (chunks_for(compaction, &sizes) > n_chunks) continue;
        evict_up_to(compaction, &sizes, score);
        return;
    }
}
