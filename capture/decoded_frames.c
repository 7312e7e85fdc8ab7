#include "capture/decoded_frames.h"

/* The rows of one kind of packet. Addresses are uint32_t or struct ipv6. */
struct address_columns {
    enum family family;
    const void *sources, *destinations;
    const struct frame *const *frames;
    size_t n;
    const uint32_t *metas; /* Or NULL. */
};

static size_t match(const struct prefix_set *set, const struct address_columns *rows, const void *addresses,
                    uint8_t *inside) {
    return rows->family == FAMILY_IPV4 ? prefix_set_match_ipv4(set, addresses, rows->n, inside)
                                       : prefix_set_match_ipv6(set, addresses, rows->n, inside);
}

static struct prefix address_at(enum family family, const void *addresses, size_t i) {
    return family == FAMILY_IPV4 ? prefix_from_ipv4(((const uint32_t *)addresses)[i])
                                 : prefix_from_ipv6(((const struct ipv6 *)addresses)[i]);
}

size_t decoded_frames_select(const struct decoded_frames *decoded, const struct prefix_set *addresses,
                             struct addressed_frame selected[static BATCH_MAX]) {
    const struct batch *batch = decoded->batch;
    const struct address_columns kinds[] = {
        {FAMILY_IPV4, batch->ipv4.sources, batch->ipv4.destinations, decoded->rows->ip[FAMILY_IPV4],
         batch->ipv4.n, batch->ipv4.metas},
        {FAMILY_IPV6, batch->ipv6.sources, batch->ipv6.destinations, decoded->rows->ip[FAMILY_IPV6],
         batch->ipv6.n, batch->ipv6.metas},
        {FAMILY_IPV4, batch->arp.senders, batch->arp.targets, decoded->rows->arp, batch->arp.n, NULL}};
    uint64_t is_selected[BATCH_MAX / 64] = {0};
    for (const struct address_columns *rows = kinds; rows < kinds + COUNT_OF(kinds); rows++) {
        uint8_t from[BATCH_MAX], to[BATCH_MAX];
        if (!rows->n ||
            match(addresses, rows, rows->sources, from) + match(addresses, rows, rows->destinations, to) == 0)
            continue;
        for (size_t i = 0; i < rows->n; i++) {
            if (!(from[i] | to[i])) continue;
            size_t position = (size_t)(rows->frames[i] - decoded->frames);
            is_selected[position / 64] |= UINT64_C(1) << position % 64;
            selected[position] = (struct addressed_frame){
                rows->frames[i], address_at(rows->family, rows->sources, i),
                address_at(rows->family, rows->destinations, i), rows->metas ? rows->metas[i] : 0};
        }
    }
    size_t n = 0;
    for (size_t word = 0; word < COUNT_OF(is_selected); word++)
        for (uint64_t bits = is_selected[word]; bits; bits &= bits - 1)
            selected[n++] = selected[64 * word + (size_t)__builtin_ctzll(bits)];
    return n;
}
