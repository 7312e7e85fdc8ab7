/* Decoding in three stages:
 *
 *   gather    finds each frame's IP header, and copies a few bytes of the packet into rows;
 *   classify  turns the rows into addresses and traits, many packets an instruction;
 *   count     adds the batch to the counters.
 *
 * Nearly all frames are plain: a common link, at most one VLAN tag, and an IP header with the transport
 * header right behind it. The gather stage knows those at a glance and leaves all others, sound or not, to
 * the walk. Both fill the same rows in the frames' order, so the later stages cannot tell which it was. */
#include "capture/decode/stages.h"

#include <assert.h>

static_assert(SLL2_BYTES + VLAN_BYTES + IPV6_BYTES + TRANSPORT_SPAN_BYTES <= FRAME_READABLE_BYTES,
              "a plain frame is read before its length is looked at");

/* A local of the kernel, so that the counts stay in registers. */
struct gathering {
    struct stages *stages;
    struct batch *batch;
    struct row_frames *row_frames;
    size_t n_ipv4, n_ipv6;
    uint64_t wire_bytes;
};

ALWAYS_INLINE void put_packet(struct gathering *into, const struct packet *packet, uint32_t l4_class,
                              const struct frame *frame) {
    uint32_t wire_bytes = frame->wire_bytes;
    struct rows *rows = &into->stages->rows;
    size_t i = packet->family == FAMILY_IPV4 ? into->n_ipv4++ : into->n_ipv6++;
    if (into->row_frames) into->row_frames->ip[packet->family][i] = frame;
    transport_put(&rows->transports[packet->family], i, packet->transport, l4_class);
    if (packet->family == FAMILY_IPV4) {
        memcpy(rows->ipv4_ends[i], packet->ip + IPV4_ID_AT, sizeof rows->ipv4_ends[i]);
        into->batch->ipv4.wire_bytes[i] = wire_bytes;
        into->batch->ipv4.hardware[i] = packet->hardware;
    } else {
        memcpy(rows->ipv6_destination_starts[i], packet->ip + IPV6_DESTINATION_AT,
               sizeof rows->ipv6_destination_starts[i]);
        into->batch->ipv6.sources[i] = load_ipv6(packet->ip + IPV6_SOURCE_AT);
        into->batch->ipv6.destinations[i] = load_ipv6(packet->ip + IPV6_DESTINATION_AT);
        into->batch->ipv6.wire_bytes[i] = wire_bytes;
    }
    into->wire_bytes += wire_bytes;
}

/* One comparison turns away short frames, bad or offloaded lengths, extension headers and tunnels to open. */
ALWAYS_INLINE bool gather_plain_packet(struct gathering *into, const struct frame *frame, enum family family,
                                       size_t ip_at, uint32_t hardware) {
    const uint8_t *ip = frame->data + ip_at;
    bool is_ipv4 = family == FAMILY_IPV4;
    size_t transport_at = ip_at + (is_ipv4 ? IPV4_BYTES : IPV6_BYTES);
    size_t protocol = ip[is_ipv4 ? IPV4_PROTOCOL_AT : IPV6_PROTOCOL_AT];
    size_t stated_end =
        is_ipv4 ? ip_at + load_be16(ip + IPV4_LENGTH_AT) : transport_at + load_be16(ip + IPV6_LENGTH_AT);
    int32_t n_bytes = (int32_t)MIN_OF(stated_end, frame->captured_bytes) - (int32_t)transport_at;
    if (UNLIKELY(n_bytes < into->stages->plain_min_bytes[family][protocol])) return false;
    if (UNLIKELY(is_ipv4 && ipv4_is_later_fragment(ip))) return false;

    struct packet packet = {.ip = ip,
                            .transport = {frame->data + transport_at, (size_t)n_bytes},
                            .family = family,
                            .hardware = hardware};
    uint32_t l4_class = l4_class_by_rule(&into->stages->l4_classes.rules[protocol], packet.transport.at);
    put_packet(into, &packet, l4_class, frame);
    return true;
}

/* Where a link's header has the ethertype, and how long it is. Raw IP has no header. */
struct link_layout {
    size_t hardware_at, type_at, n_bytes;
    bool is_cooked; /* A VLAN tag may follow unannounced, and may start as IP does. */
};

ALWAYS_INLINE bool gather_plain_ip(struct gathering *into, const struct frame *frame,
                                   struct link_layout link) {
    enum { IPV4_WITHOUT_OPTIONS = 0x45 };
    const uint8_t *ip = frame->data + link.n_bytes;
    uint16_t type = load_be16(frame->data + link.type_at);
    bool is_raw = link.n_bytes == 0;
    uint16_t type_if_tag = load_be16(ip + VLAN_TYPE_AT);
    if (link.is_cooked && UNLIKELY(type_if_tag == type || type_if_tag == ETHERTYPE_VLAN)) return false;
    if (LIKELY((is_raw || type == ETHERTYPE_IPV4) && ip[0] == IPV4_WITHOUT_OPTIONS))
        return gather_plain_packet(into, frame, FAMILY_IPV4, link.n_bytes,
                                   is_raw ? 0 : load_be32(frame->data + link.hardware_at));
    if ((is_raw || type == ETHERTYPE_IPV6) && ip_version(ip) == 6)
        return gather_plain_packet(into, frame, FAMILY_IPV6, link.n_bytes, 0);
    return false;
}

ALWAYS_INLINE bool gather_plain(struct gathering *into, const struct frame *frame, struct link_layout link) {
    if (LIKELY(gather_plain_ip(into, frame, link))) return true;
    bool is_tagged = link.n_bytes != 0 && load_be16(frame->data + link.type_at) == ETHERTYPE_VLAN;
    struct link_layout tagged = {link.hardware_at, link.n_bytes + VLAN_TYPE_AT, link.n_bytes + VLAN_BYTES,
                                 link.is_cooked};
    return is_tagged && gather_plain_ip(into, frame, tagged);
}

/* Returns the first frame that is not plain, or is of another link type. */
ALWAYS_INLINE const struct frame *gather_run(struct gathering *into, const struct frame *frame,
                                             const struct frame *end, struct link_layout link) {
    uint32_t link_type = frame->link_type;
    while (frame < end && frame->link_type == link_type && gather_plain(into, frame, link)) frame++;
    return frame;
}

ALWAYS_INLINE const struct frame *gather_plain_frames(struct gathering *into, const struct frame *frame,
                                                      const struct frame *end) {
    switch (frame->link_type) {
    case LINK_ETHERNET:
        return gather_run(
            into, frame, end,
            (struct link_layout){ETHERNET_HARDWARE_AT, ETHERNET_TYPE_AT, ETHERNET_BYTES, false});
    case LINK_SLL:
        return gather_run(into, frame, end,
                          (struct link_layout){SLL_HARDWARE_AT, SLL_TYPE_AT, SLL_BYTES, true});
    case LINK_SLL2:
        return gather_run(into, frame, end,
                          (struct link_layout){SLL2_HARDWARE_AT, SLL2_TYPE_AT, SLL2_BYTES, true});
    case LINK_RAW:
    case LINK_RAW_DLT:
    case LINK_RAW_DLT_OPENBSD:
    case LINK_IPV4:
    case LINK_IPV6: return gather_run(into, frame, end, (struct link_layout){0, 0, 0, false});
    default: return frame;
    }
}

/* RFC 826, for IPv4 over any hardware. */
static void gather_arp(struct arp_packets *arp, struct cursor rest, uint32_t wire_bytes) {
    enum {
        HEADER_BYTES = 8,
        PROTOCOL_AT = 2,
        HARDWARE_BYTES_AT = 4,
        ADDRESS_BYTES_AT = 5,
        OPERATION_AT = 6,
        REQUEST = 1,
        REPLY = 2
    };
    const uint8_t *header = take(&rest, HEADER_BYTES);
    if (!header || load_be16(header + PROTOCOL_AT) != ETHERTYPE_IPV4 ||
        header[ADDRESS_BYTES_AT] != sizeof(uint32_t))
        return;
    size_t hardware_bytes = header[HARDWARE_BYTES_AT], operation = load_be16(header + OPERATION_AT),
           i = arp->n;
    const uint8_t *sender = take(&rest, hardware_bytes + sizeof(uint32_t)),
                  *target = take(&rest, hardware_bytes + sizeof(uint32_t));
    if (!sender || !target || hardware_bytes < sizeof(uint32_t) ||
        (operation != REQUEST && operation != REPLY))
        return;
    arp->hardware[i] = load_be32(sender + hardware_bytes - sizeof(uint32_t));
    arp->senders[i] = load_be32(sender + hardware_bytes);
    arp->targets[i] = load_be32(target + hardware_bytes);
    arp->is_request[i] = operation == REQUEST;
    arp->wire_bytes[i] = wire_bytes;
    arp->n++;
}

ALWAYS_INLINE void gather_by_walk(struct gathering *into, const struct frame *frame,
                                  struct decode_counters *counters) {
    struct packet packet;
    enum skip_reason reason;
    bool is_ip = walk_frame(frame, &into->stages->options, &packet, &reason);
    if (into->row_frames) into->row_frames->arp[into->batch->arp.n] = frame;
    gather_arp(&into->batch->arp, packet.arp, frame->wire_bytes);
    if (!is_ip) {
        counters->skipped[reason]++;
        into->wire_bytes += frame->wire_bytes;
        return;
    }
    counters->unread_tunnels += packet.is_unread_tunnel;
    if (packet.transport.left_bytes < into->stages->l4_classes.rules[packet.protocol].min_bytes)
        counters->cut_in_transport += !packet.is_later_fragment && frame->captured_bytes < frame->wire_bytes;
    uint8_t copy[TRANSPORT_SPAN_BYTES] = {0};
    size_t span_end = (size_t)(packet.transport.at - frame->data) + TRANSPORT_SPAN_BYTES;
    if (span_end > MAX_OF(frame->captured_bytes, FRAME_READABLE_BYTES))
        packet.transport.at = memcpy(copy, packet.transport.at, packet.transport.left_bytes);
    uint32_t l4_class = packet.is_later_fragment
                            ? l4_class_of_later_fragment(packet.protocol)
                            : l4_class_of(&into->stages->l4_classes, packet.protocol, packet.transport);
    put_packet(into, &packet, l4_class, frame);
}

ALWAYS_INLINE void gather(struct stages *stages, const struct frame *frames, size_t n_frames,
                          struct batch *batch, struct row_frames *row_frames,
                          struct decode_counters *counters) {
    struct gathering gathering = {.stages = stages, .batch = batch, .row_frames = row_frames};
    batch->arp.n = 0;
    for (const struct frame *frame = frames, *end = frames + n_frames; frame < end;) {
        frame = gather_plain_frames(&gathering, frame, end);
        if (frame < end) gather_by_walk(&gathering, frame++, counters);
    }
    batch->ipv4.n = gathering.n_ipv4;
    batch->ipv6.n = gathering.n_ipv6;
    counters->wire_bytes += gathering.wire_bytes;
}

/* Filling the last vector with stale rows is cheaper than ending row by row, unless the rows are few. */
static size_t in_whole_vectors(size_t n_rows) {
    enum { FEW_ROWS = 3, WIDEST_LANES = 16 };
    static_assert(BATCH_MAX % WIDEST_LANES == 0, "the last vector must lie within the batch");
    return n_rows <= FEW_ROWS ? n_rows : padded(n_rows, WIDEST_LANES);
}

static void classify(const struct rows *restrict rows, struct batch *restrict batch) {
    for (size_t i = 0, n = in_whole_vectors(batch->ipv4.n); i < n; i++) {
        uint32_t destination = ipv4_word(rows, i, IPV4_DESTINATION_AT),
                 id = ipv4_word(rows, i, IPV4_ID_AT) >> 16;
        batch->ipv4.sources[i] = ipv4_word(rows, i, IPV4_SOURCE_AT);
        batch->ipv4.destinations[i] = destination;
        struct transport_words transport = transport_get(&rows->transports[FAMILY_IPV4], i);
        batch->ipv4.metas[i] = classify_ipv4(transport, destination, id);
        batch->ipv4.ports[i] = ports_of(transport);
    }
    for (size_t i = 0, n = in_whole_vectors(batch->ipv6.n); i < n; i++) {
        struct transport_words transport = transport_get(&rows->transports[FAMILY_IPV6], i);
        batch->ipv6.metas[i] = classify_ipv6(transport, load_be32(rows->ipv6_destination_starts[i]));
        batch->ipv6.ports[i] = ports_of(transport);
    }
}

/* By the least difference, which takes a vector fewer steps than comparisons do. */
static inline bool is_among(uint32_t service, const uint32_t services[static TUNNELS_A_PASS]) {
    uint32_t least = UINT32_MAX;
    for (size_t i = 0; i < TUNNELS_A_PASS; i++) least = MIN_OF(least, service ^ services[i]);
    return !least;
}

static uint32_t count_tunnels(const struct stages *stages, const uint32_t *metas, size_t n_metas) {
    uint32_t count = 0;
    for (size_t first = 0; first < stages->n_closed_tunnels; first += TUNNELS_A_PASS)
        for (size_t i = 0; i < n_metas; i++)
            count += is_among(meta_service(metas[i]), stages->closed_tunnels + first);
    return count;
}

static void count(const struct stages *stages, const struct batch *batch, struct decode_counters *counters) {
    counters->ip_packets += batch->ipv4.n + batch->ipv6.n;
    counters->tunnelled += count_tunnels(stages, batch->ipv4.metas, batch->ipv4.n) +
                           count_tunnels(stages, batch->ipv6.metas, batch->ipv6.n);
}

void KERNEL(stages_run)(struct stages *stages, const struct frame *frames, size_t n_frames,
                        struct batch *batch, struct decode_counters *counters) {
    counters->packets += n_frames;
    /* Twice, so that the usual copy has no trace of the rows' frames. */
    if (UNLIKELY(stages->row_frames))
        gather(stages, frames, n_frames, batch, stages->row_frames, counters);
    else
        gather(stages, frames, n_frames, batch, NULL, counters);
    classify(&stages->rows, batch);
    count(stages, batch, counters);
}
