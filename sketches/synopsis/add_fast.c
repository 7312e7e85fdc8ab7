/* The packet path of the synopsis. It works in stages over a batch, so that the cache misses of a stage
 * overlap, and sorts the pairs into lists by case without a branch. It never allocates: whatever needs memory
 * is left over. */
#include "sketches/synopsis/internal.h"

/* Pairs of the batch, each with the place that the next stage will touch. */
struct worklist {
    void *places[SYNOPSIS_BATCH_MAX];
    uint16_t pairs[SYNOPSIS_BATCH_MAX];
    size_t n;
};

ALWAYS_INLINE struct synopsis_key key_at(const struct synopsis_batch *batch, size_t i, bool is_wide) {
    return (struct synopsis_key){is_wide ? batch->addresses[i] : (struct ipv6){0, 0}, batch->ids[i]};
}

ALWAYS_INLINE void locate_lines(const struct synopsis *synopsis, const struct synopsis_batch *batch,
                                const struct line **lines) {
    for (size_t i = 0; i < batch->n; i++) {
        const struct tuple_table *table = &synopsis->shards[shard_of(batch->ids[i])].table;
        lines[i] = &table->index[hash_reduce(batch->ids[i], table->n_lines)];
        __builtin_prefetch(lines[i]);
    }
}

ALWAYS_INLINE void find_tuples(struct synopsis *synopsis, const struct synopsis_batch *batch,
                               const struct line *const *lines, struct worklist *known,
                               struct worklist *unknown, bool is_wide) {
    size_t n_known = 0;
    for (size_t i = 0; i < batch->n; i++) {
        uint32_t id = batch->ids[i];
        const struct tuple_table *table = &synopsis->shards[shard_of(id)].table;
        unsigned slot = line_slot(lines[i], id);
        uint32_t found = lines[i]->values[slot % LINE_SLOTS];
        if (UNLIKELY(slot == LINE_SLOTS)) {
            struct synopsis_key key = key_at(batch, i, is_wide);
            found = tuple_table_find(table, &key);
        }
        /* For a key without a tuple this is a wild address, which is written over and never followed. */
        void *tuple = (void *)((uintptr_t)table->tuples + ((uintptr_t)found - 1) * sizeof(struct tuple));
        known->places[n_known] = tuple;
        known->pairs[n_known] = unknown->pairs[i - n_known] = (uint16_t)i;
        n_known += found != 0;
    }
    known->n = n_known;
    unknown->n = batch->n - n_known;
}

/* Equal ids nearly always mean equal addresses. The others go the slow way. */
ALWAYS_INLINE void confirm_addresses(const struct synopsis *synopsis, const struct synopsis_batch *batch,
                                     struct worklist *known, struct leftovers *left) {
    size_t n_confirmed = 0;
    for (size_t k = 0; k < known->n; k++) {
        uint16_t i = known->pairs[k];
        const struct tuple_table *table = &synopsis->shards[shard_of(batch->ids[i])].table;
        if (LIKELY(ipv6_equal(table->addresses[(struct tuple *)known->places[k] - table->tuples],
                              batch->addresses[i]))) {
            known->places[n_confirmed] = known->places[k];
            known->pairs[n_confirmed++] = i;
        } else {
            left->whole[left->n_whole++] = i;
        }
    }
    known->n = n_confirmed;
}

ALWAYS_INLINE void log_pairs(struct synopsis *synopsis, const struct synopsis_batch *batch,
                             const struct worklist *unknown, struct leftovers *left, bool is_wide) {
    for (size_t k = 0; k < unknown->n; k++) {
        uint16_t i = unknown->pairs[k];
        struct pair_log *log = &synopsis->shards[shard_of(batch->ids[i])].log;
        struct logged_pair *at = log->at;
        if (UNLIKELY(at == log->end)) {
            left->whole[left->n_whole++] = i;
            continue;
        }
        /* There are more logs than the processor follows by itself. */
        __builtin_prefetch(at + 16, 1);
        at[0] = (struct logged_pair){batch->ids[i], batch->peers[i], batch->bytes[i], batch->evidence[i]};
        if (is_wide) __builtin_memcpy(&at[1], &batch->addresses[i], sizeof(struct ipv6));
        log->at = at + (is_wide ? 2 : 1);
    }
}

ALWAYS_INLINE void prefetch_places(const struct worklist *list) {
    for (size_t k = 0; k < list->n; k++) __builtin_prefetch(list->places[k], 1);
}

ALWAYS_INLINE void count_volumes(const struct synopsis_batch *batch, const struct worklist *known,
                                 struct worklist *sampled, struct worklist *sketched) {
    size_t n_sampled = 0, n_sketched = 0;
    for (size_t k = 0; k < known->n; k++) {
        uint16_t i = known->pairs[k];
        struct tuple *tuple = known->places[k];
        volume_add(&tuple->volume, (struct volume){1, batch->bytes[i]});
        sampled->places[n_sampled] = sketched->places[n_sketched] = &tuple->peers;
        sampled->pairs[n_sampled] = sketched->pairs[n_sketched] = i;
        n_sampled += level_admits(tuple->peers.level, batch->peers[i]);
        n_sketched += tuple->peers.level != 0;
    }
    sampled->n = n_sampled;
    sketched->n = n_sketched;
}

ALWAYS_INLINE void prefetch_samples(const struct synopsis_batch *batch, const struct worklist *sampled) {
    for (size_t k = 0; k < sampled->n; k++) {
        const struct peer_set *set = sampled->places[k];
        __builtin_prefetch(&set->lines[hash_reduce(batch->peers[sampled->pairs[k]], set->n_lines)], 1);
    }
}

ALWAYS_INLINE void locate_registers(const struct synopsis_batch *batch, struct worklist *sketched) {
    for (size_t k = 0; k < sketched->n; k++) {
        const struct peer_set *set = sketched->places[k];
        sketched->places[k] = ultraloglog_register(peer_set_registers(set), set->register_bits,
                                                   batch->peers[sketched->pairs[k]]);
        __builtin_prefetch(sketched->places[k], 1);
    }
}

ALWAYS_INLINE void update_registers(const struct synopsis_batch *batch, const struct worklist *sketched) {
    for (size_t k = 0; k < sketched->n; k++)
        ultraloglog_update(sketched->places[k], batch->peers[sketched->pairs[k]]);
}

ALWAYS_INLINE void update_samples(const struct synopsis_batch *batch, const struct worklist *sampled,
                                  struct leftovers *left) {
    for (size_t k = 0; k < sampled->n; k++) {
        uint16_t i = sampled->pairs[k];
        if (UNLIKELY(!peer_set_sample(sampled->places[k], batch->peers[i], batch->evidence[i])))
            left->peer_only[left->n_peer_only++] = i;
    }
}

ALWAYS_INLINE void add_batch(struct synopsis *synopsis, const struct synopsis_batch *batch,
                             struct leftovers *left, bool is_wide) {
    const struct line *lines[SYNOPSIS_BATCH_MAX];
    struct worklist known, unknown, sampled, sketched;
    locate_lines(synopsis, batch, lines);
    find_tuples(synopsis, batch, lines, &known, &unknown, is_wide);
    prefetch_places(&known);
    if (is_wide) confirm_addresses(synopsis, batch, &known, left);
    count_volumes(batch, &known, &sampled, &sketched);
    prefetch_samples(batch, &sampled);
    locate_registers(batch, &sketched);
    log_pairs(synopsis, batch, &unknown, left, is_wide);
    update_samples(batch, &sampled, left);
    update_registers(batch, &sketched);
}

void KERNEL(synopsis_add_fast)(struct synopsis *synopsis, const struct synopsis_batch *batch,
                               struct leftovers *left) {
    const struct synopsis_batch columns = *batch; /* A copy, which no store can alias. */
    left->n_whole = left->n_peer_only = 0;
    if (synopsis->options.is_wide)
        add_batch(synopsis, &columns, left, true);
    else
        add_batch(synopsis, &columns, left, false);
}
