/* sFlow version 5 (sflow.org/sflow_version_5.txt). It is XDR: all is in words of four bytes, and each sample,
 * and each record of a sample, states its format and its length. */
#include "capture/flows/internal.h"
#include "capture/link_type.h"

#include <netinet/in.h>

enum { WORD_BYTES = 4 };
enum { FLOW_SAMPLE = 1, EXPANDED_FLOW_SAMPLE = 3 };
enum { SAMPLED_HEADER = 1, SAMPLED_IPV4 = 3, SAMPLED_IPV6 = 4 };

static uint32_t word(const uint8_t *words, size_t position) {
    return load_be32(words + position * WORD_BYTES);
}

static const uint8_t *take_words(struct cursor *cursor, size_t n_words) {
    return take(cursor, n_words * WORD_BYTES);
}

/* A length, that many bytes, and padding, which some agents leave out at the end. */
static bool take_opaque(struct cursor *cursor, struct cursor *content) {
    const uint8_t *length = take_words(cursor, 1);
    if (!length) return false;
    size_t n_bytes = word(length, 0);
    *content = (struct cursor){take(cursor, n_bytes), n_bytes};
    take(cursor, padded(n_bytes, WORD_BYTES) - n_bytes);
    return content->at != NULL;
}

static uint32_t link_type_of(uint32_t header_protocol) {
    enum { ETHERNET = 1, TOKEN_RING = 3, FDDI = 4, PPP = 7, IPV4 = 11, IPV6 = 12, PACKET_OVER_SONET = 14 };
    switch (header_protocol) {
    case ETHERNET: return LINK_ETHERNET;
    case TOKEN_RING: return LINK_TOKEN_RING;
    case FDDI: return LINK_FDDI;
    case PPP:
    case PACKET_OVER_SONET: return LINK_PPP_HDLC;
    case IPV4:
    case IPV6: return LINK_RAW;
    default: return LINK_TYPES_END;
    }
}

static bool read_header(struct flow_decoder *flows, struct cursor content, uint32_t sampling) {
    enum { PROTOCOL, FRAME_LENGTH, STRIPPED, N_WORDS };
    const uint8_t *words = take_words(&content, N_WORDS);
    struct cursor header;
    if (!words || !take_opaque(&content, &header)) return false;
    add_sample(flows,
               (struct frame){.data = header.at,
                              .captured_bytes = (uint32_t)header.left_bytes,
                              .wire_bytes = word(words, FRAME_LENGTH),
                              .link_type = link_type_of(word(words, PROTOCOL))},
               sampling);
    return true;
}

/* The fields of a packet, from an agent that cannot send its header. */
static bool read_fields(struct flow_decoder *flows, struct cursor content, enum family family,
                        uint32_t sampling) {
    enum { LENGTH, PROTOCOL, N_LEADING };
    enum { SOURCE_PORT, DESTINATION_PORT, TCP_FLAGS, N_TRAILING };
    size_t address_bytes = family_bits(family) / 8;
    const uint8_t *leading = take_words(&content, N_LEADING), *addresses = take(&content, 2 * address_bytes),
                  *trailing = take_words(&content, N_TRAILING);
    if (!leading || !addresses || !trailing) return false;
    struct flow_record record = {
        .source = family == FAMILY_IPV4 ? (struct ipv6){0, word(addresses, 0)} : load_ipv6(addresses),
        .destination = family == FAMILY_IPV4 ? (struct ipv6){0, word(addresses, 1)}
                                             : load_ipv6(addresses + address_bytes),
        .family = family,
        .protocol = (uint8_t)word(leading, PROTOCOL),
        .tcp_flags = (uint8_t)word(trailing, TCP_FLAGS),
        .ports = word(trailing, SOURCE_PORT) << 16 | (word(trailing, DESTINATION_PORT) & 0xffff),
        .packets = 1,
        .bytes = word(leading, LENGTH),
        .last_ms = (uint64_t)(flows->now_ns / NS_PER_MS)};
    /* Agents put ICMP's type in place of the source port. */
    if (record.protocol == IPPROTO_ICMP || record.protocol == IPPROTO_ICMPV6) record.ports >>= 8;
    add_record(flows, &record, sampling);
    return true;
}

/* A sample may describe its one packet in several ways, of which the header is the best. */
static bool read_flow_sample(struct flow_decoder *flows, struct cursor sample, bool is_expanded) {
    enum { RATE = 2, N_WORDS = 8, EXPANDED_RATE = 3, EXPANDED_N_WORDS = 11 };
    size_t n_words = is_expanded ? EXPANDED_N_WORDS : N_WORDS;
    const uint8_t *words = take_words(&sample, n_words);
    if (!words) return false;
    uint32_t sampling = word(words, is_expanded ? EXPANDED_RATE : RATE), best_format = 0;
    struct cursor best = {0};
    for (uint32_t n_records = word(words, n_words - 1); n_records > 0; n_records--) {
        const uint8_t *tag = take_words(&sample, 1);
        struct cursor content;
        if (!tag || !take_opaque(&sample, &content)) return false;
        uint32_t format = word(tag, 0);
        if (best_format == SAMPLED_HEADER ||
            (format != SAMPLED_HEADER && format != SAMPLED_IPV4 && format != SAMPLED_IPV6))
            continue;
        best_format = format;
        best = content;
    }
    if (!best_format) {
        flows->counters->exports[EXPORT_NO_ADDRESSES]++;
        return true;
    }
    bool is_whole =
        best_format == SAMPLED_HEADER
            ? read_header(flows, best, sampling)
            : read_fields(flows, best, best_format == SAMPLED_IPV4 ? FAMILY_IPV4 : FAMILY_IPV6, sampling);
    flows->counters->exports[EXPORT_RECORDS] += is_whole;
    return is_whole;
}

bool read_sflow(struct flow_decoder *flows, struct cursor datagram) {
    enum { VERSION, ADDRESS_TYPE, N_LEADING };
    enum { SUB_AGENT, SEQUENCE, UPTIME, N_SAMPLES, N_TRAILING };
    static const size_t address_words[] = {0, 1, 4}; /* Unknown, IPv4, IPv6. */
    const uint8_t *leading = take_words(&datagram, N_LEADING);
    if (!leading || word(leading, VERSION) != 5 || word(leading, ADDRESS_TYPE) >= COUNT_OF(address_words))
        return false;
    size_t n_agent_words = address_words[word(leading, ADDRESS_TYPE)];
    const uint8_t *agent = take_words(&datagram, n_agent_words),
                  *trailing = take_words(&datagram, N_TRAILING);
    if (!agent || !trailing) return false;
    /* One relay may send for many agents. */
    flows->exporter.id = n_agent_words ? word(agent, n_agent_words - 1) : 0;
    flows->exporter.domain = word(trailing, SUB_AGENT);
    follow_sequence(flows, word(trailing, SEQUENCE), 1);

    for (uint32_t n_samples = word(trailing, N_SAMPLES); n_samples > 0; n_samples--) {
        const uint8_t *tag = take_words(&datagram, 1);
        struct cursor sample;
        if (!tag || !take_opaque(&datagram, &sample)) return false;
        bool is_expanded = word(tag, 0) == EXPANDED_FLOW_SAMPLE;
        if ((is_expanded || word(tag, 0) == FLOW_SAMPLE) && !read_flow_sample(flows, sample, is_expanded))
            return false;
    }
    return true;
}
