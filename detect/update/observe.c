/* What must be seen packet by packet, because folding would lose it. */
#include "detect/update/stages.h"

static void note_alive(struct sketch_set *set, const struct prefix_set *home, const struct packets *packets) {
    uint8_t inside[BATCH_MAX];
    if (!match_list(home, packets, packets->sources, inside)) return;
    for (size_t i = 0; i < packets->n; i++)
        if (inside[i])
            bloom_add(&set->global.alive, address_id(set->key, packets->family, packets->sources, i));
}

/* A subnet's broadcast address is not known here, but most end in 255. */
ALWAYS_INLINE bool is_announcement(const struct packets *packets, size_t i, enum family family) {
    bool ends_in_255 = family == FAMILY_IPV4 && (((const uint32_t *)packets->destinations)[i] & 0xff) == 0xff;
    return (meta_protocol(packets->metas[i]) == PROTOCOL_UDP) &
           (((packets->metas[i] & ROLE_CHATTER) != 0) | ends_in_255);
}

ALWAYS_INLINE void note_announcements(struct sketch_set *set, const struct packets *packets,
                                      enum family family) {
    uint32_t any = 0;
    for (size_t i = 0, n = packets->n; i < n; i++) any |= is_announcement(packets, i, family);
    for (size_t i = 0; any && i < packets->n; i++) {
        if (!is_announcement(packets, i, family)) continue;
        uint32_t sender = address_id(set->key, family, packets->sources, i);
        bloom_add(&set->global.announced, announcement_id(sender, packets->ports[i] >> 16));
        if (packets->metas[i] & ROLE_CHATTER)
            bloom_add(&set->global.announced, announcement_id(sender, packets->ports[i] & 0xffff));
    }
}

static void note_hardware(uint32_t *restrict cells, const uint32_t *sources, const uint32_t *hardware,
                          size_t n) {
    uint32_t bits[BATCH_MAX], all_bits = 0, differing = 0;
    for (size_t i = 0; i < n; i++) {
        all_bits |= bits[i] = 1U << (sources[i] * 0x9e3779b1U >> 27);
        differing |= hardware[i] ^ hardware[0];
    }
    if (!differing) cells[hardware_cell(hardware[0])] |= all_bits;
    for (size_t i = 0; differing && i < n; i++) {
        uint32_t *cell = &cells[hardware_cell(hardware[i])];
        if (UNLIKELY(!(*cell & bits[i]))) *cell |= bits[i];
    }
}

void KERNEL(observe_senders)(const struct update_target *target, const struct packets *packets,
                             const uint32_t *hardware) {
    const struct detect_settings *settings = target->settings;
    if (settings->home) note_alive(target->set, settings->home, packets);
    if (hardware && !follows_thesis(settings))
        note_hardware(target->set->global.hardware_sources, packets->sources, hardware, packets->n);
    if (!joins_directions(settings)) return;
    if (packets->family == FAMILY_IPV4)
        note_announcements(target->set, packets, FAMILY_IPV4);
    else
        note_announcements(target->set, packets, FAMILY_IPV6);
}

/* 1 for a SYN and -1 for an ACK. The SYNs of a port scanner are no flood. */
static inline int32_t opened_by(uint32_t meta) {
    uint32_t tool = meta_mark(meta);
    int32_t is_syn = ((meta & META_SYN) != 0) & ((tool == TOOL_NONE) | (tool == TOOL_MIRAI));
    return is_syn - (((meta & ROLE_FOLLOW) != 0) & (meta_protocol(meta) == PROTOCOL_TCP));
}

void KERNEL(observe_rates)(const struct update_target *target, const struct packets *packets,
                           const struct volume *volumes) {
    uint32_t destinations[BATCH_MAX], sources[BATCH_MAX];
    int32_t opened[BATCH_MAX];
    size_t n = packets->n;
    hash_addresses(target->set->key, packets->family, packets->destinations, n, destinations);
    if (packets->family == FAMILY_IPV4)
        hash_addresses(target->set->key, FAMILY_IPV4, packets->sources, n, sources);
    for (size_t i = 0; packets->family == FAMILY_IPV6 && i < n; i++) {
        const struct ipv6 *source = &((const struct ipv6 *)packets->sources)[i];
        sources[i] = (uint32_t)((source->high ^ source->low) * UINT64_C(0x9e3779b97f4a7c15) >> 32);
    }
    for (size_t i = 0; i < n; i++) opened[i] = opened_by(packets->metas[i]);
    struct second_counts *second = target->second;
    if (!volumes) second_counts_add_each(second, destinations, sources, packets->wire_bytes, opened, n);
    for (size_t i = 0; volumes && i < n; i++)
        second_counts_add(second, destinations[i], sources[i], (uint32_t)volumes[i].packets, volumes[i].bytes,
                          opened[i] * (int32_t)volumes[i].packets);
}
