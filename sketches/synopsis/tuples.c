/* The life of a tuple: made, grown, merged into, and forgotten. */
#include "sketches/synopsis/internal.h"

/* The thesis's b: 0 under the default clock. */
static uint64_t buckets_passed(const struct synopsis *synopsis) {
    uint64_t bucket_pairs = synopsis->store->options.bucket_pairs;
    return bucket_pairs ? synopsis->n_pairs / bucket_pairs : 0;
}

/* The thesis's v + delta <= b. It takes v at face value, but we do so only for a sample of the size asked
 * for: once memory has cut the samples, the top of the range must pass as well. */
static bool is_below_bucket(const struct synopsis *synopsis, const struct peer_set *set, uint64_t lost,
                            uint64_t bucket) {
    uint32_t sampled_from = synopsis->losses.sampled_from;
    if (!set->level) return set->count + lost <= bucket;
    if (MAX_OF((uint64_t)set->count << set->level, sampled_from) + lost > bucket) return false;
    return sampled_from >= synopsis->store->options.sample_size ||
           peer_set_estimate(set).max + lost <= bucket;
}

/* The floor that covers a tuple once it is gone. It is never 0, which would mean that nothing was lost. */
static uint32_t floor_to_cover(const struct synopsis *synopsis, const struct tuple_view *tuple) {
    uint64_t bucket = buckets_passed(synopsis);
    if (bucket && is_below_bucket(synopsis, &tuple->peers, tuple->lost, bucket))
        return add_saturating(0, bucket);
    return add_saturating(tuple->lost, MAX_OF(peer_set_estimate(&tuple->peers).max, 1));
}

static void forget_tuple(struct synopsis *synopsis, const struct tuple_view *tuple) {
    unsigned shard = shard_of(tuple->key.id);
    uint32_t *floor = &synopsis->losses.floors[shard], needed = floor_to_cover(synopsis, tuple);
    *floor = MAX_OF(*floor, needed);
    count_min_add(&synopsis->losses.volumes[shard], tuple->key.id, tuple->volume);
    if (synopsis->options.on_tuple_forgotten)
        synopsis->options.on_tuple_forgotten(synopsis->options.context, &tuple->key, tuple->volume);
    arena_give_block(&synopsis->store->arena, tuple->peers.lines, peer_set_bytes(&tuple->peers));
}

/* Appends the tuples of `old` that stay to `table`, which may lie in the same block. */
static void refill(struct synopsis *synopsis, struct tuple_table *table, const struct tuple_table *old,
                   tuple_test *is_victim, const void *context) {
    tuple_table_restart(table);
    for (uint32_t position = 0; position < old->n_tuples; position++) {
        struct tuple_view tuple = tuple_table_view(old, position);
        bool must_go = is_victim && is_victim(synopsis, old, position, context);
        if (must_go || !tuple_table_append(table, &tuple, old->labels[position].born))
            forget_tuple(synopsis, &tuple);
    }
}

void synopsis_evict(struct synopsis *synopsis, tuple_test *is_victim, const void *context) {
    for (struct shard *shard = synopsis->shards; shard < synopsis->shards + SYNOPSIS_SHARDS; shard++) {
        struct tuple_table old = shard->table;
        if (!old.labels) continue;
        refill(synopsis, &shard->table, &old, is_victim, context);
        if (shard->table.n_tuples) continue;
        arena_give_block(&synopsis->store->arena, old.index,
                         tuple_table_bytes(old.n_lines, synopsis->options.is_wide));
        shard->table = tuple_table_empty();
    }
}

static bool falls_with_bucket(const struct synopsis *synopsis, const struct tuple_table *table,
                              uint32_t position, const void *bucket) {
    return is_below_bucket(synopsis, &table->tuples[position].peers, table->labels[position].lost,
                           *(const uint64_t *)bucket);
}

void synopsis_close_bucket(struct synopsis *synopsis) {
    uint64_t bucket = buckets_passed(synopsis);
    synopsis_evict(synopsis, falls_with_bucket, &bucket);
    for (uint32_t *floor = synopsis->losses.floors; floor < synopsis->losses.floors + SYNOPSIS_SHARDS;
         floor++)
        *floor = MAX_OF(*floor, add_saturating(0, bucket));
}

/* These return false when they had to make room. That may change any tuple, so the caller starts again. */

static bool grow_table(struct synopsis *synopsis, struct tuple_table *table) {
    bool is_wide = synopsis->options.is_wide;
    uint32_t n_lines = table->labels ? table->n_lines + (table->n_lines + 3) / 4 : 1;
    void *block = store_take_block(synopsis->store, tuple_table_bytes(n_lines, is_wide));
    if (!block) return false;
    struct tuple_table old = *table;
    tuple_table_place(table, block, n_lines, is_wide);
    refill(synopsis, table, &old, NULL, NULL);
    if (old.labels)
        arena_give_block(&synopsis->store->arena, old.index, tuple_table_bytes(old.n_lines, is_wide));
    return true;
}

static bool merge_peers(struct synopsis *synopsis, struct peer_set *set, const struct peer_set *more) {
    struct peer_set plan = peer_set_plan(set, more, &synopsis->limits), old = *set;
    if (peer_set_follows(set, &plan)) {
        peer_set_absorb(set, more);
        return true;
    }
    void *block = store_take_block(synopsis->store, peer_set_bytes(&plan));
    if (!block) return false;
    *set = peer_set_unite(plan, block, &old, more);
    arena_give_block(&synopsis->store->arena, old.lines, peer_set_bytes(&old));
    return true;
}

/* `credit` is what the tuple's `lost` was charged for a key that the other synopsis turns out to hold. */
static bool try_merge(struct synopsis *synopsis, const struct tuple_view *more, uint32_t credit) {
    struct shard *shard = &synopsis->shards[shard_of(more->key.id)];
    struct tuple_table *table = &shard->table;
    struct tuple *found = tuple_table_find(table, &more->key);
    if (found) {
        if (!merge_peers(synopsis, &found->peers, &more->peers)) return false;
        volume_add(&found->volume, more->volume);
        uint32_t *lost = &table->labels[found - table->tuples].lost;
        if (credit) *lost -= MIN_OF(credit, *lost);
        return true;
    }

    if (table->n_tuples == tuple_table_capacity(table) && !grow_table(synopsis, table)) return false;
    struct tuple_view tuple = {.key = more->key, .peers.lines = table->index, .volume = more->volume};
    if (!merge_peers(synopsis, &tuple.peers, &more->peers)) return false;
    tuple.lost = synopsis->losses.floors[shard_of(more->key.id)] - credit;
    shard->is_shadowed = true;
    synopsis_note_tuple(synopsis, more->key.id);
    if (!tuple_table_append(table, &tuple, synopsis->store->clock)) forget_tuple(synopsis, &tuple);
    return true;
}

void synopsis_count_in_tuple(struct synopsis *synopsis, const struct logged_pair *pair, uint64_t n_packets) {
    struct synopsis_key key = logged_key(pair, synopsis->stride);
    struct volume volume = {n_packets, n_packets * pair->bytes};
    struct tuple *tuple = tuple_table_find(&synopsis->shards[shard_of(key.id)].table, &key);
    if (tuple && peer_set_add(&tuple->peers, pair->peer, pair->evidence)) {
        volume_add(&tuple->volume, volume);
        return;
    }
    struct line line;
    struct tuple_view more = {key, peer_set_of_one(&line, pair->peer, pair->evidence), volume, 0};
    while (!try_merge(synopsis, &more, 0)) {
    }
}

void synopsis_merge_tuple(struct synopsis *into, const struct tuple_view *tuple, uint32_t floor) {
    into->is_used = true;
    store_keep_gap(into->store);
    while (!try_merge(into, tuple, floor - tuple->lost)) {
    }
}
