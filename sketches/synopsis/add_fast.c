/* The packet path of the synopsis. It works in stages over a batch, so that the cache misses of a stage
 * overlap, and sorts the pairs into lists by case without a branch. It never allocates: whatever needs memory
 * is left over. */
#include "sketches/synopsis/internal.h"

/* The analyser cannot follow a list that is filled without a branch. */
/* NOLINTBEGIN(clang-analyzer-core.*) */

/* Pairs of the batch that take the same way, each with the place that the next stage will touch. */
struct worklist {
    void *places[SYNOPSIS_BATCH_MAX];
    const struct logged_pair *pairs[SYNOPSIS_BATCH_MAX];
    size_t n;
};

/* In a loop of its own: a prefetch that misses the TLB holds up all that follows except prefetches. */
ALWAYS_INLINE void prefetch_places(void *const *places, size_t n) {
#pragma GCC unroll 4
    for (size_t k = 0; k < n; k++) __builtin_prefetch(places[k], 1);
}

/* Where most keys have no tuple, one bit tells so for a fraction of the cost of a search. */
ALWAYS_INLINE void screen(const struct synopsis *synopsis, const struct logged_pair *pairs, size_t n_pairs,
                          size_t stride, struct worklist *maybe, struct worklist *unknown) {
    size_t n_maybe = 0;
    if (synopsis->mostly_hits) {
        for (; n_maybe < n_pairs; n_maybe++) maybe->pairs[n_maybe] = pairs + n_maybe * stride;
    } else {
#pragma GCC unroll 4
        for (size_t i = 0; i < n_pairs; i++, pairs += stride) {
            maybe->pairs[n_maybe] = unknown->pairs[i - n_maybe] = pairs;
            n_maybe += synopsis_may_have_tuple(synopsis, pairs->id);
        }
    }
    maybe->n = n_maybe;
    unknown->n = n_pairs - n_maybe;
}

ALWAYS_INLINE const struct tuple_table *table_of(const struct synopsis *synopsis, uint32_t id) {
    return &synopsis->shards[shard_of(id)].table;
}

ALWAYS_INLINE void locate_index_lines(const struct synopsis *synopsis, struct worklist *maybe) {
#pragma GCC unroll 4
    for (size_t k = 0, n = maybe->n; k < n; k++) {
        uint32_t id = maybe->pairs[k]->id;
        maybe->places[k] = tuple_table_home(table_of(synopsis, id), id);
        __builtin_prefetch(maybe->places[k]);
    }
}

/* Leaves in `known` the pairs that have a tuple, and adds the others to `unknown`. */
ALWAYS_INLINE void locate_tuples(const struct synopsis *synopsis, struct worklist *known,
                                 struct worklist *unknown) {
    size_t n_maybe = known->n, n_known = 0;
    const struct logged_pair **more_unknown = &unknown->pairs[unknown->n];
    for (size_t k = 0; k < n_maybe; k++) {
        const struct logged_pair *pair = known->pairs[k];
        struct line *line = known->places[k];
        uint32_t distance;
        if (UNLIKELY(!tuple_table_search_line(line, pair->id, &distance)))
            distance = tuple_table_search_on(table_of(synopsis, pair->id), &line, pair->id);
        known->places[n_known] = tuple_table_follow(line, distance);
        known->pairs[n_known] = more_unknown[k - n_known] = pair;
        n_known += distance != 0;
    }
    known->n = n_known;
    unknown->n += n_maybe - n_known;
}

/* Equal ids nearly always mean equal addresses. The others go the slow way. */
ALWAYS_INLINE void confirm_addresses(const struct synopsis *synopsis, struct worklist *known,
                                     struct leftovers *left) {
    void *addresses[SYNOPSIS_BATCH_MAX];
    size_t n_known = known->n, n_confirmed = 0;
    for (size_t k = 0; k < n_known; k++)
        addresses[k] = tuple_table_address(table_of(synopsis, known->pairs[k]->id), known->places[k]);
    prefetch_places(addresses, n_known);
    for (size_t k = 0; k < n_known; k++) {
        const struct logged_pair *pair = known->pairs[k];
        if (LIKELY(ipv6_equal(*(struct ipv6 *)addresses[k], logged_key(pair, WIDE_STRIDE).address))) {
            known->places[n_confirmed] = known->places[k];
            known->pairs[n_confirmed++] = pair;
        } else {
            left->whole[left->n_whole++] = pair;
        }
    }
    known->n = n_confirmed;
}

ALWAYS_INLINE void leave_over(struct worklist *unknown, struct leftovers *left) {
    for (size_t k = 0; k < unknown->n; k++) left->whole[left->n_whole++] = unknown->pairs[k];
    unknown->n = 0;
}

/* A key with a tuple was counted before it got one. */
ALWAYS_INLINE void count_keys(struct hyperloglog *keys, const struct worklist *unknown) {
#pragma GCC unroll 4
    for (size_t k = 0, n = unknown->n; k < n; k++) hyperloglog_add(keys, unknown->pairs[k]->id);
}

ALWAYS_INLINE void log_pairs(struct synopsis *synopsis, const struct worklist *unknown, size_t stride,
                             struct leftovers *left) {
    enum { PREFETCHED_AHEAD = 16 };
#pragma GCC unroll 2
    for (size_t k = 0, n = unknown->n; k < n; k++) {
        const struct logged_pair *pair = unknown->pairs[k];
        struct pair_log *log = &synopsis->shards[shard_of(pair->id)].log;
        struct logged_pair *at = log->at;
        if (UNLIKELY(at == log->end)) {
            left->whole[left->n_whole++] = pair;
            continue;
        }
        /* There are more logs than the processor follows by itself. */
        __builtin_prefetch(at + PREFETCHED_AHEAD, 1);
        logged_pair_copy(at, pair, stride);
        log->at = at + stride;
    }
}

/* Leaves in `exact` the pairs whose set holds every peer, and moves the others to `sampled`. */
ALWAYS_INLINE void count_volumes(struct worklist *exact, struct worklist *sampled) {
    size_t n_known = exact->n, n_exact = 0;
    for (size_t k = 0; k < n_known; k++) {
        const struct logged_pair *pair = exact->pairs[k];
        struct tuple *tuple = exact->places[k];
        volume_add(&tuple->volume, (struct volume){1, pair->bytes});
        exact->places[n_exact] = sampled->places[k - n_exact] = &tuple->peers;
        exact->pairs[n_exact] = sampled->pairs[k - n_exact] = pair;
        n_exact += tuple->peers.level == 0;
    }
    exact->n = n_exact;
    sampled->n = n_known - n_exact;
}

/* Adds to `admitted` the few pairs whose peer belongs in the sample too. */
ALWAYS_INLINE void locate_registers(struct worklist *sampled, struct worklist *admitted) {
    size_t n_admitted = admitted->n;
    for (size_t k = 0, n = sampled->n; k < n; k++) {
        const struct logged_pair *pair = sampled->pairs[k];
        struct peer_set *set = sampled->places[k];
        admitted->places[n_admitted] = set;
        admitted->pairs[n_admitted] = pair;
        n_admitted += level_admits(set->level, pair->peer);
        sampled->places[k] = ultraloglog_register(peer_set_registers(set), set->register_bits, pair->peer);
    }
    admitted->n = n_admitted;
}

ALWAYS_INLINE void update_registers(const struct worklist *sampled) {
#pragma GCC unroll 4
    for (size_t k = 0, n = sampled->n; k < n; k++)
        ultraloglog_update(sampled->places[k], sampled->pairs[k]->peer);
}

ALWAYS_INLINE void locate_sample_lines(const struct worklist *admitted, void **lines) {
#pragma GCC unroll 2
    for (size_t k = 0, n = admitted->n; k < n; k++)
        lines[k] = peer_set_home(admitted->places[k], admitted->pairs[k]->peer);
}

/* Apart from the update, or each search would wait to learn where the last one writes. For a full line
 * without the peer it gives the last slot. That, like a slot that is taken meanwhile, fails in the update. */
ALWAYS_INLINE void locate_slots(const struct worklist *admitted, void *const *lines, uint32_t **slots) {
    for (size_t k = 0, n = admitted->n; k < n; k++) {
        struct line *line = lines[k];
        size_t slot = line_slot(line, admitted->pairs[k]->peer), spills = slot / LINE_SLOTS;
        __builtin_prefetch(line + spills, 1);
        slots[k] = &line->ids[slot - spills];
    }
}

ALWAYS_INLINE void update_samples(const struct worklist *admitted, uint32_t *const *slots,
                                  struct leftovers *left) {
    for (size_t k = 0, n = admitted->n; k < n; k++) {
        const struct logged_pair *pair = admitted->pairs[k];
        struct peer_set *set = admitted->places[k];
        if (UNLIKELY(!peer_set_try_slot(set, slots[k], pair->peer, pair->evidence)) &&
            UNLIKELY(!peer_set_sample(set, pair->peer, pair->evidence)))
            left->peer_only[left->n_peer_only++] = pair;
    }
}

ALWAYS_INLINE void add_batch(struct synopsis *synopsis, const struct logged_pair *pairs, size_t n_pairs,
                             size_t stride, bool may_log, struct leftovers *left) {
    struct worklist known, unknown, sampled;
    void *lines[SYNOPSIS_BATCH_MAX];
    uint32_t *slots[SYNOPSIS_BATCH_MAX];
    screen(synopsis, pairs, n_pairs, stride, &known, &unknown);
    locate_index_lines(synopsis, &known);
    locate_tuples(synopsis, &known, &unknown);
    prefetch_places(known.places, known.n);
    synopsis->mostly_hits = known.n > unknown.n;
    if (stride == WIDE_STRIDE) confirm_addresses(synopsis, &known, left);
    if (!may_log) leave_over(&unknown, left);
    if (synopsis->options.distinct_keys) count_keys(synopsis->options.distinct_keys, &unknown);

    count_volumes(&known, &sampled);
    locate_registers(&sampled, &known);
    locate_sample_lines(&known, lines);
    prefetch_places(lines, known.n);
    prefetch_places(sampled.places, sampled.n);
    log_pairs(synopsis, &unknown, stride, left);
    locate_slots(&known, lines, slots);
    update_registers(&sampled);
    update_samples(&known, slots, left);
}

/* NOLINTEND(clang-analyzer-core.*) */

void KERNEL(synopsis_add_fast)(struct synopsis *synopsis, const struct logged_pair *pairs, size_t n_pairs,
                               bool may_log, struct leftovers *left) {
    left->n_whole = left->n_peer_only = 0;
    if (synopsis->stride == WIDE_STRIDE)
        add_batch(synopsis, pairs, n_pairs, WIDE_STRIDE, may_log, left);
    else
        add_batch(synopsis, pairs, n_pairs, NARROW_STRIDE, may_log, left);
}
