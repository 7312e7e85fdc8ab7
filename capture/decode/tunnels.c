/* Tunnels over IP and UDP. The outer pair stands until an inner IP header replaces it, so a tunnel that is
 * cut short, malformed or without IP inside only ends the walk. Where IP may have been missed, the
 * packet is marked as an unread tunnel. */
#include "base/packet_meta.h"
#include "capture/decode/layers.h"

#include <assert.h>

static struct step decode_erspan(struct walk *walk) {
    enum { TYPE_2_VERSION = 1, TYPE_2_BYTES = 8, TYPE_3_BYTES = 12 };
    enum { FRAME_TYPE = 0x7c00, FRAME_TYPE_IP = 0x0800, HAS_SUBHEADER = 1, SUBHEADER_BYTES = 8 };
    const uint8_t *header = peek(&walk->rest, TYPE_3_BYTES);
    if (!header) return stop(SKIP_TRUNCATED);
    if (header[0] >> 4 == TYPE_2_VERSION) return after(walk, TYPE_2_BYTES, go_to(decode_ethernet));
    uint16_t flags = load_be16(header + TYPE_3_BYTES - 2);
    return after(walk, TYPE_3_BYTES + (flags & HAS_SUBHEADER ? SUBHEADER_BYTES : 0),
                 go_to((flags & FRAME_TYPE) == FRAME_TYPE_IP ? decode_ip : decode_ethernet));
}

/* Version 2 puts four bytes before the packet, and nothing announces them. */
static struct step decode_wccp(struct walk *walk) {
    const uint8_t *start = peek(&walk->rest, 1);
    return start ? after(walk, ip_version(start) == 4 ? 0 : 4, go_to(decode_ip)) : stop(SKIP_TRUNCATED);
}

/* RFC 1701's list of source routes ends with an empty one. */
static bool take_gre_routes(struct cursor *rest) {
    enum { LENGTH_AT = 3, ENTRY_BYTES = 4 };
    for (;;) {
        const uint8_t *entry = take(rest, ENTRY_BYTES);
        if (!entry || !take(rest, entry[LENGTH_AT])) return false;
        if (entry[LENGTH_AT] == 0) return true;
    }
}

/* RFC 1701, 2784 and 2890; version 1 is PPTP's, of RFC 2637. */
static struct step decode_gre(struct walk *walk) {
    enum {
        CHECKSUM = 0x8000,
        ROUTES = 0x4000,
        KEY = 0x2000,
        SEQUENCE = 0x1000,
        ACK = 0x0080,
        VERSION = 0x0007
    };
    const uint8_t *header = take(&walk->rest, 4);
    if (!header) return stop(SKIP_TRUNCATED);
    uint16_t flags = load_be16(header), type = load_be16(header + 2);
    int n_words = !!(flags & (CHECKSUM | ROUTES)) + !!(flags & KEY) + !!(flags & SEQUENCE) +
                  ((flags & VERSION) == 1 && flags & ACK);
    if (!take(&walk->rest, (size_t)n_words * 4)) return stop(SKIP_TRUNCATED);
    if (flags & ROUTES && !take_gre_routes(&walk->rest)) return stop(SKIP_TRUNCATED);
    switch (type) {
    case 0:
        return stop(SKIP_NOT_IP); /* A keepalive. */
    /* Type I has neither a sequence number nor a header. */
    case ETHERTYPE_ERSPAN: return go_to(flags & SEQUENCE ? decode_erspan : decode_ethernet);
    case ETHERTYPE_ERSPAN_3: return go_to(decode_erspan);
    case ETHERTYPE_WCCP: return go_to(decode_wccp);
    /* PPTP's acknowledgements have no sequence number, and no payload. */
    case ETHERTYPE_PPP: return flags & ACK && !(flags & SEQUENCE) ? stop(SKIP_NOT_IP) : go_to(decode_ppp);
    default: return by_ethertype(type);
    }
}

/* RFC 3378. */
static struct step decode_etherip(struct walk *walk) {
    return after(walk, 2, go_to(decode_ethernet));
}

/* The numbers that VXLAN-GPE and NSH share. */
static struct step by_next_protocol(uint8_t protocol) {
    static layer *const layers[] = {NULL, decode_ip, decode_ipv6, decode_ethernet, decode_nsh, decode_mpls};
    return protocol < COUNT_OF(layers) && layers[protocol] ? go_to(layers[protocol]) : stop_at_unknown();
}

/* RFC 8300. */
struct step decode_nsh(struct walk *walk) {
    const uint8_t *header = peek(&walk->rest, 4);
    return header ? after(walk, (size_t)(header[1] & 0x3f) * 4, by_next_protocol(header[3]))
                  : stop(SKIP_TRUNCATED);
}

/* RFC 7348, and its generic protocol extension. */
static struct step decode_vxlan(struct walk *walk) {
    enum { HAS_NEXT_PROTOCOL = 0x04 };
    const uint8_t *header = take(&walk->rest, 8);
    if (!header) return stop(SKIP_TRUNCATED);
    return header[0] & HAS_NEXT_PROTOCOL ? by_next_protocol(header[3]) : go_to(decode_ethernet);
}

/* RFC 8926. */
static struct step decode_geneve(struct walk *walk) {
    const uint8_t *header = take(&walk->rest, 8);
    if (!header) return stop(SKIP_TRUNCATED);
    unsigned version = header[0] >> 6;
    size_t option_words = header[0] & 0x3f;
    return version == 0 ? after(walk, option_words * 4, by_ethertype(load_be16(header + 2)))
                        : stop(SKIP_BAD_HEADER);
}

/* Each starts with its length in words, and ends with the type of the next, or 0. */
static struct step decode_gtp_extension(struct walk *walk) {
    const uint8_t *start = peek(&walk->rest, 1);
    if (!start) return stop(SKIP_TRUNCATED);
    size_t n_bytes = (size_t)start[0] * 4;
    if (n_bytes == 0) return stop(SKIP_BAD_HEADER);
    if (!take(&walk->rest, n_bytes)) return stop(SKIP_TRUNCATED);
    return go_to(start[n_bytes - 1] != 0 ? decode_gtp_extension : decode_ip);
}

/* 3GPP TS 29.281. Any of three flags brings all three optional fields. */
static struct step decode_gtp(struct walk *walk) {
    enum {
        VERSION_AND_TYPE = 0xf0,
        GTP_1 = 0x30,
        OPTIONAL_FIELDS = 0x07,
        HAS_EXTENSION = 0x04,
        USER_DATA = 0xff
    };
    const uint8_t *header = take(&walk->rest, 8);
    if (!header) return stop(SKIP_TRUNCATED);
    if ((header[0] & VERSION_AND_TYPE) != GTP_1) return stop(SKIP_BAD_HEADER);
    if (header[1] != USER_DATA) return stop(SKIP_NOT_IP);
    if (!(header[0] & OPTIONAL_FIELDS)) return go_to(decode_ip);
    const uint8_t *optional = take(&walk->rest, 4);
    if (!optional) return stop(SKIP_TRUNCATED);
    return go_to(header[0] & HAS_EXTENSION && optional[3] != 0 ? decode_gtp_extension : decode_ip);
}

static bool take_tzsp_tags(struct cursor *rest) {
    enum { PADDING = 0, END = 1 };
    for (const uint8_t *tag = take(rest, 1); tag; tag = take(rest, 1)) {
        if (*tag == END) return true;
        if (*tag == PADDING) continue;
        const uint8_t *length = take(rest, 1);
        if (!length || !take(rest, *length)) return false;
    }
    return false;
}

static struct step decode_tzsp(struct walk *walk) {
    enum { VERSION = 1, TYPE_TRANSMIT = 1, ETHERNET = 1, WIFI = 18, PRISM = 119, RADIOTAP = 126, AVS = 127 };
    const uint8_t *header = take(&walk->rest, 4);
    if (!header) return stop(SKIP_TRUNCATED);
    if (header[0] != VERSION) return stop(SKIP_BAD_HEADER);
    if (header[1] > TYPE_TRANSMIT) return stop(SKIP_NOT_IP);
    if (!take_tzsp_tags(&walk->rest)) return stop(SKIP_TRUNCATED);
    switch (load_be16(header + 2)) {
    case ETHERNET: return go_to(decode_ethernet);
    case WIFI: return go_to(decode_wifi);
    case PRISM: return go_to(decode_prism);
    case RADIOTAP: return go_to(decode_radiotap);
    case AVS: return go_to(decode_avs);
    default: return stop(SKIP_UNKNOWN_LINK);
    }
}

/* The encapsulated remote mirroring of HP's and Aruba's switches. */
static struct step decode_hp_erm(struct walk *walk) {
    return after(walk, 12, go_to(decode_ethernet));
}

static layer *tunnel_at_port(const struct decode_options *options, uint16_t port) {
    static layer *const layers[N_TUNNEL_KINDS] = {
        [TUNNEL_VXLAN] = decode_vxlan, [TUNNEL_GENEVE] = decode_geneve, [TUNNEL_GTP] = decode_gtp,
        [TUNNEL_TZSP] = decode_tzsp,   [TUNNEL_HP_ERM] = decode_hp_erm,
    };
    for (size_t kind = 0; kind < N_TUNNEL_KINDS; kind++)
        for (size_t i = 0; i < options->tunnel_ports[kind].n; i++)
            if (options->tunnel_ports[kind].ports[i] == port) return layers[kind];
    return NULL;
}

/* Tunnels are known by their destination port. GTP-U alone also answers to where a packet came from, which
 * behind a NAT is any port; its header is distinct enough to be trusted on the source port. */
struct step decode_udp(struct walk *walk) {
    const uint8_t *header = take(&walk->rest, 8);
    if (!header) return stop(SKIP_TRUNCATED);
    layer *tunnel = tunnel_at_port(walk->options, load_be16(header + 2));
    if (!tunnel && tunnel_at_port(walk->options, load_be16(header)) == decode_gtp) tunnel = decode_gtp;
    walk->is_in_tunnel = tunnel != NULL;
    return go_to(tunnel);
}

enum { PROTOCOL_NUMBER_ETHERIP = 97 };

layer *tunnel_of_protocol(uint8_t protocol) {
    switch (protocol) {
    case IPPROTO_UDP: return decode_udp;
    case IPPROTO_IPIP: return decode_ip;
    case IPPROTO_IPV6: return decode_ipv6;
    case IPPROTO_GRE: return decode_gre;
    case IPPROTO_MPLS: return decode_mpls;
    case IPPROTO_ETHERNET: return decode_ethernet;
    case PROTOCOL_NUMBER_ETHERIP: return decode_etherip;
    default: return NULL;
    }
}

static size_t add_once(uint32_t *services, size_t n_services, uint32_t service) {
    for (size_t i = 0; i < n_services; i++)
        if (services[i] == service) return n_services;
    assert(n_services < TUNNEL_SERVICES_MAX);
    services[n_services] = service;
    return n_services + 1;
}

size_t tunnel_services(const struct decode_options *options, uint32_t services[static TUNNEL_SERVICES_MAX]) {
    size_t n = 0;
    for (uint32_t protocol = 0; protocol <= UINT8_MAX; protocol++)
        if (protocol != IPPROTO_UDP && tunnel_of_protocol((uint8_t)protocol))
            n = add_once(services, n, service_make(PROTOCOL_IP, protocol));
    for (size_t kind = 0; kind < N_TUNNEL_KINDS; kind++)
        for (size_t i = 0; i < options->tunnel_ports[kind].n; i++)
            n = add_once(services, n, service_make(PROTOCOL_UDP, options->tunnel_ports[kind].ports[i]));
    return n;
}
