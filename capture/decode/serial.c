/* Point-to-point links: PPP, Cisco HDLC and Frame Relay. */
#include "capture/decode/layers.h"

enum ppp_protocol {
    PPP_IPV4 = 0x21,
    PPP_BRIDGED = 0x31,
    PPP_MULTILINK = 0x3d,
    PPP_ENCRYPTED = 0x53,
    PPP_LINK_ENCRYPTED = 0x55,
    PPP_IPV6 = 0x57,
    PPP_MPLS = 0x281,
    PPP_MPLS_UPSTREAM = 0x283,
    PPP_CONTROL_MIN = 0x8000,
};

/* RFC 3518. */
static struct step decode_ppp_bridged(struct walk *walk) {
    enum { MAC_ETHERNET = 1 };
    const uint8_t *header = take(&walk->rest, 2);
    if (!header) return stop(SKIP_TRUNCATED);
    return header[1] == MAC_ETHERNET ? go_to(decode_ethernet) : stop(SKIP_NOT_IP);
}

/* RFC 1990, with its default of long sequence numbers. Only a packet's first piece has the headers. */
static struct step decode_multilink(struct walk *walk) {
    enum { BEGINS = 0x80 };
    const uint8_t *header = take(&walk->rest, 4);
    if (!header) return stop(SKIP_TRUNCATED);
    return header[0] & BEGINS ? go_to(decode_ppp) : stop(SKIP_NOT_IP);
}

static struct step by_ppp_protocol(uint16_t protocol) {
    switch (protocol) {
    case PPP_IPV4: return go_to(decode_ip);
    case PPP_IPV6: return go_to(decode_ipv6);
    case PPP_MPLS:
    case PPP_MPLS_UPSTREAM: return go_to(decode_mpls);
    case PPP_BRIDGED: return go_to(decode_ppp_bridged);
    case PPP_MULTILINK: return go_to(decode_multilink);
    case PPP_ENCRYPTED:
    case PPP_LINK_ENCRYPTED: return stop(SKIP_ENCRYPTED);
    default: return protocol >= PPP_CONTROL_MIN ? stop(SKIP_NOT_IP) : stop_at_unknown();
    }
}

/* RFC 1661 and 1662. Peers may agree to leave out the address and control bytes, and a protocol's leading
 * zero: its last byte is the odd one. */
struct step decode_ppp(struct walk *walk) {
    enum { ALL_STATIONS = 0xff };
    const uint8_t *start = peek(&walk->rest, 2);
    if (!start) return stop(SKIP_TRUNCATED);
    if (start[0] == ALL_STATIONS) return after(walk, 2, go_to(decode_ppp));
    if (start[0] & 1) return after(walk, 1, by_ppp_protocol(start[0]));
    return after(walk, 2, by_ppp_protocol(load_be16(start)));
}

/* RFC 2516. */
struct step decode_pppoe(struct walk *walk) {
    enum { CODE_SESSION = 0 };
    const uint8_t *header = take(&walk->rest, 6);
    if (!header) return stop(SKIP_TRUNCATED);
    return header[1] == CODE_SESSION ? go_to(decode_ppp) : stop(SKIP_NOT_IP);
}

/* Serial links carry either PPP or Cisco's framing, whichever link type the file names. */
struct step decode_hdlc(struct walk *walk) {
    enum { CISCO_UNICAST = 0x0f, CISCO_MULTICAST = 0x8f };
    const uint8_t *address = peek(&walk->rest, 1);
    if (!address) return stop(SKIP_TRUNCATED);
    if (*address == CISCO_UNICAST || *address == CISCO_MULTICAST)
        return after(walk, 2, go_to(decode_ethertype));
    return go_to(decode_ppp);
}

/* RFC 2427. */
static struct step decode_nlpid(struct walk *walk) {
    enum { PAD = 0x00, SNAP = 0x80, IPV6 = 0x8e, IPV4 = 0xcc, PPP = 0xcf };
    const uint8_t *id = take(&walk->rest, 1);
    if (!id) return stop(SKIP_TRUNCATED);
    switch (*id) {
    case PAD: return go_to(decode_nlpid);
    case SNAP: return go_to(decode_snap);
    case IPV4: return go_to(decode_ip);
    case IPV6: return go_to(decode_ipv6);
    case PPP: return go_to(decode_ppp);
    default: return stop(SKIP_NOT_IP);
    }
}

/* After the address comes either the IETF's control byte or Cisco's type. */
struct step decode_frame_relay(struct walk *walk) {
    enum { ADDRESS_ENDS = 1, ADDRESS_MAX_BYTES = 4 };
    for (size_t n_bytes = 1; n_bytes <= ADDRESS_MAX_BYTES; n_bytes++) {
        const uint8_t *address = peek(&walk->rest, n_bytes + 1);
        if (!address) return stop(SKIP_TRUNCATED);
        if (!(address[n_bytes - 1] & ADDRESS_ENDS)) continue;
        if (address[n_bytes] == UNNUMBERED_INFORMATION) return after(walk, n_bytes + 1, go_to(decode_nlpid));
        return after(walk, n_bytes, go_to(decode_ethertype));
    }
    return stop(SKIP_BAD_HEADER);
}
