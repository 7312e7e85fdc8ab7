/* Decoding in three stages:
 *
 *   gather    finds each frame's IP header and copies a few of its words into columns;
 *   classify  turns the columns into traits, many packets an instruction;
 *   count     looks for tunnels among the traits.
 *
 * Nearly all frames are plain: a common link, at most one VLAN tag, and an IP header with the transport
 * header right behind it. The gather stage knows those at a glance, and leaves all others to the walk. */
#include "capture/decode/stages.h"

#include "capture/decode/classify.h"
#include "capture/decode/wire.h"

#include <assert.h>

static_assert(SLL2_BYTES + VLAN_BYTES + IPV6_BYTES + TRANSPORT_SPAN_BYTES <= FRAME_READABLE_BYTES,
              "a plain frame's words are copied without a look at its length");

/* `struct transport` by column, and the one word of the IP header that each family adds. */
struct columns {
    alignas(CACHE_LINE_BYTES) uint32_t protocols[BATCH_MAX];
    int32_t n_bytes[BATCH_MAX];
    uint32_t ports[BATCH_MAX];
    uint32_t sequences[BATCH_MAX];
    uint32_t controls[BATCH_MAX];
    uint32_t options[BATCH_MAX];
    uint32_t ip_words[BATCH_MAX];
};

struct gathering {
    const struct decode_plan *plan;
    struct batch *batch;
    struct columns *columns; /* One for each family. */
    size_t n_ipv4, n_ipv6;
    uint64_t wire_bytes;
};

static inline struct ipv6 load_ipv6(const uint8_t *bytes) {
    return (struct ipv6){load_be64(bytes), load_be64(bytes + 8)};
}

/* TRANSPORT_SPAN_BYTES of the transport header must be readable, though fewer may be in sight. */
ALWAYS_INLINE void put_transport(struct columns *columns, size_t i, const struct packet *packet) {
    const uint8_t *header = packet->transport.at;
    columns->protocols[i] = packet->protocol;
    columns->n_bytes[i] = packet->is_later_fragment ? LATER_FRAGMENT : (int32_t)packet->transport.left_bytes;
    columns->ports[i] = load_be32(header + PORTS_AT);
    columns->sequences[i] = load_be32(header + SEQUENCE_AT);
    columns->controls[i] = load_be32(header + CONTROL_AT);
    columns->options[i] = load_be32(header + OPTION_AT);
}

static inline struct transport get_transport(const struct columns *columns, size_t i) {
    return (struct transport){columns->protocols[i], columns->n_bytes[i],  columns->ports[i],
                              columns->sequences[i], columns->controls[i], columns->options[i]};
}

ALWAYS_INLINE void put_packet(struct gathering *into, const struct packet *packet, uint32_t wire_bytes) {
    struct columns *columns = &into->columns[packet->family];
    if (packet->family == FAMILY_IPV4) {
        size_t i = into->n_ipv4++;
        into->batch->ipv4.sources[i] = load_be32(packet->ip + IPV4_SOURCE_AT);
        into->batch->ipv4.destinations[i] = load_be32(packet->ip + IPV4_DESTINATION_AT);
        into->batch->ipv4.wire_bytes[i] = wire_bytes;
        columns->ip_words[i] = load_be16(packet->ip + IPV4_ID_AT);
        put_transport(columns, i, packet);
    } else {
        size_t i = into->n_ipv6++;
        into->batch->ipv6.sources[i] = load_ipv6(packet->ip + IPV6_SOURCE_AT);
        into->batch->ipv6.destinations[i] = load_ipv6(packet->ip + IPV6_DESTINATION_AT);
        into->batch->ipv6.wire_bytes[i] = wire_bytes;
        columns->ip_words[i] = packet->ip[IPV6_DESTINATION_AT];
        put_transport(columns, i, packet);
    }
    into->wire_bytes += wire_bytes;
}

/* The caller has seen the version, a header without options, and that the addresses were captured. */
ALWAYS_INLINE bool gather_plain_ipv4(struct gathering *into, struct cursor ip, uint32_t wire_bytes) {
    uint8_t protocol = ip.at[IPV4_PROTOCOL_AT];
    size_t n_bytes = MIN_OF(ip.left_bytes, load_be16(ip.at + IPV4_LENGTH_AT));
    if (UNLIKELY(n_bytes < IPV4_BYTES || ipv4_is_later_fragment(ip.at) ||
                 into->plan->needs_walk[FAMILY_IPV4][protocol]))
        return false;
    struct cursor transport = {ip.at + IPV4_BYTES, n_bytes - IPV4_BYTES};
    put_packet(into, &(struct packet){ip.at, transport, FAMILY_IPV4, protocol, false}, wire_bytes);
    return true;
}

ALWAYS_INLINE bool gather_plain_ipv6(struct gathering *into, struct cursor ip, uint32_t wire_bytes) {
    uint8_t protocol = ip.at[IPV6_PROTOCOL_AT];
    size_t stated_bytes = load_be16(ip.at + IPV6_LENGTH_AT);
    if (UNLIKELY(ip.left_bytes < IPV6_BYTES || stated_bytes == 0 ||
                 into->plan->needs_walk[FAMILY_IPV6][protocol]))
        return false;
    struct cursor transport = {ip.at + IPV6_BYTES, MIN_OF(ip.left_bytes - IPV6_BYTES, stated_bytes)};
    put_packet(into, &(struct packet){ip.at, transport, FAMILY_IPV6, protocol, false}, wire_bytes);
    return true;
}

/* Where a link's header has the ethertype, and how long it is. Raw IP has no header. */
struct layout {
    size_t type_at, n_bytes;
};

ALWAYS_INLINE bool gather_plain_ip(struct gathering *into, const struct frame *frame, struct layout link) {
    enum { IPV4_WITHOUT_OPTIONS = 0x45 };
    if (UNLIKELY(frame->captured_bytes < link.n_bytes)) return false;
    struct cursor ip = {frame->data + link.n_bytes, frame->captured_bytes - link.n_bytes};
    uint16_t type = load_be16(frame->data + link.type_at);
    bool is_raw = link.n_bytes == 0;
    if (LIKELY((is_raw || type == ETHERTYPE_IPV4) && ip.at[0] == IPV4_WITHOUT_OPTIONS))
        return gather_plain_ipv4(into, ip, frame->wire_bytes);
    if ((is_raw || type == ETHERTYPE_IPV6) && ip_version(ip.at) == 6)
        return gather_plain_ipv6(into, ip, frame->wire_bytes);
    return false;
}

ALWAYS_INLINE bool gather_plain(struct gathering *into, const struct frame *frame, struct layout link) {
    if (link.n_bytes != 0 && load_be16(frame->data + link.type_at) == ETHERTYPE_VLAN)
        return gather_plain_ip(into, frame,
                               (struct layout){link.n_bytes + VLAN_TYPE_AT, link.n_bytes + VLAN_BYTES});
    return gather_plain_ip(into, frame, link);
}

/* Returns the first frame that is not plain, or is of another link type. */
ALWAYS_INLINE const struct frame *gather_run(struct gathering *into, const struct frame *frame,
                                             const struct frame *end, struct layout link) {
    uint32_t link_type = frame->link_type;
    while (frame < end && frame->link_type == link_type && gather_plain(into, frame, link)) frame++;
    return frame;
}

ALWAYS_INLINE const struct frame *gather_plain_frames(struct gathering *into, const struct frame *frame,
                                                      const struct frame *end) {
    switch (frame->link_type) {
    case LINK_ETHERNET:
        return gather_run(into, frame, end, (struct layout){ETHERNET_TYPE_AT, ETHERNET_BYTES});
    case LINK_SLL: return gather_run(into, frame, end, (struct layout){SLL_TYPE_AT, SLL_BYTES});
    case LINK_SLL2: return gather_run(into, frame, end, (struct layout){SLL2_TYPE_AT, SLL2_BYTES});
    case LINK_RAW:
    case LINK_RAW_DLT:
    case LINK_RAW_DLT_OPENBSD:
    case LINK_IPV4:
    case LINK_IPV6: return gather_run(into, frame, end, (struct layout){0, 0});
    default: return frame;
    }
}

ALWAYS_INLINE void gather_by_walk(struct gathering *into, const struct frame *frame,
                                  struct decode_tally *tally) {
    struct packet packet;
    enum skip_reason reason;
    if (!walk_frame(frame, &into->plan->options, &packet, &reason)) {
        tally->skipped[reason]++;
        into->wire_bytes += frame->wire_bytes;
        return;
    }
    uint8_t short_header[TRANSPORT_SPAN_BYTES] = {0};
    if (packet.transport.left_bytes < TRANSPORT_SPAN_BYTES)
        packet.transport.at = memcpy(short_header, packet.transport.at, packet.transport.left_bytes);
    put_packet(into, &packet, frame->wire_bytes);
}

static void classify(const struct columns columns[restrict N_FAMILIES], struct batch *restrict batch) {
    const struct columns *ipv4 = &columns[FAMILY_IPV4], *ipv6 = &columns[FAMILY_IPV6];
    for (size_t i = 0; i < batch->ipv4.n; i++)
        batch->ipv4.traits[i] =
            classify_ipv4(get_transport(ipv4, i), batch->ipv4.destinations[i], ipv4->ip_words[i]);
    for (size_t i = 0; i < batch->ipv6.n; i++)
        batch->ipv6.traits[i] = classify_ipv6(get_transport(ipv6, i), ipv6->ip_words[i]);
}

static uint32_t count_tunnels(const struct decode_plan *plan, const uint32_t *traits, size_t n_traits) {
    uint32_t count = 0;
    for (size_t tunnel = 0; tunnel < plan->n_closed_tunnels; tunnel++)
        for (size_t i = 0; i < n_traits; i++)
            count += trait_service(traits[i]) == plan->closed_tunnels[tunnel];
    return count;
}

void KERNEL(decode_stages)(const struct decode_plan *plan, const struct frame *frames, size_t n_frames,
                           struct batch *batch, struct decode_tally *tally) {
    struct columns columns[N_FAMILIES];
    struct gathering gathering = {.plan = plan, .batch = batch, .columns = columns};
    for (const struct frame *frame = frames, *end = frames + n_frames; frame < end;) {
        frame = gather_plain_frames(&gathering, frame, end);
        if (frame < end) gather_by_walk(&gathering, frame++, tally);
    }
    batch->ipv4.n = gathering.n_ipv4;
    batch->ipv6.n = gathering.n_ipv6;

    classify(columns, batch);

    tally->packets += n_frames;
    tally->wire_bytes += gathering.wire_bytes;
    tally->ip_packets += batch->ipv4.n + batch->ipv6.n;
    tally->tunnelled += count_tunnels(plan, batch->ipv4.traits, batch->ipv4.n) +
                        count_tunnels(plan, batch->ipv6.traits, batch->ipv6.n);
}
