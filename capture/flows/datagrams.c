/* Finds the export in a frame, checks its sender, and hands it to the reader of its format. */
#include "base/array.h"
#include "capture/decode/walk.h"
#include "capture/decode/wire.h"
#include "capture/flows/internal.h"

#include <stdlib.h>

struct sequence {
    uint32_t number, step;
    bool is_known;
};

int flow_decoder_create(struct flow_decoder **out, const struct decode_options *options,
                        struct decoder *headers, struct error *err) {
    struct flow_decoder *flows = allocate_lines(sizeof *flows);
    if (!flows || state_table_init(&flows->sequences, EXPORTERS_MAX, sizeof(struct sequence)) ||
        state_table_init(&flows->templates, TEMPLATES_MAX, sizeof(struct template)) ||
        state_table_init(&flows->samplers, SAMPLERS_MAX, sizeof(struct sampler))) {
        flow_decoder_free(flows);
        return error_set(err, "no memory for the templates of flow exports; free some and try again");
    }
    flows->options = options;
    flows->headers = headers;
    l4_classes_fill(&flows->l4_classes);
    *out = flows;
    return 0;
}

void flow_decoder_free(struct flow_decoder *flows) {
    if (!flows) return;
    state_table_release(&flows->sequences);
    state_table_release(&flows->templates);
    state_table_release(&flows->samplers);
    free(flows);
}

/* A number that goes back is a restart. Some exporters count a datagram's own records in its number, though
 * the standards count only those before it, so a step of either size is in order. */
void follow_sequence(struct flow_decoder *flows, uint32_t number, uint32_t step) {
    struct sequence *last = state_table_put(&flows->sequences, &flows->exporter, flows->now_ns);
    if (!last) {
        flows->counters->exports[EXPORT_OVER_LIMIT]++;
        return;
    }
    uint32_t advance = number - last->number;
    flows->counters->exports[EXPORT_SEQUENCE_GAPS] +=
        last->is_known && advance <= INT32_MAX && advance > MAX_OF(last->step, step);
    *last = (struct sequence){number, step, true};
}

static bool is_export_port(const struct port_list *list, uint16_t port) {
    bool is_listed = list->n == 0;
    for (size_t i = 0; i < list->n; i++) is_listed |= list->ports[i] == port;
    return is_listed;
}

static struct prefix sender_of(const struct packet *packet) {
    return packet->family == FAMILY_IPV4 ? prefix_from_ipv4(load_be32(packet->ip + IPV4_SOURCE_AT))
                                         : prefix_from_ipv6(load_ipv6(packet->ip + IPV6_SOURCE_AT));
}

/* sFlow's version takes four bytes, and the others' two. */
static bool read_export(struct flow_decoder *flows, struct cursor datagram) {
    const uint8_t *version = peek(&datagram, 2);
    if (!version) return false;
    flows->exporter.version = load_be16(version);
    switch (flows->exporter.version) {
    case 0: return read_sflow(flows, datagram);
    case 5: return read_netflow5(flows, datagram);
    case 9: return read_netflow9(flows, datagram);
    case 10: return read_ipfix(flows, datagram);
    default: return false;
    }
}

static void read_frame(struct flow_decoder *flows, const struct frame *frame) {
    enum { UDP_HEADER_BYTES = 8, UDP_DESTINATION_AT = 2, UDP_LENGTH_AT = 4 };
    const struct decode_options *options = flows->options;
    uint64_t *counts = flows->counters->exports;
    struct packet packet;
    enum skip_reason reason;
    bool is_udp = walk_frame(frame, options, &packet, &reason) && packet.protocol == IPPROTO_UDP;
    const uint8_t *udp = is_udp ? take(&packet.transport, UDP_HEADER_BYTES) : NULL;
    if (!udp || !is_export_port(&options->flow_ports, load_be16(udp + UDP_DESTINATION_AT))) {
        counts[EXPORT_OTHER_PACKETS]++;
        return;
    }
    counts[EXPORT_DATAGRAMS]++;
    struct prefix sender = sender_of(&packet);
    if (options->exporters && !prefix_set_overlaps(options->exporters, &sender)) {
        counts[EXPORT_REFUSED]++;
        return;
    }
    flows->exporter = (struct state_key){.address = sender.bits, .port = load_be16(udp)};
    flows->now_ns = frame->time_ns;
    size_t n_bytes = (size_t)load_be16(udp + UDP_LENGTH_AT) - UDP_HEADER_BYTES;
    counts[EXPORT_MALFORMED] += n_bytes > packet.transport.left_bytes ||
                                !read_export(flows, (struct cursor){packet.transport.at, n_bytes});
}

void flow_decoder_feed(struct flow_decoder *flows, const struct frame *frames, size_t n_frames,
                       struct batch_sink sink, struct decode_counters *counters) {
    flows->sink = sink;
    flows->counters = counters;
    for (size_t i = 0; i < n_frames; i++) read_frame(flows, &frames[i]);
    flush_rows(flows);
}
