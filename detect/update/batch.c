/* Takes a batch through the stages, of which it is itself the first: the selection. */
#include "detect/update/stages.h"

#include <string.h>

/* Keeps the packets whose address is inside the list, or those outside it. */
ALWAYS_INLINE void select_by(struct packets *packets, const struct prefix_set *list, const void *addresses,
                             bool keeps_inside) {
    uint8_t inside[BATCH_MAX];
    if (!list || match_list(list, packets, addresses, inside) == (keeps_inside ? packets->n : 0)) return;
    size_t width = address_bytes(packets->family), n_kept = 0;
    uint8_t *sources = packets->sources, *destinations = packets->destinations;
    for (size_t i = 0; i < packets->n; i++) {
        memmove(sources + n_kept * width, sources + i * width, width);
        memmove(destinations + n_kept * width, destinations + i * width, width);
        packets->wire_bytes[n_kept] = packets->wire_bytes[i];
        packets->metas[n_kept] = packets->metas[i];
        packets->ports[n_kept] = packets->ports[i];
        if (packets->extents) packets->extents[n_kept] = packets->extents[i];
        n_kept += inside[i] == keeps_inside;
    }
    packets->n = n_kept;
}

/* Returns how many lay outside the dark space. */
ALWAYS_INLINE size_t select_packets(const struct detect_settings *settings, struct packets *packets) {
    size_t n_decoded = packets->n;
    select_by(packets, settings->dark, packets->destinations, true);
    size_t n_outside = n_decoded - packets->n;
    select_by(packets, settings->ignored_sources, packets->sources, false);
    select_by(packets, settings->ignored_destinations, packets->destinations, false);
    return n_outside;
}

/* Puts each record's client first, so that both directions of a conversation are one record. */
ALWAYS_INLINE void put_clients_first(const struct records *records, enum family family) {
    uint32_t *restrict labels = records->labels;
    uint32_t *restrict sent = records->volumes[SENT], *restrict received = records->volumes[RECEIVED];
    size_t n = records->n;
    if (family == FAMILY_IPV4) {
        uint32_t *restrict first = records->hosts[0], *restrict second = records->hosts[1];
        for (size_t i = 0; i < n; i++) {
            uint32_t swap = (first[i] ^ second[i]) & when(labels[i] & LABEL_AS_SERVER);
            first[i] ^= swap;
            second[i] ^= swap;
        }
    } else {
        struct ipv6 *restrict first = records->hosts[0], *restrict second = records->hosts[1];
        for (size_t i = 0; i < n; i++) {
            uint64_t is_swapped = labels[i] & LABEL_AS_SERVER ? UINT64_MAX : 0;
            struct ipv6 swap = {(first[i].high ^ second[i].high) & is_swapped,
                                (first[i].low ^ second[i].low) & is_swapped};
            first[i] = (struct ipv6){first[i].high ^ swap.high, first[i].low ^ swap.low};
            second[i] = (struct ipv6){second[i].high ^ swap.high, second[i].low ^ swap.low};
        }
    }
    for (size_t i = 0; i < n; i++) {
        mask is_swapped = when(labels[i] & LABEL_AS_SERVER);
        labels[i] = choose(is_swapped, label_mirror(labels[i]), labels[i]);
        received[i] = sent[i] & is_swapped;
        sent[i] &= ~is_swapped;
    }
}

ALWAYS_INLINE void pass_on(struct updater *updater, const struct update_target *target,
                           struct records *records, enum family family) {
    if (joins_directions(target->settings))
        put_clients_first(records, family);
    else
        memset(records->volumes[RECEIVED], 0, records->n * sizeof(uint32_t));
    if (records->large_volumes)
        KERNEL(emit_records)(target, records);
    else
        KERNEL(fold_records)(updater, target, records);
}

ALWAYS_INLINE void add_second_meanings(struct updater *updater, const struct update_target *target,
                                       const struct packets *packets, const uint32_t *labels,
                                       enum family family) {
    struct record_columns columns;
    struct records records = records_in(&columns, family);
    size_t width = address_bytes(family), n = 0;
    for (size_t i = 0; i < packets->n; i++) {
        memcpy((uint8_t *)records.hosts[0] + n * width, (uint8_t *)packets->sources + i * width, width);
        memcpy((uint8_t *)records.hosts[1] + n * width, (uint8_t *)packets->destinations + i * width, width);
        columns.labels[n] = labels[i];
        n += labels[i] != 0;
    }
    records.n = n;
    memset(columns.volumes[SENT], 0, n * sizeof(uint32_t));
    pass_on(updater, target, &records, family);
}

/* Returns false if a packet is too large for that. */
ALWAYS_INLINE bool pack_volumes(const struct packets *packets, uint32_t *restrict volumes) {
    uint32_t all_bits = 0;
    for (size_t i = 0, n = packets->n; i < n; i++) {
        all_bits |= packets->wire_bytes[i];
        volumes[i] = volume_pack(1, packets->wire_bytes[i]);
    }
    return all_bits < FOLDED_BYTES_MAX;
}

/* For rows that stand for more than one packet. It is apart from update_family() so that packets pay nothing.
 */
static void update_weighted(struct updater *updater, const struct update_target *target,
                            struct packets packets, const uint32_t *hardware) {
    const struct detect_settings *settings = target->settings;
    struct packet_counters *counters = &target->set->counters;
    struct volume volumes[BATCH_MAX];
    KERNEL(observe_senders)(target, &packets, hardware);
    if (settings->dark) {
        counters->outside_dark += KERNEL(weigh_rows)(&packets, volumes);
        select_by(&packets, settings->dark, packets.destinations, true);
        counters->outside_dark -= KERNEL(weigh_rows)(&packets, volumes);
    }
    select_by(&packets, settings->ignored_sources, packets.sources, false);
    select_by(&packets, settings->ignored_destinations, packets.destinations, false);
    counters->counted += KERNEL(weigh_rows)(&packets, volumes);
    if (!follows_thesis(settings) && packets.extents)
        KERNEL(observe_records)(&updater->record_rates, target->set, &packets, volumes);
    else if (!follows_thesis(settings))
        KERNEL(observe_rates)(target, &packets, volumes);

    uint32_t labels[BATCH_MAX], second_labels[BATCH_MAX], packed[N_DIRECTIONS][BATCH_MAX];
    if (KERNEL(label_packets)(settings, &packets, labels, second_labels))
        add_second_meanings(updater, target, &packets, second_labels, packets.family);
    struct record_columns columns;
    struct records large = records_in(&columns, packets.family);
    struct records records = {{packets.sources, packets.destinations},
                              labels,
                              {packed[SENT], packed[RECEIVED]},
                              .n = packets.n,
                              .family = packets.family};
    KERNEL(split_by_volume)(&records, volumes, &large);
    pass_on(updater, target, &records, packets.family);
    pass_on(updater, target, &large, packets.family);
}

ALWAYS_INLINE void update_family(struct updater *updater, const struct update_target *target,
                                 struct packets packets, const uint32_t *hardware, enum family family) {
    if (UNLIKELY(packets.extents || packets.sampling > 1)) {
        update_weighted(updater, target, packets, hardware);
        return;
    }
    struct packet_counters *counters = &target->set->counters;
    KERNEL(observe_senders)(target, &packets, hardware);
    counters->outside_dark += select_packets(target->settings, &packets);
    counters->counted += packets.n;

    uint32_t labels[BATCH_MAX], second_labels[BATCH_MAX], volumes[N_DIRECTIONS][BATCH_MAX];
    struct volume large_volumes[BATCH_MAX];
    struct records records = {{packets.sources, packets.destinations},
                              labels,
                              {volumes[SENT], volumes[RECEIVED]},
                              .n = packets.n,
                              .family = family};
    if (!pack_volumes(&packets, volumes[SENT])) {
        for (size_t i = 0; i < packets.n; i++) large_volumes[i] = (struct volume){1, packets.wire_bytes[i]};
        records.large_volumes = large_volumes;
    }
    if (!follows_thesis(target->settings)) KERNEL(observe_rates)(target, &packets, records.large_volumes);
    if (KERNEL(label_packets)(target->settings, &packets, labels, second_labels))
        add_second_meanings(updater, target, &packets, second_labels, family);
    pass_on(updater, target, &records, family);
}

/* Whoever sends ARP is alive. A request is a contact, under the sender's hardware address as its service. */
static void update_arp(const struct update_target *target, struct arp_packets *arp) {
    struct sketch_set *set = target->set;
    for (size_t i = 0; i < arp->n; i++)
        bloom_add(&set->global.announced, hash_ipv4(set->key, arp->senders[i]));
    struct packets packets = {arp->senders,    arp->targets,  arp->wire_bytes,
                              arp->is_request, arp->hardware, arp->n,
                              FAMILY_IPV4,     NULL,          1};
    select_packets(target->settings, &packets);
    for (size_t i = 0; i < packets.n; i++) {
        /* A host that has no address yet, or announces its own, seeks nobody. */
        if (!arp->is_request[i] || !arp->senders[i] || arp->senders[i] == arp->targets[i]) continue;
        uint32_t peer = hash_ipv4(set->key, arp->targets[i]);
        uint32_t label = hardware_cell(arp->hardware[i]) << LABEL_SERVICE_SHIFT | DID_OPEN;
        uint64_t contact = contact_make(peer, label_shuffle(label, peer));
        synopsis_add_tuple(set->tables[ARP_SENDERS],
                           &(struct tuple){.volumes[SENT] = {1, arp->wire_bytes[i]},
                                           .n_contacts = 1,
                                           .contacts = &contact,
                                           .key.id = hash_ipv4(set->key, arp->senders[i])});
    }
}

void KERNEL(update_batch)(struct updater *updater, const struct update_target *target, struct batch *batch) {
    struct ipv4_pairs *ipv4 = &batch->ipv4;
    struct ipv6_pairs *ipv6 = &batch->ipv6;
    target->set->global.is_used |= ipv4->n || ipv6->n || batch->arp.n;
    if (ipv4->n)
        update_family(updater, target,
                      (struct packets){ipv4->sources, ipv4->destinations, ipv4->wire_bytes, ipv4->metas,
                                       ipv4->ports, ipv4->n, FAMILY_IPV4, batch->extents[FAMILY_IPV4],
                                       batch->sampling},
                      ipv4->hardware, FAMILY_IPV4);
    if (ipv6->n)
        update_family(updater, target,
                      (struct packets){ipv6->sources, ipv6->destinations, ipv6->wire_bytes, ipv6->metas,
                                       ipv6->ports, ipv6->n, FAMILY_IPV6, batch->extents[FAMILY_IPV6],
                                       batch->sampling},
                      NULL, FAMILY_IPV6);
    if (batch->arp.n && !follows_thesis(target->settings)) update_arp(target, &batch->arp);
}
