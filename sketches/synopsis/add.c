/* Adding pairs: the fast path for the batch, then one by one those that need memory. */
#include "sketches/synopsis/internal.h"

#include <assert.h>
#include <string.h>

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
    synopsis_count_in_tuple(synopsis, &key, pair, 1);
}

static void copy_pair(const struct synopsis_batch *batch, size_t i, struct logged_pair pair[static 2]) {
    pair[0] = (struct logged_pair){batch->ids[i], batch->peers[i], batch->bytes[i], batch->evidence[i]};
    if (batch->addresses) memcpy(&pair[1], &batch->addresses[i], sizeof(struct ipv6));
}

static void add_batch(struct synopsis *synopsis, const struct synopsis_batch *batch) {
    struct leftovers left;
    struct logged_pair pair[2] = {0};
    synopsis->is_used = true;
    synopsis->add_fast(synopsis, batch, &left);
    for (size_t k = 0; k < left.n_peer_only; k++) {
        store_keep_gap(synopsis->store);
        copy_pair(batch, left.peer_only[k], pair);
        struct synopsis_key key = logged_key(pair, synopsis->stride);
        synopsis_count_in_tuple(synopsis, &key, pair, 0);
    }
    for (size_t k = 0; k < left.n_whole; k++) {
        store_keep_gap(synopsis->store);
        copy_pair(batch, left.whole[k], pair);
        add_pair(synopsis, pair);
    }
}

static struct synopsis_batch slice(const struct synopsis_batch *batch, size_t first, size_t n) {
    return (struct synopsis_batch){
        batch->ids + first,      batch->addresses ? batch->addresses + first : NULL,
        batch->peers + first,    batch->bytes + first,
        batch->evidence + first, n};
}

void synopsis_add(struct synopsis *synopsis, const struct synopsis_batch *batch) {
    assert(batch->n <= SYNOPSIS_BATCH_MAX);
    uint64_t bucket_pairs = synopsis->store->options.bucket_pairs;
    for (size_t first = 0, n = 0; first < batch->n; first += n) {
        n = batch->n - first;
        /* A bucket is closed by the pair after it, since the thesis does not prune at the end of the stream.
         */
        if (bucket_pairs && synopsis->n_pairs % bucket_pairs == 0) synopsis_close_bucket(synopsis);
        if (bucket_pairs) n = MIN_OF(n, bucket_pairs - synopsis->n_pairs % bucket_pairs);
        struct synopsis_batch part = slice(batch, first, n);
        add_batch(synopsis, &part);
        synopsis->n_pairs += n;
    }
}

void synopsis_merge_pairs(struct synopsis *into, const struct logged_pair *begin,
                          const struct logged_pair *end) {
    uint32_t ids[SYNOPSIS_BATCH_MAX], peers[SYNOPSIS_BATCH_MAX], bytes[SYNOPSIS_BATCH_MAX];
    uint32_t evidence[SYNOPSIS_BATCH_MAX];
    struct ipv6 addresses[SYNOPSIS_BATCH_MAX];
    while (begin < end) {
        size_t n = 0;
        for (; n < SYNOPSIS_BATCH_MAX && begin < end; n++, begin += into->stride) {
            ids[n] = begin->id;
            peers[n] = begin->peer;
            bytes[n] = begin->bytes;
            evidence[n] = begin->evidence;
            addresses[n] = logged_key(begin, into->stride).address;
        }
        add_batch(into, &(struct synopsis_batch){ids, into->options.is_wide ? addresses : NULL, peers, bytes,
                                                 evidence, n});
    }
}
