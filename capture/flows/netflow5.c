/* NetFlow version 5: a header, and records of one fixed layout. */
#include "capture/flows/internal.h"

enum {
    COUNT_AT = 2,
    UPTIME_AT = 4,
    SECONDS_AT = 8,
    NANOSECONDS_AT = 12,
    SEQUENCE_AT = 16,
    ENGINE_AT = 20,
    SAMPLING_AT = 22,
    HEADER_BYTES = 24,
    SAMPLING_INTERVAL_BITS = 0x3fff, /* The two above them are the mode. */
};

enum {
    SOURCE_AT = 0,
    DESTINATION_AT = 4,
    PACKETS_AT = 16,
    BYTES_AT = 20,
    FIRST_AT = 24,
    LAST_AT = 28,
    PORTS_AT = 32,
    FLAGS_AT = 37,
    PROTOCOL_AT = 38,
    RECORD_BYTES = 48,
};

bool read_netflow5(struct flow_decoder *flows, struct cursor datagram) {
    const uint8_t *header = take(&datagram, HEADER_BYTES);
    if (!header) return false;
    size_t n_records = load_be16(header + COUNT_AT);
    const uint8_t *at = take(&datagram, n_records * RECORD_BYTES);
    if (!at) return false;
    flows->exporter.domain = load_be16(header + ENGINE_AT);
    follow_sequence(flows, load_be32(header + SEQUENCE_AT), (uint32_t)n_records);
    flows->counters->exports[EXPORT_RECORDS] += n_records;

    uint32_t uptime_ms = load_be32(header + UPTIME_AT);
    uint64_t now_ms =
        load_be32(header + SECONDS_AT) * UINT64_C(1000) + load_be32(header + NANOSECONDS_AT) / NS_PER_MS;
    for (; n_records > 0; n_records--, at += RECORD_BYTES) {
        uint32_t first_ms = load_be32(at + FIRST_AT), last_ms = load_be32(at + LAST_AT);
        struct flow_record record = {.source.low = load_be32(at + SOURCE_AT),
                                     .destination.low = load_be32(at + DESTINATION_AT),
                                     .family = FAMILY_IPV4,
                                     .protocol = at[PROTOCOL_AT],
                                     .tcp_flags = at[FLAGS_AT],
                                     .ports = load_be32(at + PORTS_AT),
                                     .packets = load_be32(at + PACKETS_AT),
                                     .bytes = load_be32(at + BYTES_AT),
                                     .last_ms = last_ms ? ms_from_uptime(last_ms, uptime_ms, now_ms) : 0,
                                     .duration_ms = (int32_t)(last_ms - first_ms)};
        add_record(flows, &record, load_be16(header + SAMPLING_AT) & SAMPLING_INTERVAL_BITS);
    }
    return true;
}
