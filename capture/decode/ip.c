/* IPv4, IPv6 and their extension headers. A frame is a pair once its addresses are in sight. */
#include "capture/decode/layers.h"

enum { PROTOCOL_NUMBER_SHIM6 = 140 };

static struct step by_protocol(struct walk *walk, uint8_t protocol, struct cursor payload);

static struct step finish(void) {
    return go_to(NULL);
}

/* Every extension header starts with the protocol that follows it. */
static struct step after_extension(struct walk *walk, size_t n_bytes) {
    const uint8_t *header = take(&walk->rest, n_bytes);
    return header ? by_protocol(walk, header[0], walk->rest) : finish();
}

/* RFC 8200: options and routing. */
static struct step decode_extension(struct walk *walk) {
    const uint8_t *header = peek(&walk->rest, 2);
    return header ? after_extension(walk, ((size_t)header[1] + 1) * 8) : finish();
}

/* RFC 4302. */
static struct step decode_authentication(struct walk *walk) {
    const uint8_t *header = peek(&walk->rest, 2);
    return header ? after_extension(walk, ((size_t)header[1] + 2) * 4) : finish();
}

static struct step decode_fragment(struct walk *walk) {
    enum { FRAGMENT_BYTES = 8 };
    const uint8_t *header = peek(&walk->rest, FRAGMENT_BYTES);
    if (!header) return finish();
    walk->packet->is_later_fragment = load_be16(header + 2) >> 3 != 0;
    return after_extension(walk, FRAGMENT_BYTES);
}

static layer *layer_of_protocol(uint8_t protocol, enum family family, const struct decode_options *options) {
    switch (protocol) {
    case IPPROTO_AH: return decode_authentication;
    case IPPROTO_FRAGMENT: return family == FAMILY_IPV6 ? decode_fragment : NULL;
    case IPPROTO_HOPOPTS:
    case IPPROTO_ROUTING:
    case IPPROTO_DSTOPTS:
    case PROTOCOL_NUMBER_SHIM6: return family == FAMILY_IPV6 ? decode_extension : NULL;
    default: return options->decap ? tunnel_of_protocol(protocol) : NULL;
    }
}

bool walk_continues_after(uint8_t protocol, enum family family, const struct decode_options *options) {
    return layer_of_protocol(protocol, family, options) != NULL;
}

/* The payload counts as the transport header until a later layer knows better. */
static struct step by_protocol(struct walk *walk, uint8_t protocol, struct cursor payload) {
    struct packet *packet = walk->packet;
    packet->protocol = protocol;
    if (packet->is_later_fragment) payload.left_bytes = 0;
    packet->transport = walk->rest = payload;
    layer *next = layer_of_protocol(protocol, packet->family, walk->options);
    /* A later fragment has no inner header to read, and UDP is a tunnel only at some ports. */
    walk->is_in_tunnel =
        next && next == tunnel_of_protocol(protocol) && next != decode_udp && !packet->is_later_fragment;
    return go_to(next);
}

/* Cuts off the link's padding. A length of 0 was left for the card to fill in, or is a jumbogram's. */
static struct cursor within_stated_length(struct cursor rest, size_t stated_bytes) {
    return (struct cursor){rest.at,
                           stated_bytes == 0 ? rest.left_bytes : MIN_OF(rest.left_bytes, stated_bytes)};
}

static struct step decode_ipv4(struct walk *walk) {
    const uint8_t *header = peek(&walk->rest, IPV4_BYTES);
    if (!header) return stop(SKIP_TRUNCATED);
    size_t header_bytes = (size_t)(header[0] & 0x0f) * 4;
    size_t stated_bytes = load_be16(header + IPV4_LENGTH_AT);
    if (header_bytes < IPV4_BYTES || (stated_bytes != 0 && stated_bytes < header_bytes))
        return stop(SKIP_BAD_HEADER);

    *walk->packet = (struct packet){
        .ip = header, .family = FAMILY_IPV4, .is_later_fragment = ipv4_is_later_fragment(header)};
    struct cursor payload = within_stated_length(walk->rest, stated_bytes);
    take(&payload, MIN_OF(header_bytes, payload.left_bytes));
    return by_protocol(walk, header[IPV4_PROTOCOL_AT], payload);
}

struct step decode_ipv6(struct walk *walk) {
    const uint8_t *header = take(&walk->rest, IPV6_BYTES);
    if (!header) return stop(SKIP_TRUNCATED);
    if (ip_version(header) != 6) return stop(SKIP_BAD_HEADER);

    *walk->packet = (struct packet){.ip = header, .family = FAMILY_IPV6};
    struct cursor payload = within_stated_length(walk->rest, load_be16(header + IPV6_LENGTH_AT));
    return by_protocol(walk, header[IPV6_PROTOCOL_AT], payload);
}

struct step decode_ip(struct walk *walk) {
    const uint8_t *header = peek(&walk->rest, 1);
    if (!header) return stop(SKIP_TRUNCATED);
    switch (ip_version(header)) {
    case 4: return decode_ipv4(walk);
    case 6: return decode_ipv6(walk);
    default: return stop(SKIP_BAD_HEADER);
    }
}

bool ip_fills_frame(const struct frame *frame, const uint8_t *header) {
    /* The wire length may include padding and a checksum, and may leave out a pseudo-header such as ERF's. */
    enum { TRAILER_MAX_BYTES = 32, PSEUDO_HEADER_MAX_BYTES = 48 };
    size_t stated_bytes = ip_version(header) == 4 ? load_be16(header + IPV4_LENGTH_AT)
                                                  : (size_t)load_be16(header + IPV6_LENGTH_AT) + IPV6_BYTES;
    size_t end = (size_t)(header - frame->data) + stated_bytes;
    return end + TRAILER_MAX_BYTES >= frame->wire_bytes &&
           end <= (size_t)frame->wire_bytes + PSEUDO_HEADER_MAX_BYTES;
}
