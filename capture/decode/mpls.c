/* MPLS does not say what it carries. The first four bits are a hint (RFC 4928), but a pseudowire without a
 * control word starts with a MAC address, which can begin with anything; so the bytes after them have to bear
 * it out. */
#include "capture/decode/layers.h"

enum { CONTROL_WORD_BYTES = 4 };

static bool looks_like_ethernet(const struct cursor *rest, size_t offset) {
    const uint8_t *start = peek(rest, offset + ETHERNET_BYTES + 1);
    if (!start) return false;
    const uint8_t *payload = start + offset + ETHERNET_BYTES;
    uint16_t type = load_be16(start + offset + ETHERNET_TYPE_AT);
    switch (type) {
    case ETHERTYPE_IPV4: return ip_version(payload) == 4;
    case ETHERTYPE_IPV6: return ip_version(payload) == 6;
    case ETHERTYPE_ARP: return true;
    default: return type >= ETHERTYPE_MIN && by_ethertype(type).next;
    }
}

/* RFC 4385. */
static struct step decode_associated_channel(struct walk *walk) {
    enum { CHANNEL_IPV4 = 0x21, CHANNEL_IPV6 = 0x57 };
    const uint8_t *header = take(&walk->rest, CONTROL_WORD_BYTES);
    if (!header) return stop(SKIP_TRUNCATED);
    uint16_t channel = load_be16(header + 2);
    return channel == CHANNEL_IPV4 || channel == CHANNEL_IPV6 ? go_to(decode_ip) : stop(SKIP_NOT_IP);
}

static struct step decode_labelled(struct walk *walk) {
    const uint8_t *payload = peek(&walk->rest, 1);
    if (!payload) return stop(SKIP_TRUNCATED);
    bool may_be_ethernet = looks_like_ethernet(&walk->rest, 0);
    switch (payload[0] >> 4) {
    case 4:
    case 6:
        return go_to(may_be_ethernet && !ip_fills_frame(walk->frame, payload) ? decode_ethernet : decode_ip);
    case 0:
        if (may_be_ethernet && !looks_like_ethernet(&walk->rest, CONTROL_WORD_BYTES))
            return go_to(decode_ethernet);
        return after(walk, CONTROL_WORD_BYTES, go_to(decode_ethernet));
    case 1: return go_to(may_be_ethernet ? decode_ethernet : decode_associated_channel);
    default: return go_to(decode_ethernet);
    }
}

/* RFC 3032. */
struct step decode_mpls(struct walk *walk) {
    enum { BOTTOM_OF_STACK = 0x100 };
    const uint8_t *entry = take(&walk->rest, 4);
    if (!entry) return stop(SKIP_TRUNCATED);
    return go_to(load_be32(entry) & BOTTOM_OF_STACK ? decode_labelled : decode_mpls);
}
