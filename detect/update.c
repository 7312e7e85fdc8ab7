/* From a batch of pairs to the sketches, in stages: select, hash, count. Each loop is plain enough for the
 * compiler to vectorise. Only the first two stages know the family: from there on, all is ids. */
#include "detect/update.h"

#include "detect/evidence.h"

#include <string.h>

_Static_assert((int)BATCH_MAX <= (int)SYNOPSIS_BATCH_MAX, "a synopsis takes a whole batch");

/* No frame of only headers is longer. */
enum { BARE_SEGMENT_BYTES = 128 };

/* One family's part of a batch. Addresses are uint32_t or struct ipv6. */
struct columns {
    void *sources, *destinations;
    uint32_t *wire_bytes, *metas;
    size_t n;
    enum family family;
};

ALWAYS_INLINE size_t match(const struct prefix_set *list, const struct columns *pairs, const void *addresses,
                           uint8_t *inside) {
    return pairs->family == FAMILY_IPV4 ? prefix_set_match_ipv4(list, addresses, pairs->n, inside)
                                        : prefix_set_match_ipv6(list, addresses, pairs->n, inside);
}

ALWAYS_INLINE uint32_t id_at(struct hash_key key, const struct columns *pairs, const void *addresses,
                             size_t i) {
    return pairs->family == FAMILY_IPV4 ? hash_ipv4(key, ((const uint32_t *)addresses)[i])
                                        : hash_ipv6(key, ((const struct ipv6 *)addresses)[i]);
}

/* Keeps the pairs whose address is inside the list, or those outside it. */
ALWAYS_INLINE void select_pairs(struct columns *pairs, const struct prefix_set *list, const void *addresses,
                                bool keeps_inside) {
    uint8_t inside[BATCH_MAX];
    if (!list || match(list, pairs, addresses, inside) == (keeps_inside ? pairs->n : 0)) return;
    size_t width = family_bits(pairs->family) / 8, n_kept = 0;
    uint8_t *sources = pairs->sources, *destinations = pairs->destinations;
    for (size_t i = 0; i < pairs->n; i++) {
        memmove(sources + n_kept * width, sources + i * width, width);
        memmove(destinations + n_kept * width, destinations + i * width, width);
        pairs->wire_bytes[n_kept] = pairs->wire_bytes[i];
        pairs->metas[n_kept] = pairs->metas[i];
        n_kept += inside[i] == keeps_inside;
    }
    pairs->n = n_kept;
}

/* Before any selection: a packet that does not count still shows that its source is alive. */
ALWAYS_INLINE void note_alive(struct sketch_set *set, const struct prefix_set *home, struct columns *pairs) {
    uint8_t inside[BATCH_MAX];
    if (match(home, pairs, pairs->sources, inside))
        for (size_t i = 0; i < pairs->n; i++)
            if (inside[i]) bloom_add(&set->alive, id_at(set->key, pairs, pairs->sources, i));
}

ALWAYS_INLINE void flag_inside(struct columns *pairs, const struct prefix_set *list, const void *addresses,
                               uint32_t flag) {
    uint8_t inside[BATCH_MAX];
    if (!list || !match(list, pairs, addresses, inside)) return;
    for (size_t i = 0; i < pairs->n; i++) pairs->metas[i] |= inside[i] * flag;
}

ALWAYS_INLINE void select_counted(struct sketch_set *set, const struct detect_settings *settings,
                                  struct columns *pairs) {
    size_t n_decoded = pairs->n;
    if (settings->home) note_alive(set, settings->home, pairs);
    select_pairs(pairs, settings->dark, pairs->destinations, true);
    set->counters.outside_dark += n_decoded - pairs->n;
    select_pairs(pairs, settings->ignored_sources, pairs->sources, false);
    select_pairs(pairs, settings->ignored_destinations, pairs->destinations, false);
    set->counters.counted += pairs->n;
    flag_inside(pairs, settings->home, pairs->destinations, EVIDENCE_AT_HOME);
    if (!needs_answers(settings)) return;
    flag_inside(pairs, settings->ignored_sources, pairs->destinations, EVIDENCE_ANSWERS_IGNORED);
    flag_inside(pairs, settings->ignored_destinations, pairs->sources, EVIDENCE_ANSWERS_IGNORED);
}

ALWAYS_INLINE void hash_addresses(struct hash_key key, const struct columns *pairs, const void *addresses,
                                  uint32_t *restrict ids) {
    for (size_t i = 0; i < pairs->n; i++) ids[i] = id_at(key, pairs, addresses, i);
}

/* `wide_keys` is NULL for IPv4. */
ALWAYS_INLINE void count_peers(struct synopsis *synopsis, const struct columns *pairs, const uint32_t *ids,
                               const struct ipv6 *wide_keys, const uint32_t *peers) {
    alignas(CACHE_LINE_BYTES) struct logged_pair rows[WIDE_STRIDE * BATCH_MAX];
    size_t stride = pairs->family == FAMILY_IPV4 ? NARROW_STRIDE : WIDE_STRIDE;
    uint32_t evidence[BATCH_MAX];
    for (size_t i = 0; i < pairs->n; i++)
        evidence[i] = evidence_flip(evidence_from_meta(pairs->metas[i]), peers[i]);
    for (size_t i = 0; i < pairs->n; i++) {
        rows[i * stride] = (struct logged_pair){ids[i], peers[i], pairs->wire_bytes[i], evidence[i]};
        if (stride == WIDE_STRIDE) logged_pair_put_address(&rows[i * stride], wide_keys[i]);
    }
    synopsis_add(synopsis, rows, pairs->n);
}

/* The synopses count the distinct sources and destinations. */
static void count_totals(struct sketch_set *set, const struct columns *pairs, const uint32_t *sources,
                         const uint32_t *destinations) {
    const struct hash_key key = set->key;
    uint32_t pair_ids[BATCH_MAX], service_ids[BATCH_MAX];
    size_t n = pairs->n;
    for (size_t i = 0; i < n; i++) {
        pair_ids[i] = hash_pair(sources[i], destinations[i]);
        service_ids[i] = service_id(key, meta_service(pairs->metas[i]));
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < n; i++) hyperloglog_add(&set->distinct[DISTINCT_PAIRS], pair_ids[i]);
    lossy_counting_add_each(&set->services, service_ids, n);
}

/* Probes are left out, so that a scan or a flood cannot crowd the real conversations out of the sample. */
static void sample_conversations(struct distinct_sample *sample, const struct columns *pairs,
                                 const uint32_t *sources, const uint32_t *destinations) {
    uint32_t ids[BATCH_MAX];
    for (size_t i = 0; i < pairs->n; i++) ids[i] = hash_again(sources[i] + destinations[i], 5);
    unsigned level = sample->set.level;
    for (size_t i = 0; i < pairs->n; i++) {
        if (LIKELY(!level_admits(level, ids[i])) ||
            pairs->metas[i] & (ROLE_PROBE | ROLE_CHATTER | EVIDENCE_ANSWERS_IGNORED))
            continue;
        uint32_t flags = sources[i] < destinations[i] ? CONVERSATION_UPWARD : CONVERSATION_DOWNWARD;
        if (pairs->metas[i] & ROLE_FOLLOW)
            flags |= CONVERSATION_CARRIED_ON |
                     (pairs->wire_bytes[i] > BARE_SEGMENT_BYTES ? CONVERSATION_HAS_DATA : 0);
        distinct_sample_add(sample, ids[i], flags);
    }
}

static void count_ipv4(struct sketch_set *set, const struct detect_settings *settings,
                       struct ipv4_pairs *batch) {
    struct columns pairs = {batch->sources, batch->destinations, batch->wire_bytes, batch->metas,
                            batch->n,       FAMILY_IPV4};
    select_counted(set, settings, &pairs);

    uint32_t sources[BATCH_MAX], destinations[BATCH_MAX];
    hash_addresses(set->key, &pairs, batch->sources, sources);
    hash_addresses(set->key, &pairs, batch->destinations, destinations);
    count_peers(set->synopses[IPV4_SOURCES], &pairs, sources, NULL, destinations);
    count_peers(set->synopses[IPV4_DESTINATIONS], &pairs, destinations, NULL, sources);
    count_totals(set, &pairs, sources, destinations);
    if (needs_answers(settings)) sample_conversations(&set->conversations, &pairs, sources, destinations);
}

ALWAYS_INLINE void hash_prefixes(const struct sketch_set *set, const struct columns *pairs,
                                 const struct ipv6 *addresses, struct ipv6 *prefixes, uint32_t *ids) {
    struct ipv6 mask = ipv6_mask(set->ipv6_prefix);
    for (size_t i = 0; i < pairs->n; i++) prefixes[i] = ipv6_and(addresses[i], mask);
    hash_addresses(set->key, pairs, prefixes, ids);
}

static void count_ipv6(struct sketch_set *set, const struct detect_settings *settings,
                       struct ipv6_pairs *batch) {
    struct columns pairs = {batch->sources, batch->destinations, batch->wire_bytes, batch->metas,
                            batch->n,       FAMILY_IPV6};
    select_counted(set, settings, &pairs);

    struct ipv6 prefixes[BATCH_MAX];
    uint32_t prefix_ids[BATCH_MAX], destinations[BATCH_MAX];
    hash_prefixes(set, &pairs, batch->sources, prefixes, prefix_ids);
    hash_addresses(set->key, &pairs, batch->destinations, destinations);
    count_peers(set->synopses[IPV6_SOURCES], &pairs, prefix_ids, prefixes, destinations);
    count_peers(set->synopses[IPV6_DESTINATIONS], &pairs, destinations, batch->destinations, prefix_ids);
    count_totals(set, &pairs, prefix_ids, destinations);
    if (!needs_answers(settings)) return;

    uint32_t sources[BATCH_MAX];
    hash_prefixes(set, &pairs, batch->destinations, prefixes, prefix_ids);
    hash_addresses(set->key, &pairs, batch->sources, sources);
    count_peers(set->synopses[IPV6_LISTENERS], &pairs, prefix_ids, prefixes, sources);
    sample_conversations(&set->conversations, &pairs, sources, destinations);
}

void KERNEL(count_batch)(struct sketch_set *set, const struct detect_settings *settings,
                         struct batch *batch) {
    if (batch->ipv4.n) count_ipv4(set, settings, &batch->ipv4);
    if (batch->ipv6.n) count_ipv6(set, settings, &batch->ipv6);
}
