/* The packet path of the synopsis. It works in stages over a batch, so that the cache misses of a stage
 * overlap, and sorts the pairs into lists by case without a branch. It never allocates: whatever needs memory
 * is left over. */
#include "sketches/synopsis/internal.h"

/* The analyser cannot follow a list that is filled without a branch. */
/* NOLINTBEGIN(clang-analyzer-core.*) */

/* Pairs of the batch that take the same way, each with the place that the next stage will touch. */
struct worklist {
    void *places[SYNOPSIS_BATCH_MAX];
    size_t pairs[SYNOPSIS_BATCH_MAX];
    size_t n;
};

/* Where most keys have no tuple, one bit tells so for a fraction of the cost of a search. */
ALWAYS_INLINE void screen(const struct synopsis *synopsis, const struct synopsis_batch *batch,
                          struct worklist *maybe, struct worklist *unknown) {
    size_t n_maybe = 0;
    if (synopsis->mostly_hits) {
        for (; n_maybe < batch->n; n_maybe++) maybe->pairs[n_maybe] = n_maybe;
    } else {
        for (size_t i = 0; i < batch->n; i++) {
            maybe->pairs[n_maybe] = unknown->pairs[i - n_maybe] = i;
            n_maybe += synopsis_may_have_tuple(synopsis, batch->ids[i]);
        }
    }
    maybe->n = n_maybe;
    unknown->n = batch->n - n_maybe;
}

ALWAYS_INLINE void locate_index_lines(const struct synopsis *synopsis, const struct synopsis_batch *batch,
                                      struct worklist *maybe) {
    for (size_t k = 0; k < maybe->n; k++) {
        uint32_t id = batch->ids[maybe->pairs[k]];
        maybe->places[k] = tuple_table_home(&synopsis->shards[shard_of(id)].table, id);
        __builtin_prefetch(maybe->places[k]);
    }
}

ALWAYS_INLINE void search_index_lines(const struct synopsis *synopsis, const struct synopsis_batch *batch,
                                      const struct worklist *maybe, uint32_t *found, bool is_wide) {
    for (size_t k = 0; k < maybe->n; k++) {
        size_t i = maybe->pairs[k];
        if (LIKELY(tuple_table_search_line(maybe->places[k], batch->ids[i], &found[k]))) continue;
        struct synopsis_key key = {is_wide ? batch->addresses[i] : (struct ipv6){0, 0}, batch->ids[i]};
        found[k] = tuple_table_find(&synopsis->shards[shard_of(key.id)].table, &key);
    }
}

/* Leaves in `known` the pairs that have a tuple, and adds the others to `unknown`. */
ALWAYS_INLINE void locate_tuples(const struct synopsis *synopsis, const struct synopsis_batch *batch,
                                 const uint32_t *found, struct worklist *known, struct worklist *unknown) {
    size_t n_maybe = known->n, n_known = 0, *more_unknown = &unknown->pairs[unknown->n];
    for (size_t k = 0; k < n_maybe; k++) {
        size_t i = known->pairs[k], is_known = found[k] != 0;
        /* A key without a tuple gets the first one's place, which is written over. */
        void *tuple = &synopsis->shards[shard_of(batch->ids[i])].table.tuples[found[k] - is_known];
        __builtin_prefetch(tuple, 1);
        known->places[n_known] = tuple;
        known->pairs[n_known] = more_unknown[k - n_known] = i;
        n_known += is_known;
    }
    known->n = n_known;
    unknown->n += n_maybe - n_known;
}

/* Equal ids nearly always mean equal addresses. The others go the slow way. */
ALWAYS_INLINE void confirm_addresses(const struct synopsis *synopsis, const struct synopsis_batch *batch,
                                     struct worklist *known, struct leftovers *left) {
    size_t n_confirmed = 0;
    for (size_t k = 0; k < known->n; k++) {
        size_t i = known->pairs[k];
        const struct tuple_table *table = &synopsis->shards[shard_of(batch->ids[i])].table;
        if (LIKELY(ipv6_equal(table->addresses[(struct tuple *)known->places[k] - table->tuples],
                              batch->addresses[i]))) {
            known->places[n_confirmed] = known->places[k];
            known->pairs[n_confirmed++] = i;
        } else {
            left->whole[left->n_whole++] = (uint16_t)i;
        }
    }
    known->n = n_confirmed;
}

ALWAYS_INLINE void log_pairs(struct synopsis *synopsis, const struct synopsis_batch *batch,
                             const struct worklist *unknown, struct leftovers *left, bool is_wide) {
    for (size_t k = 0; k < unknown->n; k++) {
        size_t i = unknown->pairs[k];
        struct pair_log *log = &synopsis->shards[shard_of(batch->ids[i])].log;
        struct logged_pair *at = log->at;
        if (UNLIKELY(at == log->end)) {
            left->whole[left->n_whole++] = (uint16_t)i;
            continue;
        }
        /* There are more logs than the processor follows by itself. */
        __builtin_prefetch(at + 16, 1);
        at[0] = (struct logged_pair){batch->ids[i], batch->peers[i], batch->bytes[i], batch->evidence[i]};
        if (is_wide) __builtin_memcpy(&at[1], &batch->addresses[i], sizeof(struct ipv6));
        log->at = at + (is_wide ? 2 : 1);
    }
}

/* Leaves in `exact` the pairs whose set holds every peer, and moves the others to `sampled`. */
ALWAYS_INLINE void count_volumes(const struct synopsis_batch *batch, struct worklist *exact,
                                 struct worklist *sampled) {
    size_t n_known = exact->n, n_exact = 0;
    for (size_t k = 0; k < n_known; k++) {
        size_t i = exact->pairs[k];
        struct tuple *tuple = exact->places[k];
        volume_add(&tuple->volume, (struct volume){1, batch->bytes[i]});
        exact->places[n_exact] = sampled->places[k - n_exact] = &tuple->peers;
        exact->pairs[n_exact] = sampled->pairs[k - n_exact] = i;
        n_exact += tuple->peers.level == 0;
    }
    exact->n = n_exact;
    sampled->n = n_known - n_exact;
}

/* Adds to `admitted` the few pairs whose peer belongs in the sample too. */
ALWAYS_INLINE void locate_registers(const struct synopsis_batch *batch, struct worklist *sampled,
                                    struct worklist *admitted) {
    size_t n_admitted = admitted->n;
    for (size_t k = 0; k < sampled->n; k++) {
        struct peer_set *set = sampled->places[k];
        uint32_t peer = batch->peers[sampled->pairs[k]];
        admitted->places[n_admitted] = set;
        admitted->pairs[n_admitted] = sampled->pairs[k];
        n_admitted += level_admits(set->level, peer);
        sampled->places[k] = ultraloglog_register(peer_set_registers(set), set->register_bits, peer);
    }
    admitted->n = n_admitted;
}

ALWAYS_INLINE void locate_sample_lines(const struct synopsis_batch *batch, const struct worklist *admitted,
                                       struct worklist *lines) {
    lines->n = admitted->n;
    for (size_t k = 0; k < admitted->n; k++) {
        const struct peer_set *set = admitted->places[k];
        lines->places[k] = &set->lines[hash_reduce(batch->peers[admitted->pairs[k]], set->n_lines)];
    }
}

/* A stage fetches this far ahead of itself, so that its cache misses pass while it works. */
enum { LOOKAHEAD = 32 };

ALWAYS_INLINE void prefetch_first(const struct worklist *list) {
    for (size_t k = 0; k < MIN_OF(list->n, LOOKAHEAD); k++) __builtin_prefetch(list->places[k], 1);
}

ALWAYS_INLINE void prefetch_ahead(const struct worklist *list, size_t k) {
    if (k + LOOKAHEAD < list->n) __builtin_prefetch(list->places[k + LOOKAHEAD], 1);
}

ALWAYS_INLINE void update_registers(const struct synopsis_batch *batch, const struct worklist *sampled) {
    for (size_t k = 0; k < sampled->n; k++) {
        prefetch_ahead(sampled, k);
        ultraloglog_update(sampled->places[k], batch->peers[sampled->pairs[k]]);
    }
}

ALWAYS_INLINE void update_samples(const struct synopsis_batch *batch, const struct worklist *admitted,
                                  const struct worklist *lines, struct leftovers *left) {
    for (size_t k = 0; k < admitted->n; k++) {
        size_t i = admitted->pairs[k];
        prefetch_ahead(lines, k);
        if (UNLIKELY(!peer_set_sample_from(admitted->places[k], lines->places[k], batch->peers[i],
                                           batch->evidence[i])))
            left->peer_only[left->n_peer_only++] = (uint16_t)i;
    }
}

ALWAYS_INLINE void add_batch(struct synopsis *synopsis, const struct synopsis_batch *batch,
                             struct leftovers *left, bool is_wide) {
    struct worklist known, unknown, sampled, lines;
    uint32_t found[SYNOPSIS_BATCH_MAX];
    screen(synopsis, batch, &known, &unknown);
    locate_index_lines(synopsis, batch, &known);
    search_index_lines(synopsis, batch, &known, found, is_wide);
    locate_tuples(synopsis, batch, found, &known, &unknown);
    synopsis->mostly_hits = known.n > unknown.n;
    if (is_wide) confirm_addresses(synopsis, batch, &known, left);
    count_volumes(batch, &known, &sampled);
    locate_registers(batch, &sampled, &known);
    locate_sample_lines(batch, &known, &lines);
    prefetch_first(&sampled);
    log_pairs(synopsis, batch, &unknown, left, is_wide);
    prefetch_first(&lines);
    update_registers(batch, &sampled);
    update_samples(batch, &known, &lines, left);
}

/* NOLINTEND(clang-analyzer-core.*) */

void KERNEL(synopsis_add_fast)(struct synopsis *synopsis, const struct synopsis_batch *batch,
                               struct leftovers *left) {
    const struct synopsis_batch columns = *batch; /* A copy, which no store can alias. */
    left->n_whole = left->n_peer_only = 0;
    if (synopsis->options.is_wide)
        add_batch(synopsis, &columns, left, true);
    else
        add_batch(synopsis, &columns, left, false);
}
