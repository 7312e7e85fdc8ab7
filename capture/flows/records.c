/* From flow records and sampled headers to the rows of a batch.
 *
 * A record becomes one row, with the roles of all its packets. Its TCP flags are their union, so SYN with ACK
 * is either a server's answer or a client that went on. The lower port is then taken for the server's, which
 * both directions agree on. */
#include "capture/decode/classify.h"
#include "capture/flows/internal.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>

enum {
    LINK_HEADER_BYTES = 14, /* Exporters count from the IP header on, and a batch from the link's. */
    IPV6_EXTRA_BYTES = 20,
    /* Over IPv4: a segment without options, one with timestamps, and the longest usual SYN. */
    PLAIN_SEGMENT_BYTES = 40,
    STAMPED_SEGMENT_BYTES = 52,
    SYN_BYTES_MAX = 64,
};

void flush_rows(struct flow_decoder *flows) {
    struct pending_rows *pending = &flows->pending;
    struct batch *batch = &pending->batch;
    if (pending->n_samples) {
        decoder_run_sampled(flows->headers, pending->samples, pending->n_samples, pending->sampling, batch,
                            flows->counters);
    } else if (batch->ipv4.n || batch->ipv6.n) {
        batch->sampling = pending->sampling;
        for (enum family family = 0; family < N_FAMILIES; family++)
            batch->extents[family] = pending->extents[family];
        if (pending->sampling > 1)
            flows->counters->sampling = MAX_OF(flows->counters->sampling, pending->sampling);
    } else {
        return;
    }
    flows->sink.add(flows->sink.context, batch);
    pending->n_samples = batch->ipv4.n = batch->ipv6.n = batch->arp.n = 0;
}

/* Passes on the rows that the next one cannot join. */
static void make_room(struct flow_decoder *flows, bool is_sample, uint64_t stated_sampling) {
    struct pending_rows *pending = &flows->pending;
    uint64_t given = stated_sampling ? stated_sampling : MAX_OF(flows->options->sampling, 1);
    uint32_t sampling = (uint32_t)MIN_OF(given, SAMPLING_MAX);
    size_t n_records = pending->batch.ipv4.n + pending->batch.ipv6.n;
    if (sampling != pending->sampling || (is_sample ? n_records : pending->n_samples) ||
        n_records + pending->n_samples == BATCH_MAX)
        flush_rows(flows);
    pending->sampling = sampling;
}

void add_sample(struct flow_decoder *flows, struct frame header, uint64_t stated_sampling) {
    struct pending_rows *pending = &flows->pending;
    make_room(flows, true, stated_sampling);
    header.wire_bytes = MIN_OF(MAX_OF(header.wire_bytes, header.captured_bytes), UINT16_MAX);
    header.captured_bytes = MIN_OF(header.captured_bytes, SAMPLE_BYTES_MAX);
    header.time_ns = flows->now_ns;
    header.data = memcpy(pending->sample_bytes[pending->n_samples], header.data, header.captured_bytes);
    pending->samples[pending->n_samples++] = header;
}

/* What the sizes of a record's segments say, as if over IPv4. */
struct segment_sizes {
    uint32_t mean;
    bool are_equal; /* As far as their sum tells. */
};

/* A SYN and a SYN+ACK carry options, and are repeated unchanged. */
static bool may_be_syns(struct segment_sizes sizes) {
    return sizes.are_equal && sizes.mean > PLAIN_SEGMENT_BYTES && sizes.mean <= SYN_BYTES_MAX &&
           sizes.mean % 4 == 0;
}

/* Where a SYN and a bare ACK have the same size, the ACK is assumed, since it accuses nobody. */
static uint32_t guess_tcp_flags(struct segment_sizes sizes, bool is_from_lower_port) {
    enum { SYN_AND_ACK_MEAN_BYTES = 56 };
    if (sizes.mean > SYN_BYTES_MAX) return TH_SYN | TH_ACK | TH_PUSH;
    if (!may_be_syns(sizes) || sizes.mean == STAMPED_SEGMENT_BYTES || sizes.mean == SYN_AND_ACK_MEAN_BYTES)
        return TH_ACK;
    return is_from_lower_port ? TH_SYN | TH_ACK : TH_SYN;
}

static uint32_t tcp_roles(const struct flow_record *record, struct segment_sizes sizes) {
    uint32_t source_port = record->ports >> 16;
    bool is_from_lower_port = source_port < (record->ports & 0xffff);
    uint32_t flags = record->tcp_flags ? record->tcp_flags : guess_tcp_flags(sizes, is_from_lower_port);
    uint32_t follow = ROLE_FOLLOW | (flags & TH_PUSH ? META_PUSH : 0);
    bool is_bare = !(flags & (TH_PUSH | TH_FIN)) && (record->packets == 1 || sizes.mean <= SYN_BYTES_MAX);
    if (!(flags & (TH_ACK | TH_RST))) return ROLE_PROBE | (flags & TH_SYN ? META_SYN : 0);
    if (!(flags & TH_SYN)) return flags & TH_RST && is_bare ? ROLE_REFUSAL : follow;
    /* A client that resets after its SYN was answered too. */
    bool is_only_answers = flags & TH_ACK && is_bare &&
                           (record->packets == 1 || (is_from_lower_port && sizes.are_equal) ||
                            (may_be_syns(sizes) && source_port < EPHEMERAL_PORTS));
    return is_only_answers ? ROLE_ANSWER : follow | (is_from_lower_port ? ROLE_ANSWER : ROLE_PROBE);
}

static uint32_t l4_class_of_record(const struct flow_decoder *flows, const struct flow_record *record,
                                   struct segment_sizes sizes) {
    const struct l4_class_rule *rule = &flows->l4_classes.rules[record->protocol];
    if (!(rule->common & L4_CLASS_HAS_PORTS)) return rule->common | rule->by_key[record->ports >> 8 & 0xff];
    if (!record->ports) return l4_class_of_later_fragment(record->protocol);
    /* SCTP's chunks are not exported, so it only ever carries on. */
    return rule->common | (record->protocol == IPPROTO_TCP ? tcp_roles(record, sizes) : rule->by_key[0]);
}

/* No one record may claim so much that sums overflow. */
static struct flow_extent extent_of(const struct flow_record *record, uint32_t sampling) {
    enum { DURATION_SECONDS_MAX = 86400 };
    uint64_t packets = MIN_OF(record->packets, UINT32_MAX);
    if (UNLIKELY(packets * sampling > UINT32_MAX)) packets = UINT32_MAX / sampling;
    int64_t rounded_seconds = (llabs(record->duration_ms / 500) + 1) / 2;
    uint32_t n_seconds = (uint32_t)MIN_OF(MAX_OF(rounded_seconds, 1), DURATION_SECONDS_MAX);
    return (struct flow_extent){.bytes = MIN_OF(record->bytes, packets * UINT16_MAX),
                                .packets = (uint32_t)packets,
                                .last_second = (uint32_t)(record->last_ms / 1000),
                                .n_seconds = record->last_ms ? n_seconds : 0};
}

void add_record(struct flow_decoder *flows, const struct flow_record *record, uint64_t stated_sampling) {
    if (!record->packets) return;
    make_room(flows, false, stated_sampling);
    struct pending_rows *pending = &flows->pending;
    struct flow_extent extent = extent_of(record, pending->sampling);
    flows->counters->packets += (uint64_t)extent.packets * pending->sampling;
    flows->counters->ip_packets += (uint64_t)extent.packets * pending->sampling;
    flows->counters->wire_bytes += extent.bytes * pending->sampling;

    uint32_t mean_bytes = (uint32_t)(extent.bytes / extent.packets);
    uint32_t extra_bytes = record->family == FAMILY_IPV6 ? MIN_OF(mean_bytes, IPV6_EXTRA_BYTES) : 0;
    struct segment_sizes sizes = {mean_bytes - extra_bytes, extent.bytes % extent.packets == 0};
    struct transport_words transport = {.l4_class = l4_class_of_record(flows, record, sizes),
                                        .ports = record->ports};
    if (record->family == FAMILY_IPV4) {
        struct ipv4_pairs *pairs = &pending->batch.ipv4;
        size_t i = pairs->n++;
        pairs->sources[i] = (uint32_t)record->source.low;
        pairs->destinations[i] = (uint32_t)record->destination.low;
        pairs->wire_bytes[i] = mean_bytes + LINK_HEADER_BYTES;
        pairs->metas[i] = classify_ipv4(transport, pairs->destinations[i], 0);
        pairs->ports[i] = ports_of(transport);
        pairs->hardware[i] = 0;
        pending->extents[FAMILY_IPV4][i] = extent;
    } else {
        struct ipv6_pairs *pairs = &pending->batch.ipv6;
        size_t i = pairs->n++;
        pairs->sources[i] = record->source;
        pairs->destinations[i] = record->destination;
        pairs->wire_bytes[i] = mean_bytes + LINK_HEADER_BYTES;
        pairs->metas[i] = classify_ipv6(transport, (uint32_t)(record->destination.high >> 32));
        pairs->ports[i] = ports_of(transport);
        pending->extents[FAMILY_IPV6][i] = extent;
    }
}
