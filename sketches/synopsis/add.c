/* Adding pairs: the fast path for the batch, then one by one those that need memory. */
#include "sketches/synopsis/internal.h"

#include <assert.h>

static size_t mean_log_chunks(const struct synopsis *synopsis) {
    size_t n_chunks = 0;
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++)
        n_chunks += synopsis->shards[shard].log.n_chunks;
    return n_chunks / SYNOPSIS_SHARDS;
}

/* Ids spread evenly, so a log that outgrows the others has a busy key in it. */
static bool is_due_for_sweep(const struct synopsis *synopsis, const struct shard *shard) {
    size_t n_chunks = shard->log.n_chunks;
    return n_chunks > shard->swept_chunks * shard->sweep_growth ||
           (n_chunks > 2 * shard->swept_chunks && n_chunks > 2 * mean_log_chunks(synopsis) + 2);
}

static void add_pair(struct synopsis *synopsis, const struct logged_pair *pair) {
    struct store *store = synopsis->store;
    struct synopsis_key key = logged_key(pair, synopsis->stride);
    struct shard *shard = &synopsis->shards[shard_of(key.id)];
    bool may_sweep = true;
    while (!store->options.bucket_pairs && !tuple_table_find(&shard->table, &key)) {
        bool is_full = shard->log.at == shard->log.end;
        if (is_full && may_sweep && is_due_for_sweep(synopsis, shard)) {
            synopsis_sweep(synopsis, shard_of(key.id));
            may_sweep = false;
        } else if (is_full && !store_offer_chunk(store)) {
            store_free_a_log(store);
        } else {
            pair_log_append(&shard->log, &store->arena, pair, synopsis->stride);
            return;
        }
    }
    synopsis_count_in_tuple(synopsis, pair, 1);
}

static void add_batch(struct synopsis *synopsis, const struct logged_pair *pairs, size_t n_pairs) {
    struct leftovers left;
    synopsis->is_used = true;
    synopsis->add_fast(synopsis, pairs, n_pairs, true, &left);
    for (size_t k = 0; k < left.n_peer_only; k++) {
        store_keep_gap(synopsis->store);
        synopsis_count_in_tuple(synopsis, left.peer_only[k], 0);
    }
    for (size_t k = 0; k < left.n_whole; k++) {
        store_keep_gap(synopsis->store);
        add_pair(synopsis, left.whole[k]);
    }
}

void synopsis_add(struct synopsis *synopsis, const struct logged_pair *pairs, size_t n_pairs) {
    assert(n_pairs <= SYNOPSIS_BATCH_MAX);
    uint64_t bucket_pairs = synopsis->store->options.bucket_pairs;
    for (size_t first = 0, n = 0; first < n_pairs; first += n) {
        n = n_pairs - first;
        /* The pair after a bucket closes it, since the thesis does not prune at the end of the stream. */
        if (bucket_pairs && synopsis->n_pairs % bucket_pairs == 0) synopsis_close_bucket(synopsis);
        if (bucket_pairs) n = MIN_OF(n, bucket_pairs - synopsis->n_pairs % bucket_pairs);
        add_batch(synopsis, pairs + first * synopsis->stride, n);
        synopsis->n_pairs += n;
    }
}

void synopsis_merge_pairs(struct synopsis *into, struct log_run log) {
    for (struct log_run piece; (piece = log_run_take(&log, SYNOPSIS_BATCH_MAX)).begin;)
        add_batch(into, piece.begin, log_run_size(piece));
}
