#include "tools/generate/packet.h"

#include <net/ethernet.h>
#include <netinet/in.h>
#include <string.h>

enum {
    IPV4_HEADER_BYTES = 20,
    TCP_HEADER_BYTES = 20,
    UDP_HEADER_BYTES = 8,
    HOP_LIMIT = 57,
    TCP_WINDOW = 64240,
    EPHEMERAL_PORT_FIRST = 32768,
    ZMAP_IP_ID = 54321,
};

struct packet packet_syn(struct prefix source, struct prefix destination, uint16_t port, uint64_t noise) {
    return (struct packet){.source = source,
                           .destination = destination,
                           .sequence = (uint32_t)(noise >> 32),
                           .source_port = (uint16_t)(noise | EPHEMERAL_PORT_FIRST),
                           .destination_port = port,
                           .ip_id = (uint16_t)(noise >> 16),
                           .tcp_flags = TCP_SYN};
}

struct packet packet_reply(const struct packet *to, uint8_t tcp_flags, uint16_t payload_bytes) {
    uint32_t consumed = to->tcp_flags & (TCP_SYN | TCP_FIN) ? 1 : to->payload_bytes;
    return (struct packet){.source = to->destination,
                           .destination = to->source,
                           .sequence = to->tcp_flags & TCP_ACK ? to->acknowledgement : ~to->sequence,
                           .acknowledgement = to->sequence + consumed,
                           .source_port = to->destination_port,
                           .destination_port = to->source_port,
                           .ip_id = (uint16_t)(to->ip_id + 1),
                           .payload_bytes = payload_bytes,
                           .tcp_flags = tcp_flags,
                           .is_udp = to->is_udp};
}

void packet_mark(struct packet *packet, enum tool tool) {
    uint32_t destination = prefix_to_ipv4(&packet->destination);
    if (tool == TOOL_MIRAI) packet->sequence = destination;
    if (tool == TOOL_MASSCAN)
        packet->ip_id = (uint16_t)(destination ^ packet->destination_port ^ packet->sequence);
    if (tool == TOOL_ZMAP) packet->ip_id = ZMAP_IP_ID;
}

/* Writes the low `n_bytes` of a number in network byte order, and returns the place after them. */
ALWAYS_INLINE uint8_t *put(uint8_t *at, uint64_t value, size_t n_bytes) {
    uint64_t wire = htobe64(value << (64 - 8 * n_bytes));
    memcpy(at, &wire, n_bytes);
    return at + n_bytes;
}

/* RFC 1071, over an even number of bytes and what `sum` already holds. */
static uint16_t checksum(const uint8_t *from, const uint8_t *to, uint32_t sum) {
    for (; from < to; from += 2) sum += (uint32_t)from[0] << 8 | from[1];
    while (sum >> 16) sum = (sum & 0xffff) + (sum >> 16);
    return (uint16_t)~sum;
}

static uint8_t *put_ipv4(uint8_t *start, const struct packet *packet, uint32_t protocol,
                         uint32_t inner_bytes) {
    uint8_t *at = put(start, 0x4500, 2);
    at = put(at, IPV4_HEADER_BYTES + inner_bytes, 2);
    at = put(at, packet->ip_id, 2);
    uint8_t *checksum_at = put(at + 2, HOP_LIMIT << 8 | protocol, 2);
    at = put(checksum_at + 2, prefix_to_ipv4(&packet->source), 4);
    at = put(at, prefix_to_ipv4(&packet->destination), 4);
    put(checksum_at, checksum(start, at, 0), 2);
    return at;
}

static uint8_t *put_ipv6(uint8_t *at, const struct packet *packet, uint32_t protocol, uint32_t inner_bytes) {
    at = put(at, 0x60000000, 4);
    at = put(at, inner_bytes, 2);
    at = put(at, protocol << 8 | HOP_LIMIT, 2);
    at = put(put(at, packet->source.bits.high, 8), packet->source.bits.low, 8);
    return put(put(at, packet->destination.bits.high, 8), packet->destination.bits.low, 8);
}

/* In both families the addresses come just before this header, so one sum covers both. */
static uint8_t *put_transport(uint8_t *start, const struct packet *packet, uint32_t protocol,
                              uint32_t n_bytes) {
    const uint8_t *addresses = start - 2 * family_bits(packet->source.family) / 8;
    uint8_t *at = put(put(start, packet->source_port, 2), packet->destination_port, 2);
    if (packet->is_udp) {
        at = put(at, n_bytes, 2);
    } else {
        at = put(put(at, packet->sequence, 4), packet->acknowledgement, 4);
        at = put(at, TCP_HEADER_BYTES / 4 << 12 | packet->tcp_flags, 2);
        at = put(at, TCP_WINDOW, 2);
    }
    put(at, checksum(addresses, at, protocol + n_bytes), 2);
    return start + n_bytes - packet->payload_bytes;
}

void packet_encode(const struct packet *packet, struct packet_bytes *out) {
    *out = (struct packet_bytes){.data = {2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1}};
    bool is_ipv4 = packet->source.family == FAMILY_IPV4;
    uint32_t protocol = packet->is_udp ? IPPROTO_UDP : IPPROTO_TCP;
    uint32_t inner_bytes =
        (packet->is_udp ? UDP_HEADER_BYTES : TCP_HEADER_BYTES) + (uint32_t)packet->payload_bytes;

    uint8_t *at = put(out->data + 2 * ETH_ALEN, is_ipv4 ? ETHERTYPE_IP : ETHERTYPE_IPV6, 2);
    at = is_ipv4 ? put_ipv4(at, packet, protocol, inner_bytes) : put_ipv6(at, packet, protocol, inner_bytes);
    at = put_transport(at, packet, protocol, inner_bytes);

    uint32_t header_bytes = (uint32_t)(at - out->data);
    out->wire_bytes = MAX_OF(header_bytes + packet->payload_bytes, ETH_ZLEN);
    out->captured_bytes = packet->payload_bytes ? header_bytes : out->wire_bytes;
}
