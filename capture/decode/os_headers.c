/* The headers that operating systems make up, for loopback, for "any" and for a firewall's log. */
#include "capture/decode/layers.h"

#include <net/if_arp.h>

/* AF_ numbers. Every system has its own for IPv6. */
enum {
    ANY_INET = 2,
    LINUX_INET6 = 10,
    WINDOWS_INET6 = 23,
    NETBSD_INET6 = 24,
    SOLARIS_INET6 = 26,
    FREEBSD_INET6 = 28,
    DARWIN_INET6 = 30,
};

static struct step by_address_family(uint32_t family) {
    switch (family) {
    case ANY_INET: return go_to(decode_ip);
    case LINUX_INET6:
    case WINDOWS_INET6:
    case NETBSD_INET6:
    case SOLARIS_INET6:
    case FREEBSD_INET6:
    case DARWIN_INET6: return go_to(decode_ipv6);
    default: return stop(SKIP_NOT_IP);
    }
}

/* A small number in the byte order of the host that wrote it. */
static uint32_t load_small32(const uint8_t *bytes) {
    return MIN_OF(load_be32(bytes), load_le32(bytes));
}

/* Some systems put an ethertype here, and some the HDLC header of a serial link. */
struct step decode_loopback(struct walk *walk) {
    const uint8_t *header = peek(&walk->rest, 4);
    if (!header) return stop(SKIP_TRUNCATED);
    uint32_t type = load_small32(header);
    if (type > UINT16_MAX) return go_to(decode_hdlc);
    return after(walk, 4, type < ETHERTYPE_MIN ? by_address_family(type) : by_ethertype((uint16_t)type));
}

struct step decode_enc(struct walk *walk) {
    const uint8_t *header = take(&walk->rest, 12);
    return header ? by_address_family(load_small32(header)) : stop(SKIP_TRUNCATED);
}

struct step decode_ipnet(struct walk *walk) {
    const uint8_t *header = take(&walk->rest, 24);
    return header ? by_address_family(header[1]) : stop(SKIP_TRUNCATED);
}

struct step decode_pflog(struct walk *walk) {
    const uint8_t *header = peek(&walk->rest, 2);
    return header ? after(walk, padded(header[0], 4), by_address_family(header[1])) : stop(SKIP_TRUNCATED);
}

static bool is_vlan(uint16_t type) {
    return type == ETHERTYPE_VLAN || type == ETHERTYPE_SERVICE_VLAN;
}

static bool starts_like(const struct walk *walk, uint16_t type, const uint8_t *start) {
    enum { PPPOE_VERSION_AND_TYPE = 0x11 };
    switch (type) {
    case ETHERTYPE_IPV4: return ip_version(start) == 4 && ip_fills_frame(walk->frame, start);
    case ETHERTYPE_IPV6: return ip_version(start) == 6 && ip_fills_frame(walk->frame, start);
    case ETHERTYPE_PPPOE: return start[0] == PPPOE_VERSION_AND_TYPE;
    default: return true;
    }
}

/* Of a frame with several VLAN tags, newer kernels name the innermost type but remove only the outermost tag.
 * The others come first, unannounced, and end by naming that type again. */
static struct step by_cooked_type(struct walk *walk, uint16_t type) {
    for (const uint8_t *tag; is_vlan(type) && (tag = take(&walk->rest, VLAN_BYTES));)
        type = load_be16(tag + VLAN_TYPE_AT);
    struct cursor rest = walk->rest;
    const uint8_t *tag = take(&rest, VLAN_BYTES);
    while (tag && is_vlan(load_be16(tag + VLAN_TYPE_AT))) tag = take(&rest, VLAN_BYTES);
    if (tag && load_be16(tag + VLAN_TYPE_AT) == type && peek(&rest, 6) && starts_like(walk, type, rest.at))
        walk->rest = rest;
    return by_ethertype(type);
}

/* Below the ethertypes, Linux has protocol numbers of its own, and some devices give them other meanings. */
static struct step by_linux_protocol(struct walk *walk, uint16_t protocol, uint16_t device) {
    enum { DEVICE_NETLINK = 824, WHOLE_ETHERNET = 3, LLC = 4, WAN_PPP = 7 };
    if (protocol >= ETHERTYPE_MIN) return by_cooked_type(walk, protocol);
    switch (device) {
    case ARPHRD_IEEE80211: return go_to(decode_wifi);
    case ARPHRD_IEEE80211_PRISM: return go_to(decode_prism);
    case ARPHRD_IEEE80211_RADIOTAP: return go_to(decode_radiotap);
    case DEVICE_NETLINK: return stop(SKIP_NOT_IP);
    default: break;
    }
    switch (protocol) {
    case WHOLE_ETHERNET: return go_to(decode_ethernet);
    case LLC: return go_to(decode_llc);
    case WAN_PPP: return go_to(decode_hdlc);
    default: return stop(SKIP_NOT_IP);
    }
}

struct step decode_sll(struct walk *walk) {
    enum { DEVICE_AT = 2 };
    const uint8_t *header = take(&walk->rest, SLL_BYTES);
    if (!header) return stop(SKIP_TRUNCATED);
    walk->hardware = load_be32(header + SLL_HARDWARE_AT);
    return by_linux_protocol(walk, load_be16(header + SLL_TYPE_AT), load_be16(header + DEVICE_AT));
}

struct step decode_sll2(struct walk *walk) {
    enum { DEVICE_AT = 8 };
    const uint8_t *header = take(&walk->rest, SLL2_BYTES);
    if (!header) return stop(SKIP_TRUNCATED);
    walk->hardware = load_be32(header + SLL2_HARDWARE_AT);
    return by_linux_protocol(walk, load_be16(header + SLL2_TYPE_AT), load_be16(header + DEVICE_AT));
}

struct attribute {
    uint16_t type;
    size_t n_bytes; /* With its header. */
};

/* Netlink's attributes are in the writer's byte order, which their types give away: small, and never 0. */
static struct attribute load_attribute(const uint8_t *header) {
    enum { TYPE_MASK = 0x3fff };
    uint16_t little = load_le16(header + 2) & TYPE_MASK, big = load_be16(header + 2) & TYPE_MASK;
    if (little != 0 && little <= UINT8_MAX) return (struct attribute){little, load_le16(header)};
    return (struct attribute){big, load_be16(header)};
}

/* The bridge and netdev tables are no address family: there, an attribute has the ethertype. */
struct step decode_nflog(struct walk *walk) {
    enum { ATTRIBUTE_HEADER_BYTES = 4, PACKET_HEADER = 1, PAYLOAD = 9 };
    const uint8_t *header = take(&walk->rest, 4);
    if (!header) return stop(SKIP_TRUNCATED);
    struct step payload = by_address_family(header[0]);
    while (walk->rest.left_bytes > 0) {
        const uint8_t *start = peek(&walk->rest, ATTRIBUTE_HEADER_BYTES + 2);
        if (!start) return stop(SKIP_TRUNCATED);
        struct attribute attribute = load_attribute(start);
        if (attribute.n_bytes < ATTRIBUTE_HEADER_BYTES) return stop(SKIP_BAD_HEADER);
        if (attribute.type == PAYLOAD) return after(walk, ATTRIBUTE_HEADER_BYTES, payload);
        if (attribute.type == PACKET_HEADER && !payload.next)
            payload = by_ethertype(load_be16(start + ATTRIBUTE_HEADER_BYTES));
        if (!take(&walk->rest, padded(attribute.n_bytes, 4))) return stop(SKIP_TRUNCATED);
    }
    return stop(SKIP_NOT_IP);
}
