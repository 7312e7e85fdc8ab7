/* Headers in which a capture card, a router or a tool wraps a frame of another link type. */
#include "capture/decode/layers.h"

enum erf_type {
    ERF_HDLC = 1,
    ERF_ETHERNET = 2,
    ERF_AAL5 = 4,
    ERF_MULTICHANNEL_HDLC = 5,
    ERF_COLOR_HDLC = 10,
    ERF_COLOR_ETHERNET = 11,
    ERF_DSM_COLOR_HDLC = 15,
    ERF_DSM_COLOR_ETHERNET = 16,
    ERF_COLOR_MULTICHANNEL_HDLC = 17,
    ERF_COLOR_HASH_HDLC = 19,
    ERF_COLOR_HASH_ETHERNET = 20,
    ERF_INFINIBAND = 21,
    ERF_IPV4 = 22,
    ERF_IPV6 = 23,
};

struct erf_content {
    uint32_t link_type;
    size_t preamble_bytes;
};

static struct erf_content erf_content_of(unsigned type) {
    switch (type) {
    case ERF_ETHERNET:
    case ERF_COLOR_ETHERNET:
    case ERF_DSM_COLOR_ETHERNET:
    case ERF_COLOR_HASH_ETHERNET: return (struct erf_content){LINK_ETHERNET, 2};
    case ERF_HDLC:
    case ERF_COLOR_HDLC:
    case ERF_DSM_COLOR_HDLC:
    case ERF_COLOR_HASH_HDLC: return (struct erf_content){LINK_CISCO_HDLC, 0};
    case ERF_MULTICHANNEL_HDLC:
    case ERF_COLOR_MULTICHANNEL_HDLC: return (struct erf_content){LINK_CISCO_HDLC, 4};
    case ERF_AAL5: return (struct erf_content){LINK_ATM_RFC1483, 4};
    case ERF_INFINIBAND: return (struct erf_content){LINK_INFINIBAND, 0};
    case ERF_IPV4:
    case ERF_IPV6: return (struct erf_content){LINK_RAW, 0};
    default: return (struct erf_content){LINK_TYPES_END, 0};
    }
}

uint32_t erf_unwrap(struct cursor *record) {
    enum { HEADER_BYTES = 16, TYPE_AT = 8, EXTENSION_BYTES = 8, HAS_MORE = 0x80, PPP_ADDRESS = 0xff };
    const uint8_t *header = take(record, HEADER_BYTES);
    if (!header) return LINK_ERF;
    for (const uint8_t *type = header + TYPE_AT; *type & HAS_MORE;) {
        type = take(record, EXTENSION_BYTES);
        if (!type) return LINK_ERF;
    }
    struct erf_content content = erf_content_of(header[TYPE_AT] % HAS_MORE);
    if (!take(record, content.preamble_bytes) || !peek(record, 1)) return LINK_ERF;
    /* ERF's types do not tell the two framings apart, and a filter has to know. */
    bool is_ppp = content.link_type == LINK_CISCO_HDLC && record->at[0] == PPP_ADDRESS;
    return is_ppp ? LINK_PPP_HDLC : content.link_type;
}

struct step decode_erf(struct walk *walk) {
    uint32_t link_type = erf_unwrap(&walk->rest);
    return link_type == LINK_ERF ? stop(SKIP_TRUNCATED) : by_link_type(walk, link_type);
}

/* For a header that states its own length, and the link type inside. */
static struct step after_pseudo_header(struct walk *walk, size_t stated_bytes, size_t min_bytes,
                                       uint32_t link_type) {
    if (stated_bytes < min_bytes) return stop(SKIP_BAD_HEADER);
    return take(&walk->rest, stated_bytes) ? by_link_type(walk, link_type) : stop(SKIP_TRUNCATED);
}

struct step decode_ppi(struct walk *walk) {
    enum { LENGTH_AT = 2, LINK_TYPE_AT = 4, MIN_BYTES = 8 };
    const uint8_t *header = peek(&walk->rest, MIN_BYTES);
    if (!header) return stop(SKIP_TRUNCATED);
    return after_pseudo_header(walk, load_le16(header + LENGTH_AT), MIN_BYTES,
                               load_le32(header + LINK_TYPE_AT));
}

struct step decode_pktap(struct walk *walk) {
    enum { RECORD_TYPE_AT = 4, LINK_TYPE_AT = 8, MIN_BYTES = 12, RECORD_PACKET = 1 };
    const uint8_t *header = peek(&walk->rest, MIN_BYTES);
    if (!header) return stop(SKIP_TRUNCATED);
    if (load_le32(header + RECORD_TYPE_AT) != RECORD_PACKET) return stop(SKIP_NOT_IP);
    return after_pseudo_header(walk, load_le32(header), MIN_BYTES, load_le32(header + LINK_TYPE_AT));
}

/* Where the router has stripped the link's header, a number of its own stands in. */
static struct step decode_juniper_protocol(struct walk *walk) {
    enum { IPV4 = 2, MPLS_TO_IPV4, IPV4_TO_MPLS, MPLS, IPV6, MPLS_TO_IPV6, IPV6_TO_MPLS };
    const uint8_t *protocol = take(&walk->rest, 4);
    if (!protocol) return stop(SKIP_TRUNCATED);
    switch (load_le32(protocol)) {
    case IPV4:
    case IPV6:
    case MPLS_TO_IPV4:
    case MPLS_TO_IPV6: return go_to(decode_ip);
    case MPLS:
    case IPV4_TO_MPLS:
    case IPV6_TO_MPLS: return go_to(decode_mpls);
    default: return stop(SKIP_NOT_IP);
    }
}

struct step decode_juniper(struct walk *walk) {
    enum { FLAGS_AT = 3, HAS_NO_LINK_HEADER = 0x02, HAS_EXTENSIONS = 0x80 };
    const uint8_t *header = take(&walk->rest, 4);
    const uint8_t *extensions = peek(&walk->rest, 2);
    if (!header || !extensions) return stop(SKIP_TRUNCATED);
    if (memcmp(header, "MGC", FLAGS_AT) != 0) return stop(SKIP_BAD_HEADER);
    size_t extension_bytes = header[FLAGS_AT] & HAS_EXTENSIONS ? 2U + load_be16(extensions) : 0;
    layer *next = header[FLAGS_AT] & HAS_NO_LINK_HEADER ? decode_juniper_protocol : decode_ethernet;
    return after(walk, extension_bytes, go_to(next));
}
