/* The conversation cache. Packets come in trains, so most meet their conversation here and cost nothing more.
 * What leaves the cache is added up again later, so results do not depend on its size or on when it is
 * flushed. */
#include "detect/update/stages.h"

#include <string.h>

enum {
    /* The cache is judged after this many records. If it saved less than an eighth, it rests for a while. */
    TRIAL_RECORDS = 1 << 15,
    SAVED_SHARE_MIN = 8,
    RESTING_BATCHES = 4096,
    GROWTH = 4,
    AHEAD = 32, /* Records, whose slots are being fetched. */
};

/* A slot is the two addresses, the packed volumes and the label. An empty one has no label. */
ALWAYS_INLINE size_t slot_words(enum family family) {
    return 2 * address_bytes(family) / sizeof(uint32_t) + N_DIRECTIONS + 1;
}

/* No slot lies across two lines. */
ALWAYS_INLINE uint32_t slots_per_line(enum family family) {
    return (uint32_t)(CACHE_LINE_WORDS / slot_words(family));
}

/* A slot is passed on before either field of either volume can overflow. */
#define NEARLY_FULL (UINT64_C(0x100000001) * (1U << 31 | 1U << (PACKED_BYTE_BITS - 1)))
_Static_assert(FOLDED_BYTES_MAX <= 1 << (PACKED_BYTE_BITS - 1),
               "a packet must fit a slot that is not nearly full");

/* The families' caches lie at the two ends of their memory. */
static uint32_t *lines_of(const struct updater *updater, enum family family) {
    size_t first = family == FAMILY_IPV4 ? 0 : updater->memory.n_lines - updater->caches[family].n_lines;
    return updater->memory.lines + first * CACHE_LINE_WORDS;
}

ALWAYS_INLINE uint32_t address_mix(const void *addresses, size_t i, enum family family) {
    if (family == FAMILY_IPV4) return ((const uint32_t *)addresses)[i];
    const struct ipv6 *address = (const struct ipv6 *)addresses + i;
    return (uint32_t)((address->high * 3 + address->low) * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}

/* In words. A collision costs only a miss, so this hash needs no key. */
ALWAYS_INLINE void locate_slots(uint32_t n_lines, const struct records *records, enum family family,
                                uint32_t *restrict places) {
    for (size_t i = 0, n = records->n; i < n; i++) {
        uint32_t mixed = hash_fold(address_mix(records->hosts[0], i, family) * 0x7feb352dU) +
                         address_mix(records->hosts[1], i, family) +
                         (records->labels[i] & ~(uint32_t)CONTACT_FLAGS);
        uint32_t hash = hash_fold(mixed) * 0x846ca68bU, slot = (hash & 0xfff) * slots_per_line(family) >> 12;
        places[i] = hash_reduce(hash, n_lines) * CACHE_LINE_WORDS + slot * (uint32_t)slot_words(family);
    }
}

/* Returns 1 if the slot held a conversation, and else 0. */
ALWAYS_INLINE size_t copy_slot(struct record_columns *out, size_t position, const uint32_t *slot,
                               enum family family) {
    size_t width = address_bytes(family);
    const uint32_t *rest = slot + 2 * width / sizeof *slot;
    for (size_t which = 0; which < 2; which++) {
        memcpy((char *)&out->hosts[which] + position * width, (const char *)slot + which * width, width);
        out->volumes[which][position] = rest[which];
    }
    return (out->labels[position] = rest[N_DIRECTIONS]) != 0;
}

ALWAYS_INLINE void fold(struct conversation_cache *cache, uint32_t *lines, struct records in,
                        enum family family) {
    enum { KEY_WORDS_MAX = 2 * sizeof(struct ipv6) / sizeof(uint64_t) };
    uint32_t places[BATCH_MAX + AHEAD];
    uint64_t keys[BATCH_MAX * KEY_WORDS_MAX], volumes[BATCH_MAX];
    size_t width = address_bytes(family), key_words = 2 * width / sizeof *keys, n_leaving = cache->n_leaving;
    uint32_t n_missed = 0;
    locate_slots(cache->n_lines, &in, family, places);
    memset(places + in.n, 0, AHEAD * sizeof *places);
    for (size_t i = 0; i < AHEAD; i++) __builtin_prefetch(&lines[places[i]], 1);
    for (size_t i = 0; i < in.n; i++) {
        for (size_t which = 0; which < 2; which++) {
            memcpy((char *)keys + (2 * i + which) * width, (const char *)in.hosts[which] + i * width, width);
            memcpy((char *)&volumes[i] + which * sizeof(uint32_t), &in.volumes[which][i], sizeof(uint32_t));
        }
    }
    for (size_t i = 0; i < in.n; i++) {
        __builtin_prefetch(&lines[places[i + AHEAD]], 1);
        uint32_t *slot = &lines[places[i]], *rest = slot + 2 * key_words, label = rest[N_DIRECTIONS];
        uint64_t held, volume;
        memcpy(&volume, rest, sizeof volume);
        uint64_t differing = (volume & NEARLY_FULL) | (label ^ in.labels[i]) >> CONTACT_FLAG_BITS;
        for (size_t word = 0; word < key_words; word++) {
            memcpy(&held, slot + 2 * word, sizeof held);
            differing |= held ^ keys[i * key_words + word];
        }
        if (UNLIKELY(differing)) {
            n_leaving += copy_slot(&cache->leaving, n_leaving, slot, family);
            memcpy(slot, &keys[i * key_words], 2 * width);
            volume = label = 0;
            n_missed++;
        }
        volume += volumes[i];
        memcpy(rest, &volume, sizeof volume);
        rest[N_DIRECTIONS] = label | in.labels[i];
    }
    cache->n_tried += (uint32_t)in.n;
    cache->n_missed += n_missed;
    cache->n_leaving = n_leaving;
    cache->is_used = true;
}

static void bypass(struct conversation_cache *cache, const struct records *records) {
    struct record_columns *out = &cache->leaving;
    size_t first = cache->n_leaving, n = records->n, width = address_bytes(records->family);
    for (size_t which = 0; which < 2; which++) {
        memcpy((char *)&out->hosts[which] + first * width, records->hosts[which], n * width);
        memcpy(out->volumes[which] + first, records->volumes[which], n * sizeof(uint32_t));
    }
    memcpy(out->labels + first, records->labels, n * sizeof(uint32_t));
    cache->n_leaving += n;
    cache->bypassed_batches -= cache->bypassed_batches > 0;
}

static void emit_leaving(struct conversation_cache *cache, const struct update_target *target,
                         enum family family) {
    struct records records = records_in(&cache->leaving, family);
    records.n = cache->n_leaving;
    cache->n_leaving = 0;
    KERNEL(emit_records)(target, &records);
}

/* The cache starts small again, so that flushing it costs little beside what it has taken. */
ALWAYS_INLINE void flush(struct updater *updater, const struct update_target *target, enum family family) {
    struct conversation_cache *cache = &updater->caches[family];
    for (size_t i = 0; cache->is_used && i < cache->n_lines; i++) {
        uint32_t *line = lines_of(updater, family) + i * CACHE_LINE_WORDS;
        for (size_t slot = 0; slot < slots_per_line(family); slot++)
            cache->n_leaving +=
                copy_slot(&cache->leaving, cache->n_leaving, line + slot * slot_words(family), family);
        memset(line, 0, CACHE_LINE_BYTES);
        if (cache->n_leaving > RECORDS_MAX - slots_per_line(family)) emit_leaving(cache, target, family);
    }
    emit_leaving(cache, target, family);
    cache->n_lines = first_cache_lines(updater);
    cache->n_taken = 0;
    cache->is_used = false;
}

void KERNEL(flush_caches)(struct updater *updater, const struct update_target *target) {
    flush(updater, target, FAMILY_IPV4);
    flush(updater, target, FAMILY_IPV6);
}

/* The first time, it moves into the spare memory if the store can do without as much. */
static void grow(struct updater *updater, const struct update_target *target, enum family family) {
    struct cache_memory spare = updater->spare;
    uint32_t n_wanted = GROWTH * updater->caches[family].n_lines;
    if (spare.n_lines > updater->memory.n_lines &&
        store_give_up(target->set->store, (size_t)spare.n_lines * CACHE_LINE_BYTES)) {
        KERNEL(flush_caches)(updater, target);
        updater->spare = updater->memory;
        updater->memory = spare;
    }
    updater->caches[family].n_lines =
        MIN_OF(n_wanted, updater->memory.n_lines - updater->caches[!family].n_lines);
}

/* A cache that is of use grows once it has taken in twice what it holds. What it holds is then in the wrong
 * slots, and leaves in time. */
static void end_trial(struct updater *updater, const struct update_target *target, enum family family) {
    struct conversation_cache *cache = &updater->caches[family];
    if (cache->n_tried - cache->n_missed < cache->n_tried / SAVED_SHARE_MIN)
        cache->bypassed_batches = RESTING_BATCHES;
    else if ((cache->n_taken += cache->n_missed) >= 2 * (uint64_t)cache->n_lines * slots_per_line(family))
        grow(updater, target, family);
    cache->n_tried = cache->n_missed = 0;
}

void KERNEL(fold_records)(struct updater *updater, const struct update_target *target,
                          const struct records *records) {
    struct conversation_cache *cache = &updater->caches[records->family];
    if (!cache->n_lines || cache->bypassed_batches)
        bypass(cache, records);
    else if (records->family == FAMILY_IPV4)
        fold(cache, lines_of(updater, FAMILY_IPV4), *records, FAMILY_IPV4);
    else
        fold(cache, lines_of(updater, FAMILY_IPV6), *records, FAMILY_IPV6);
    /* Before the trial ends, since a cache that grows may be flushed, which needs room. */
    if (cache->n_leaving > RECORDS_MAX - BATCH_MAX) emit_leaving(cache, target, records->family);
    if (cache->n_tried >= TRIAL_RECORDS) end_trial(updater, target, records->family);
}
