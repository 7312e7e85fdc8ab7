/* Ethernet and its tags, LLC, and the other networks of IEEE 802's kind. */
#include "capture/decode/layers.h"

struct step decode_ethertype(struct walk *walk) {
    const uint8_t *type = take(&walk->rest, 2);
    return type ? by_ethertype(load_be16(type)) : stop(SKIP_TRUNCATED);
}

/* A tag of fixed length that ends with the next type. */
static struct step after_tag(struct walk *walk, size_t tag_bytes) {
    const uint8_t *tag = take(&walk->rest, tag_bytes);
    return tag ? by_ethertype(load_be16(tag + tag_bytes - 2)) : stop(SKIP_TRUNCATED);
}

static struct step decode_arp(struct walk *walk) {
    walk->arp = walk->rest;
    return stop(SKIP_NOT_IP);
}

static struct step decode_vlan(struct walk *walk) {
    return after_tag(walk, VLAN_BYTES);
}

static struct step decode_six_byte_tag(struct walk *walk) {
    return after_tag(walk, 6);
}

static struct step decode_eight_byte_tag(struct walk *walk) {
    return after_tag(walk, 8);
}

/* 802.1AE. */
static struct step decode_macsec(struct walk *walk) {
    enum { HAS_CHANNEL = 0x20, ENCRYPTED = 0x08, CHANGED = 0x04, CHANNEL_BYTES = 8 };
    const uint8_t *tag = take(&walk->rest, 6);
    if (!tag) return stop(SKIP_TRUNCATED);
    if (tag[0] & (ENCRYPTED | CHANGED)) return stop(SKIP_ENCRYPTED);
    return after(walk, tag[0] & HAS_CHANNEL ? CHANNEL_BYTES : 0, go_to(decode_ethertype));
}

/* 802.1ah, or MAC in MAC. */
static struct step decode_backbone(struct walk *walk) {
    return after(walk, 4, go_to(decode_ethernet));
}

static struct step decode_fabricpath(struct walk *walk) {
    return after(walk, 2, go_to(decode_ethernet));
}

/* RFC 6325. */
static struct step decode_trill(struct walk *walk) {
    const uint8_t *header = take(&walk->rest, 6);
    if (!header) return stop(SKIP_TRUNCATED);
    size_t option_words = load_be16(header) >> 6 & 0x1f;
    return after(walk, option_words * 4, go_to(decode_ethernet));
}

/* Arista's timestamp within a frame, and the headers of its mirrors in GRE. */
static struct step decode_arista(struct walk *walk) {
    enum { TIMESTAMP = 1, GRE_TAP = 3, DZGRE_A = 7, DZGRE_B = 8, DZGRE_TIMESTAMP = 9 };
    enum { FORMAT_64_BITS = 1, FORMAT_48_BITS = 2 };
    const uint8_t *header = take(&walk->rest, 4);
    if (!header) return stop(SKIP_TRUNCATED);
    unsigned format = header[3] >> 4;
    switch (load_be16(header)) {
    case TIMESTAMP:
    case GRE_TAP:
        if (format != FORMAT_64_BITS && format != FORMAT_48_BITS) return stop(SKIP_BAD_HEADER);
        return after(walk, format == FORMAT_64_BITS ? 8 : 6, go_to(decode_ethertype));
    case DZGRE_A: return after(walk, 8, go_to(decode_ethernet));
    case DZGRE_B: return after(walk, 4, go_to(decode_ethernet));
    case DZGRE_TIMESTAMP: return after(walk, 16, go_to(decode_ethernet));
    default: return stop_at_unknown();
    }
}

/* What any mirror of a LAN shows beside IP. */
static bool is_link_control(uint16_t type) {
    enum { RARP = 0x8035, PAUSE = 0x8808, LACP = 0x8809, PPPOE_DISCOVERY = 0x8863, EAPOL = 0x888e };
    enum { LLDP = 0x88cc, PTP = 0x88f7, FAULT_MANAGEMENT = 0x8902, LOOP_TEST = 0x9000 };
    return type == RARP || type == PAUSE || type == LACP || type == PPPOE_DISCOVERY || type == EAPOL ||
           type == LLDP || type == PTP || type == FAULT_MANAGEMENT || type == LOOP_TEST;
}

struct step by_ethertype(uint16_t type) {
    switch (type) {
    case ETHERTYPE_IPV4: return go_to(decode_ip); /* Some drivers mark both versions so. */
    case ETHERTYPE_IPV6: return go_to(decode_ipv6);
    case ETHERTYPE_ARP: return go_to(decode_arp);
    case ETHERTYPE_VLAN:
    case ETHERTYPE_SERVICE_VLAN:
    case ETHERTYPE_QINQ_1:
    case ETHERTYPE_QINQ_2:
    case ETHERTYPE_QINQ_3: return go_to(decode_vlan);
    case ETHERTYPE_VN_TAG:
    case ETHERTYPE_R_TAG:
    case ETHERTYPE_HSR: return go_to(decode_six_byte_tag);
    case ETHERTYPE_E_TAG:
    case ETHERTYPE_MARVELL_DSA:
    case ETHERTYPE_CISCO_TIME_TAG:
    case ETHERTYPE_CISCO_METADATA: return go_to(decode_eight_byte_tag);
    case ETHERTYPE_ARISTA: return go_to(decode_arista);
    case ETHERTYPE_MACSEC: return go_to(decode_macsec);
    case ETHERTYPE_BACKBONE: return go_to(decode_backbone);
    case ETHERTYPE_FABRICPATH: return go_to(decode_fabricpath);
    case ETHERTYPE_TRILL: return go_to(decode_trill);
    case ETHERTYPE_BRIDGED: return go_to(decode_ethernet);
    case ETHERTYPE_MPLS:
    case ETHERTYPE_MPLS_UPSTREAM: return go_to(decode_mpls);
    case ETHERTYPE_PPPOE: return go_to(decode_pppoe);
    case ETHERTYPE_PPP: return go_to(decode_ppp);
    case ETHERTYPE_NSH: return go_to(decode_nsh);
    case ETHERTYPE_JUMBO_LLC: return go_to(decode_llc);
    default: break;
    }
    if (type < ETHERTYPE_MIN) return go_to(decode_llc);
    return is_link_control(type) ? stop(SKIP_NOT_IP) : stop_at_unknown();
}

/* Cisco's ISL starts like an 802.3 frame to a group address of its own, and wraps a whole frame. */
static bool is_isl(const uint8_t *header) {
    return load_be16(header + ETHERNET_TYPE_AT) < ETHERTYPE_MIN && (header[0] == 0x01 || header[0] == 0x03) &&
           load_be32(header + 1) == 0x000c0000;
}

struct step decode_ethernet(struct walk *walk) {
    enum { ISL_BYTES = 26 };
    const uint8_t *header = take(&walk->rest, ETHERNET_BYTES);
    if (!header) return stop(SKIP_TRUNCATED);
    walk->hardware = load_be32(header + ETHERNET_HARDWARE_AT);
    if (is_isl(header)) return after(walk, ISL_BYTES - ETHERNET_BYTES, go_to(decode_ethernet));
    return by_ethertype(load_be16(header + ETHERNET_TYPE_AT));
}

static struct step after_switch_tag(struct walk *walk, size_t tag_bytes) {
    const uint8_t *header = take(&walk->rest, ETHERNET_TYPE_AT + tag_bytes);
    if (!header) return stop(SKIP_TRUNCATED);
    walk->hardware = load_be32(header + ETHERNET_HARDWARE_AT);
    return go_to(decode_ethertype);
}

struct step decode_dsa(struct walk *walk) {
    return after_switch_tag(walk, 4);
}

struct step decode_long_dsa(struct walk *walk) {
    return after_switch_tag(walk, 8);
}

/* RFC 1042, 802.1H, and the bridged Ethernet of RFC 2684. */
struct step decode_snap(struct walk *walk) {
    enum { OUI_ETHERTYPE = 0, OUI_BRIDGE_TUNNEL = 0xf8, OUI_802_1 = 0x0080c2 };
    enum { ETHERNET_WITH_FCS = 1, ETHERNET_WITHOUT_FCS = 7, PAD_BYTES = 2 };
    const uint8_t *header = take(&walk->rest, 5);
    if (!header) return stop(SKIP_TRUNCATED);
    uint32_t oui = load_be32(header) >> 8;
    uint16_t type = load_be16(header + 3);
    if (oui == OUI_ETHERTYPE || oui == OUI_BRIDGE_TUNNEL) return by_ethertype(type);
    if (oui == OUI_802_1 && (type == ETHERNET_WITH_FCS || type == ETHERNET_WITHOUT_FCS))
        return after(walk, PAD_BYTES, go_to(decode_ethernet));
    return stop(SKIP_NOT_IP);
}

/* 802.2. */
struct step decode_llc(struct walk *walk) {
    enum { SAP_IP = 0x06 };
    const uint8_t *header = take(&walk->rest, LLC_BYTES);
    if (!header) return stop(SKIP_TRUNCATED);
    if (llc_is_snap(header)) return go_to(decode_snap);
    return header[0] == SAP_IP && header[2] == UNNUMBERED_INFORMATION ? go_to(decode_ip) : stop(SKIP_NOT_IP);
}

struct step decode_fddi(struct walk *walk) {
    enum { FORMAT = 0x30, FORMAT_LLC = 0x10, SOURCE_AT = 7 };
    const uint8_t *header = take(&walk->rest, 13);
    if (!header) return stop(SKIP_TRUNCATED);
    note_source(walk, header + SOURCE_AT);
    return (header[0] & FORMAT) == FORMAT_LLC ? go_to(decode_llc) : stop(SKIP_NOT_IP);
}

/* 802.5. */
struct step decode_token_ring(struct walk *walk) {
    enum { FORMAT = 0xc0, FORMAT_LLC = 0x40, SOURCE_AT = 8, HAS_ROUTE = 0x80 };
    const uint8_t *header = take(&walk->rest, 14);
    const uint8_t *route = peek(&walk->rest, 1);
    if (!header || !route) return stop(SKIP_TRUNCATED);
    if ((header[1] & FORMAT) != FORMAT_LLC) return stop(SKIP_NOT_IP);
    note_source(walk, header + SOURCE_AT);
    return after(walk, header[SOURCE_AT] & HAS_ROUTE ? route[0] & 0x1fU : 0, go_to(decode_llc));
}
