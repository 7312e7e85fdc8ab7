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
    ADDRESS_WORDS_MAX = 4,
    AHEAD = 24, /* Records, whose slots are being fetched. */
};

/* A slot is passed on before either field of either volume can overflow. */
#define NEARLY_FULL (UINT64_C(0x100000001) * (1U << 31 | 1U << (PACKED_BYTE_BITS - 1)))
_Static_assert(FOLDED_BYTES_MAX <= 1 << (PACKED_BYTE_BITS - 1),
               "a packet must fit a slot that is not nearly full");

ALWAYS_INLINE void load_addresses(const struct records *records, size_t i, enum family family,
                                  uint64_t *words) {
    if (family == FAMILY_IPV4) {
        words[0] = ((const uint32_t *)records->hosts[0])[i] |
                   (uint64_t)((const uint32_t *)records->hosts[1])[i] << 32;
        return;
    }
    memcpy(words, (const struct ipv6 *)records->hosts[0] + i, sizeof(struct ipv6));
    memcpy(words + 2, (const struct ipv6 *)records->hosts[1] + i, sizeof(struct ipv6));
}

ALWAYS_INLINE void store_record(const struct records *records, size_t i, enum family family,
                                const uint64_t *addresses, uint64_t volumes, uint64_t label) {
    if (family == FAMILY_IPV4) {
        ((uint32_t *)records->hosts[0])[i] = (uint32_t)addresses[0];
        ((uint32_t *)records->hosts[1])[i] = (uint32_t)(addresses[0] >> 32);
    } else {
        memcpy((struct ipv6 *)records->hosts[0] + i, addresses, sizeof(struct ipv6));
        memcpy((struct ipv6 *)records->hosts[1] + i, addresses + 2, sizeof(struct ipv6));
    }
    records->volumes[SENT][i] = (uint32_t)volumes;
    records->volumes[RECEIVED][i] = (uint32_t)(volumes >> 32);
    records->labels[i] = (uint32_t)label;
}

ALWAYS_INLINE uint32_t address_mix(const void *addresses, size_t i, enum family family) {
    if (family == FAMILY_IPV4) return ((const uint32_t *)addresses)[i];
    const struct ipv6 *address = (const struct ipv6 *)addresses + i;
    return (uint32_t)((address->high * 3 + address->low) * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}

/* A collision costs only a miss, so this hash needs no key. */
ALWAYS_INLINE void locate_slots(const struct conversation_cache *cache, const struct records *records,
                                enum family family, uint32_t *restrict places) {
    uint32_t n_slots = cache->n_slots,
             slot_words = (uint32_t)(cache_slot_bytes(family) / sizeof *cache->slots);
    for (size_t i = 0, n = records->n; i < n; i++) {
        uint32_t mixed = hash_fold(address_mix(records->hosts[0], i, family) * 0x7feb352dU) +
                         address_mix(records->hosts[1], i, family) +
                         (records->labels[i] & ~(uint32_t)CONTACT_FLAGS);
        places[i] = ((hash_fold(mixed) * 0x846ca68bU >> 16) * n_slots >> 16) * slot_words;
    }
}

/* It may lie across two lines. */
ALWAYS_INLINE void prefetch_slot(const uint64_t *slot, enum family family) {
    __builtin_prefetch(slot, 1);
    __builtin_prefetch(slot + address_words(family) + 1, 1);
}

/* Without a branch: each record copies its slot out, and the copy is kept only if it was another
 * conversation. */
ALWAYS_INLINE void fold(struct conversation_cache *cache, const struct records *records, enum family family) {
    uint32_t places[BATCH_MAX + AHEAD];
    uint64_t *slots = cache->slots, addresses[BATCH_MAX * ADDRESS_WORDS_MAX], volumes[BATCH_MAX],
             labels[BATCH_MAX];
    const struct records in = *records;
    size_t n_words = address_words(family), n_leaving = 0;
    locate_slots(cache, &in, family, places);
    memset(places + in.n, 0, AHEAD * sizeof *places);
    for (size_t i = 0; i < AHEAD; i++) prefetch_slot(&slots[places[i]], family);
    for (size_t i = 0; i < in.n; i++) load_addresses(&in, i, family, &addresses[i * n_words]);
    for (size_t i = 0; i < in.n; i++)
        volumes[i] = in.volumes[SENT][i] | (uint64_t)in.volumes[RECEIVED][i] << 32;
    for (size_t i = 0; i < in.n; i++) labels[i] = in.labels[i];
    for (size_t i = 0; i < in.n; i++) {
        prefetch_slot(&slots[places[i + AHEAD]], family);
        uint64_t *slot = &slots[places[i]], volume = volumes[i], label = labels[i];
        uint64_t held_volumes = slot[n_words], held_label = slot[n_words + 1];
        uint64_t differing = (held_volumes & NEARLY_FULL) | (held_label ^ label) >> CONTACT_FLAG_BITS;
        for (size_t word = 0; word < n_words; word++) {
            uint64_t held = slot[word], address = slot[word] = addresses[i * n_words + word];
            differing |= held ^ address;
            addresses[n_leaving * n_words + word] = held;
        }
        volumes[n_leaving] = held_volumes;
        labels[n_leaving] = held_label;
        uint64_t other = -(uint64_t)(differing != 0);
        n_leaving += (held_label & other) != 0;
        slot[n_words] = (held_volumes & ~other) + volume;
        slot[n_words + 1] = (held_label & ~other) | label;
    }
    const struct records out = records_in(&cache->leaving, family);
    for (size_t i = 0, first = cache->n_leaving; i < n_leaving; i++)
        store_record(&out, first + i, family, &addresses[i * n_words], volumes[i], labels[i]);
    cache->n_leaving += n_leaving;
    cache->n_missed += (uint32_t)n_leaving;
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

static void end_trial(struct conversation_cache *cache) {
    if (cache->n_tried - cache->n_missed < cache->n_tried / SAVED_SHARE_MIN)
        cache->bypassed_batches = RESTING_BATCHES;
    cache->n_tried = cache->n_missed = 0;
}

static void emit_leaving(struct conversation_cache *cache, const struct update_target *target, enum family family) {
    struct records records = records_in(&cache->leaving, family);
    records.n = cache->n_leaving;
    cache->n_leaving = 0;
    KERNEL(emit_records)(target, &records);
}

void KERNEL(fold_records)(struct conversation_cache *cache, const struct update_target *target,
                          const struct records *records) {
    if (!cache->n_slots || cache->bypassed_batches) {
        bypass(cache, records);
    } else {
        if (records->family == FAMILY_IPV4)
            fold(cache, records, FAMILY_IPV4);
        else
            fold(cache, records, FAMILY_IPV6);
        cache->is_used = true;
        if ((cache->n_tried += (uint32_t)records->n) >= TRIAL_RECORDS) end_trial(cache);
    }
    if (cache->n_leaving > RECORDS_MAX - BATCH_MAX) emit_leaving(cache, target, records->family);
}

ALWAYS_INLINE void flush(struct conversation_cache *cache, const struct update_target *target,
                         enum family family) {
    const struct records out = records_in(&cache->leaving, family);
    size_t slot_words = cache_slot_bytes(family) / sizeof *cache->slots;
    for (uint64_t *slot = cache->slots, *end = slot + cache->n_slots * slot_words; cache->is_used && slot < end;
         slot += slot_words) {
        if (!slot[slot_words - 1]) continue;
        store_record(&out, cache->n_leaving++, family, slot, slot[slot_words - 2], slot[slot_words - 1]);
        memset(slot, 0, cache_slot_bytes(family));
        if (cache->n_leaving == RECORDS_MAX) emit_leaving(cache, target, family);
    }
    emit_leaving(cache, target, family);
    cache->is_used = false;
}

void KERNEL(flush_caches)(struct updater *updater, const struct update_target *target) {
    flush(&updater->caches[FAMILY_IPV4], target, FAMILY_IPV4);
    flush(&updater->caches[FAMILY_IPV6], target, FAMILY_IPV6);
}
