/* From a packet to its sender's label. Both directions of a conversation must arrive at the same service from
 * the packet alone, since they may reach different cores. Nothing here branches, so all becomes vector code.
 */
#include "detect/update/stages.h"

enum {
    BARE_SEGMENT_BYTES = 128, /* No frame of only headers is longer. */
    /* Probes are small, to be cheap. A QUIC client's first datagram has 1,200 bytes or more. */
    LARGE_DATAGRAM_BYTES = 1000,
    /* An IPv4 frame with next to no payload: too short for an answer of DNS, NTP or QUIC. */
    BARE_DATAGRAM_BYTES = 64,
    IPV6_EXTRA_BYTES = 20,
    REFLECTED_BYTES_MIN = 200,   /* A smaller reply amplifies nothing. */
    SNMP_TRAP = 161 << 16 | 162, /* From a reflector's port, but no reply. */
};

/* The lower its rank, the likelier a port is the server's. */
static inline uint32_t port_rank(uint32_t port) {
    return (uint32_t)(port >= WELL_KNOWN_PORTS) + (port >= EPHEMERAL_PORTS);
}

/* All but requests that are datagrams. The meta's port is already the server's, but for a client's RST. */
static inline uint32_t label_of_packet(uint32_t meta, uint32_t ports, uint32_t wire_bytes) {
    uint32_t protocol = meta_protocol(meta), port = meta_service(meta) & 0xffff;
    uint32_t source = ports >> 16, destination = ports & 0xffff;
    mask is_answer = when(meta & ROLE_ANSWER), is_refusal = when(meta & ROLE_REFUSAL);
    mask is_ack = when(meta & ROLE_FOLLOW) & when(protocol != PROTOCOL_IP);
    mask is_icmp = when(protocol == PROTOCOL_ICMP) | when(protocol == PROTOCOL_ICMPV6);

    port = choose(is_refusal & when(port_rank(destination) < port_rank(source)), destination, port);
    port = choose(is_answer & is_icmp, choose(when(port == 0), 8, port - 1), port);
    uint32_t actions =
        ((when(meta & ROLE_PROBE) | is_answer) & DID_OPEN) | (is_refusal & DID_RESET) | (is_ack & DID_ACK);
    mask has_data =
        when(!actions) | (is_ack & (when(meta & META_PUSH) | when(wire_bytes > BARE_SEGMENT_BYTES)));
    mask is_server = is_answer | is_refusal | (is_ack & when(source < destination));
    uint32_t tool = meta_mark(meta) & when(meta_mark(meta) < N_TOOLS);
    return label_of_service(protocol, port) | (is_server & LABEL_AS_SERVER) | tool << LABEL_MARK_SHIFT |
           actions | (has_data & DID_SEND_DATA);
}

/* A packet with no flag to say whether it asks or answers. */
static inline mask is_datagram(uint32_t meta) {
    uint32_t protocol = meta_protocol(meta);
    return when(meta & ROLE_PROBE) &
           (when(protocol == PROTOCOL_UDP) | when(protocol == PROTOCOL_IP) | when(meta & META_NO_FLAGS));
}

/* DHCP's servers answer what was broadcast, and a reflector what it believes was asked. */
static inline mask is_surely_an_answer(uint32_t ports, uint32_t wire_bytes) {
    enum { DHCP = 67 << 16 | 68, DHCPV6 = 547 << 16 | 546 };
    return when(ports == DHCP) | when(ports == DHCPV6) |
           (when(wire_bytes >= REFLECTED_BYTES_MIN) & when_reflector_port(ports >> 16));
}

/* A datagram from a lower rank of port to a higher is likelier an answer, and any other a request. The other
 * meaning is kept too, unless the ranks and the size leave no doubt. Nobody in dark space has asked anything,
 * so there only a well-known port makes an answer, and even that may be a scanner's disguise. */
static bool label_datagrams(const struct packets *packets, mask is_dark, uint32_t *restrict labels,
                            uint32_t *restrict second_labels) {
    const uint32_t *restrict metas = packets->metas, *restrict all_ports = packets->ports;
    const uint32_t *restrict wire_bytes = packets->wire_bytes;
    uint32_t any_second = 0;
    uint32_t bare_bytes = BARE_DATAGRAM_BYTES + (packets->family == FAMILY_IPV6 ? IPV6_EXTRA_BYTES : 0);
    for (size_t i = 0, n = packets->n; i < n; i++) {
        uint32_t protocol = meta_protocol(metas[i]), ports = all_ports[i];
        uint32_t from = port_rank(ports >> 16), to = port_rank(ports & 0xffff);
        uint32_t large = when(wire_bytes[i] >= LARGE_DATAGRAM_BYTES) & DID_SEND_DATA;
        uint32_t request = labels[i] | large;
        uint32_t answer = choose(when(protocol == PROTOCOL_IP), request,
                                 label_of_service(protocol, ports >> 16) | DID_OPEN | large) |
                          LABEL_AS_SERVER;

        mask is_unmarked = when(!(request & LABEL_MARK));
        mask is_sure = is_unmarked & when(ports != SNMP_TRAP) & is_surely_an_answer(ports, wire_bytes[i]);
        mask is_answer = is_sure | (is_unmarked & when(from < to) & (~is_dark | when(from == 0)));
        mask has_second =
            is_unmarked & ~is_sure &
            choose(is_answer, is_dark | when(from + 1 == to) | when(wire_bytes[i] <= bare_bytes),
                   ~is_dark & when(from == to));
        labels[i] = choose(is_answer, answer, request);
        any_second |= second_labels[i] =
            has_second & (choose(is_answer, request, answer) | MARK_LESS_LIKELY << LABEL_MARK_SHIFT);
    }
    return any_second;
}

/* They are taken out of the batch for this, since most packets are none. */
static bool relabel_datagrams(const struct packets *packets, const mask *is_chosen, mask is_dark,
                              uint32_t *labels, uint32_t *second_labels) {
    enum { WIDEST_LANES = 16 };
    uint32_t positions[BATCH_MAX], metas[BATCH_MAX], ports[BATCH_MAX], wire_bytes[BATCH_MAX],
        firsts[BATCH_MAX], seconds[BATCH_MAX];
    size_t n = compress(is_chosen, NULL, packets->n, positions);
    compress(is_chosen, packets->metas, packets->n, metas);
    compress(is_chosen, packets->ports, packets->n, ports);
    compress(is_chosen, packets->wire_bytes, packets->n, wire_bytes);
    compress(is_chosen, labels, packets->n, firsts);
    struct packets datagrams = {
        .wire_bytes = wire_bytes, .metas = metas, .ports = ports, .n = n, .family = packets->family};
    /* Repeats fill the last vector, which is cheaper than ending row by row. */
    for (size_t i = n; i % WIDEST_LANES; datagrams.n = ++i) {
        metas[i] = metas[0];
        ports[i] = ports[0];
        wire_bytes[i] = wire_bytes[0];
        firsts[i] = firsts[0];
    }
    bool any_second = label_datagrams(&datagrams, is_dark, firsts, seconds);
    for (size_t i = 0; i < n; i++) labels[positions[i]] = firsts[i];
    if (!any_second) return false;
    memset(second_labels, 0, packets->n * sizeof *second_labels);
    for (size_t i = 0; i < n; i++) second_labels[positions[i]] = seconds[i];
    return true;
}

static void flag_inside(const struct packets *packets, const struct prefix_set *list, const void *addresses,
                        uint32_t flag, uint32_t *restrict flags) {
    uint8_t inside[BATCH_MAX];
    if (!list || !match_list(list, packets, addresses, inside)) return;
    for (size_t i = 0, n = packets->n; i < n; i++) flags[i] |= inside[i] * flag;
}

/* A packet's destination is the server only if its sender is the client. */
static inline uint32_t add_flags(uint32_t label, uint32_t flags) {
    return label | (when(label) & flags & ~(when(label & LABEL_AS_SERVER) & LABEL_AT_HOME));
}

static void label_by_lists(const struct detect_settings *settings, const struct packets *packets,
                           uint32_t *restrict labels, uint32_t *restrict second_labels) {
    uint32_t flags[BATCH_MAX] = {0};
    flag_inside(packets, settings->home, packets->destinations, LABEL_AT_HOME, flags);
    flag_inside(packets, settings->ignored_sources, packets->destinations, LABEL_ANSWERS_IGNORED, flags);
    flag_inside(packets, settings->ignored_destinations, packets->sources, LABEL_ANSWERS_IGNORED, flags);
    for (size_t i = 0, n = packets->n; i < n; i++) labels[i] = add_flags(labels[i], flags[i]);
    for (size_t i = 0, n = packets->n; second_labels && i < n; i++)
        second_labels[i] = add_flags(second_labels[i], flags[i]);
}

bool KERNEL(label_packets)(const struct detect_settings *settings, const struct packets *packets,
                           uint32_t *restrict labels, uint32_t *second_labels) {
    const uint32_t *restrict metas = packets->metas, *restrict ports = packets->ports,
                             *restrict wire_bytes = packets->wire_bytes;
    size_t n = packets->n;
    bool any_second = false;
    if (follows_thesis(settings)) {
        for (size_t i = 0; i < n; i++) labels[i] = label_by_pair(metas[i]);
    } else {
        mask are_datagrams[BATCH_MAX], any_datagram = 0;
        for (size_t i = 0; i < n; i++) {
            labels[i] = label_of_packet(metas[i], ports[i], wire_bytes[i]);
            any_datagram |= are_datagrams[i] = is_datagram(metas[i]);
        }
        any_second = any_datagram &&
                     relabel_datagrams(packets, are_datagrams, when(settings->dark), labels, second_labels);
    }
    if (settings->home || settings->ignored_sources || settings->ignored_destinations)
        label_by_lists(settings, packets, labels, any_second ? second_labels : NULL);
    return any_second;
}
