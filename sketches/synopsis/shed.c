/* What gives way when the tuples fill their share: first the keys that are far from any threshold, while they
 * take a fair part of it; then the size of the samples; and when those are at their smallest, any key. */
#include "sketches/synopsis/internal.h"

#include <string.h>

enum {
    SET_LINES_MIN = 2,
    STANDING_MAX = 1023,
    EVICTED_SHARE = 32, /* Of the heap, at a time. */
    /* A new tuple brings peers from its time in the log, so it needs less than a full head start. */
    CLOCK_SLOWNESS = 6,
    /* A key with this share of all packets would only flood the logs if it lost its tuple. */
    BULK_SHARE = 1024,
};

struct eviction {
    bool spares_none;
    uint32_t cut; /* The highest standing that goes. */
};

/* Peers, less the head start that age gave: the thesis's v + delta, on the store's clock.
 * Returns more than STANDING_MAX for a tuple that is spared. */
static uint32_t standing(const struct synopsis *synopsis, const struct tuple_table *table, uint32_t position,
                         bool spares_none) {
    const struct tuple *tuple = &table->tuples[position];
    uint64_t peers = tuple->peers.level ? synopsis->losses.sampled_from : tuple->peers.count;
    uint32_t expendable = synopsis->options.expendable_peers;
    /* A sample that is plainly large spares the cost of an estimate. */
    if (tuple->peers.level &&
        (spares_none || (peers <= expendable && 1U << tuple->peers.level <= expendable)))
        peers = peer_set_estimate(&tuple->peers).value;
    else if (tuple->peers.level)
        return STANDING_MAX + 1;
    bool is_bulk = tuple->volume.packets > MAX_OF(synopsis->n_pairs / BULK_SHARE, BULK_SHARE);
    if (!spares_none && (peers > expendable || is_bulk)) return STANDING_MAX + 1;
    uint32_t age = synopsis->store->clock - table->labels[position].born;
    return (uint32_t)MIN_OF(peers - MIN_OF(peers, age), STANDING_MAX);
}

static bool is_victim(const struct synopsis *synopsis, const struct tuple_table *table, uint32_t position,
                      const void *context) {
    const struct eviction *eviction = context;
    return standing(synopsis, table, position, eviction->spares_none) <= eviction->cut;
}

struct survey {
    size_t bytes_by_standing[STANDING_MAX + 2];
    size_t evictable_bytes;
};

static void take_survey(const struct store *store, bool spares_none, struct survey *survey) {
    *survey = (struct survey){0};
    for (size_t i = 0; i < store->n_synopses; i++) {
        const struct synopsis *synopsis = &store->synopses[i];
        size_t entry_bytes = tuple_table_bytes(CACHE_LINE_BYTES, synopsis->options.is_wide) /
                             CACHE_LINE_BYTES / TUPLES_PER_LINE;
        for (const struct shard *shard = synopsis->shards; shard < synopsis->shards + SYNOPSIS_SHARDS;
             shard++) {
            for (uint32_t position = 0; position < shard->table.n_tuples; position++) {
                uint32_t rank = standing(synopsis, &shard->table, position, spares_none);
                size_t set_bytes = peer_set_bytes(&shard->table.tuples[position].peers);
                survey->bytes_by_standing[rank] += set_bytes + entry_bytes;
                if (rank <= STANDING_MAX) survey->evictable_bytes += set_bytes + entry_bytes;
            }
        }
    }
}

static void evict(struct store *store, const struct survey *survey, bool spares_none) {
    struct eviction eviction = {spares_none, 0};
    size_t bytes = survey->bytes_by_standing[0];
    while (bytes < store->arena.block_bytes / EVICTED_SHARE && bytes < survey->evictable_bytes)
        bytes += survey->bytes_by_standing[++eviction.cut];
    for (size_t i = 0; i < store->n_synopses; i++) synopsis_evict(&store->synopses[i], is_victim, &eviction);
    store->clock += eviction.cut / CLOCK_SLOWNESS;
}

/* In place, since the heap is full. A set that would not get smaller stays as it is. */
static void shrink_set(struct synopsis *synopsis, struct peer_set *set) {
    struct store *store = synopsis->store;
    const struct peer_set none = {.lines = store->spare_set};
    struct peer_set plan = peer_set_plan(set, &none, &synopsis->limits);
    if (peer_set_follows(set, &plan) || peer_set_bytes(&plan) > peer_set_bytes(set)) return;
    struct peer_set smaller = peer_set_unite(plan, store->spare_set, set, &none);
    size_t bytes = peer_set_bytes(&smaller);
    smaller.lines = memcpy(set->lines, smaller.lines, bytes);
    arena_give_block(&store->arena, (uint8_t *)set->lines + bytes, peer_set_bytes(set) - bytes);
    *set = smaller;
}

static void shrink_samples(struct store *store) {
    store->set_lines /= 2;
    for (struct synopsis *synopsis = store->synopses; synopsis < store->synopses + store->n_synopses;
         synopsis++) {
        synopsis_follow_limits(synopsis);
        for (struct shard *shard = synopsis->shards; shard < synopsis->shards + SYNOPSIS_SHARDS; shard++)
            for (uint32_t position = 0; position < shard->table.n_tuples; position++)
                shrink_set(synopsis, &shard->table.tuples[position].peers);
    }
}

void store_shed(struct store *store) {
    struct survey survey;
    take_survey(store, false, &survey);
    if (survey.evictable_bytes >= newcomers_bytes(store->arena.block_bytes, 50)) {
        evict(store, &survey, false);
    } else if (store->set_lines > SET_LINES_MIN) {
        shrink_samples(store);
    } else {
        take_survey(store, true, &survey);
        evict(store, &survey, true);
    }
}
