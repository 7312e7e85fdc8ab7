/* For rows that stand for more than one packet: flow records, and samples. */
#include "detect/update/stages.h"

/* A slot of the conversation cache that is not nearly full has room for this many. */
enum { FOLDED_PACKETS_MAX = PACKED_PACKETS_MAX / 2 };

uint64_t KERNEL(weigh_rows)(const struct packets *packets, struct volume *restrict volumes) {
    uint64_t n_packets = 0;
    for (size_t i = 0; i < packets->n; i++) {
        struct volume seen = packets->extents
                                 ? (struct volume){packets->extents[i].packets, packets->extents[i].bytes}
                                 : (struct volume){1, packets->wire_bytes[i]};
        volumes[i] = (struct volume){seen.packets * packets->sampling, seen.bytes * packets->sampling};
        n_packets += volumes[i].packets;
    }
    return n_packets;
}

/* Most records are of connections that were opened and went on. They are no part of a flood, so they are left
 * out, except under sampling, where SYNs are weighed against all else. */
void KERNEL(observe_records)(struct record_rates *rates, struct sketch_set *set,
                             const struct packets *packets, const struct volume *volumes) {
    uint32_t destinations[BATCH_MAX];
    uint16_t rows[BATCH_MAX];
    size_t n = 0;
    hash_addresses(set->key, packets->family, packets->destinations, packets->n, destinations);
    for (size_t i = 0; i < packets->n; i++) {
        uint32_t meta = packets->metas[i];
        bool has_worked = ((meta & ROLE_FOLLOW) != 0) & ((meta & (ROLE_PROBE | ROLE_ANSWER)) != 0);
        rows[n] = (uint16_t)i;
        n += (packets->extents[i].n_seconds != 0) & (!has_worked | (packets->sampling > 1));
    }
    struct timed_volume timed[BATCH_MAX];
    for (size_t k = 0; k < n; k++) {
        size_t i = rows[k];
        timed[k] = (struct timed_volume){.destination = destinations[i],
                                         .last_second = packets->extents[i].last_second,
                                         .n_seconds = packets->extents[i].n_seconds,
                                         .packets = (float)(int64_t)volumes[i].packets,
                                         .bytes = (float)(int64_t)volumes[i].bytes,
                                         .is_syns = packets->metas[i] & META_SYN};
    }
    record_rates_add(rates, &set->global.peaks, timed, n);
}

static void move_row(struct records *to, const struct records *from, size_t i) {
    for (size_t which = 0; which < 2; which++) {
        if (from->family == FAMILY_IPV4)
            ((uint32_t *)to->hosts[which])[to->n] = ((uint32_t *)from->hosts[which])[i];
        else
            ((struct ipv6 *)to->hosts[which])[to->n] = ((struct ipv6 *)from->hosts[which])[i];
    }
    to->labels[to->n++] = from->labels[i];
}

void KERNEL(split_by_volume)(struct records *records, struct volume *volumes, struct records *large) {
    const struct records all = *records;
    records->n = 0;
    large->large_volumes = volumes;
    for (size_t i = 0; i < all.n; i++) {
        if (volumes[i].packets <= FOLDED_PACKETS_MAX && volumes[i].bytes < FOLDED_BYTES_MAX) {
            records->volumes[SENT][records->n] =
                volume_pack((uint32_t)volumes[i].packets, (uint32_t)volumes[i].bytes);
            move_row(records, &all, i);
        } else {
            large->volumes[SENT][large->n] = 0;
            volumes[large->n] = volumes[i];
            move_row(large, &all, i);
        }
    }
}
