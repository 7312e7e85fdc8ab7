/* IP over InfiniBand. */
#include "capture/decode/layers.h"

/* RFC 4391: an ethertype, and two reserved bytes. */
struct step decode_ipoib(struct walk *walk) {
    const uint8_t *header = take(&walk->rest, 4);
    return header ? by_ethertype(load_be16(header)) : stop(SKIP_TRUNCATED);
}

/* Nothing marks a message as IPoIB, so it is known by its first bytes. */
static struct step decode_message(struct walk *walk) {
    const uint8_t *header = peek(&walk->rest, 4);
    if (!header) return stop(SKIP_TRUNCATED);
    uint16_t type = load_be16(header);
    bool is_ip = (type == ETHERTYPE_IPV4 || type == ETHERTYPE_IPV6) && load_be16(header + 2) == 0;
    return is_ip ? go_to(decode_ipoib) : stop(SKIP_NOT_IP);
}

/* The base transport header. IPoIB sends datagrams, or in connected mode reliable messages (RFC 4755). */
static struct step decode_base_transport(struct walk *walk) {
    enum { RELIABLE_FIRST = 0x00, RELIABLE_ONLY = 0x04, DATAGRAM = 0x64, DATAGRAM_HEADER_BYTES = 8 };
    const uint8_t *header = take(&walk->rest, 12);
    if (!header) return stop(SKIP_TRUNCATED);
    switch (header[0]) {
    case RELIABLE_FIRST:
    case RELIABLE_ONLY: return go_to(decode_message);
    case DATAGRAM: return after(walk, DATAGRAM_HEADER_BYTES, go_to(decode_message));
    default: return stop(SKIP_NOT_IP);
    }
}

/* A packet as it is on the fabric, from its local route header on. */
struct step decode_infiniband(struct walk *walk) {
    enum { NEXT_HEADER = 0x03, NEXT_TRANSPORT = 2, NEXT_GLOBAL_ROUTE = 3, GLOBAL_ROUTE_BYTES = 40 };
    const uint8_t *header = take(&walk->rest, 8);
    if (!header) return stop(SKIP_TRUNCATED);
    switch (header[1] & NEXT_HEADER) {
    case NEXT_TRANSPORT: return go_to(decode_base_transport);
    case NEXT_GLOBAL_ROUTE: return after(walk, GLOBAL_ROUTE_BYTES, go_to(decode_base_transport));
    default: return stop(SKIP_NOT_IP);
    }
}
