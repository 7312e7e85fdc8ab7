#include "tests/detect/support.h"

#include "config/loader.h"

#include <arpa/inet.h>
#include <string.h>

static void fail_on_warning(void *context, enum notice_kind kind, const char *text) {
    (void)context;
    CU_assertImplementation(kind == NOTICE_INFO, __LINE__, text, __FILE__, "", CU_FALSE);
}

const struct notifier strict_notifier = {fail_on_warning, NULL};

struct settings *load(const char *const *words) {
    int n_words = 0;
    while (words[n_words]) n_words++;
    struct settings *settings;
    struct error err;
    CU_ASSERT_FATAL(settings_load(&settings, n_words, (char *const *)words, &strict_notifier, &err) == 0);
    return settings;
}

/* Returns its end. Its length is 0, as under offloading. */
static uint8_t *put_ip_header(uint8_t *at, const struct packet_fields *fields) {
    const struct ipv6 from = fields->source.bits, to = fields->destination.bits;
    if (fields->source.family == FAMILY_IPV4) {
        const uint32_t addresses[] = {htonl((uint32_t)(from.high >> 32)), htonl((uint32_t)(to.high >> 32))};
        at = mempcpy(at, (uint8_t[12]){0x45, [9] = fields->protocol}, 12);
        return mempcpy(at, addresses, sizeof addresses);
    }
    const uint64_t addresses[] = {htobe64(from.high), htobe64(from.low), htobe64(to.high), htobe64(to.low)};
    at = mempcpy(at, (uint8_t[8]){0x60, [6] = fields->protocol}, 8);
    return mempcpy(at, addresses, sizeof addresses);
}

struct frame ip_frame(struct packet *packet, const struct packet_fields *fields) {
    enum { LINKTYPE_RAW = 101, SCTP_CHUNK_AT = 12, TCP_LENGTH_AT = 12, TCP_FLAGS_AT = 13, TCP_BYTES = 20 };
    *packet = (struct packet){0};
    uint8_t *transport = put_ip_header(packet->bytes, fields);
    memcpy(transport, (uint16_t[]){htons(fields->source_port), htons(fields->destination_port)}, 4);
    transport[TCP_LENGTH_AT] = TCP_BYTES / 4 << 4;
    transport[fields->protocol == IPPROTO_SCTP ? SCTP_CHUNK_AT : TCP_FLAGS_AT] = fields->kind;
    if (fields->protocol == IPPROTO_ICMP || fields->protocol == IPPROTO_ICMPV6) transport[0] = fields->kind;
    uint32_t n_bytes = (uint32_t)(transport - packet->bytes) + TCP_BYTES;
    return (struct frame){packet->bytes, 0, n_bytes, MAX_OF(n_bytes, fields->wire_bytes), LINKTYPE_RAW};
}

struct frame tcp_frame(struct packet *packet, uint32_t source, uint32_t destination, uint8_t flags) {
    return ip_frame(packet, &(struct packet_fields){prefix_from_ipv4(source), prefix_from_ipv4(destination),
                                                    IPPROTO_TCP, flags, 40000, 23, PACKET_BYTES});
}

struct decoder *make_decoder(const struct settings *settings) {
    struct decoder *decoder;
    CU_ASSERT_FATAL(decoder_create(&decoder, &settings->decode, &strict_notifier, &(struct error){0}) == 0);
    return decoder;
}

struct decoded_packet decode_fields(struct decoder *decoder, const struct packet_fields *fields) {
    static struct batch batch;
    struct packet packet;
    struct frame frame = ip_frame(&packet, fields);
    decoder_run(decoder, &frame, 1, &batch, &(struct decode_counters){0});
    CU_ASSERT_FATAL(batch.ipv4.n + batch.ipv6.n == 1);
    return (struct decoded_packet){fields->source, fields->destination, frame.wire_bytes,
                                   batch.ipv4.n ? batch.ipv4.metas[0] : batch.ipv6.metas[0],
                                   .ports = batch.ipv4.n ? batch.ipv4.ports[0] : batch.ipv6.ports[0]};
}

void add_sweep(struct sketch_set *set, const struct settings *settings, uint32_t source, uint32_t first,
               uint32_t n, uint8_t flags) {
    enum { FRAMES_MAX = 2 * BATCH_MAX + 1 };
    struct packet packets[FRAMES_MAX];
    struct frame frames[FRAMES_MAX];
    CU_ASSERT_FATAL(n <= FRAMES_MAX);
    struct decoder *decoder = make_decoder(settings);
    for (uint32_t i = 0; i < n; i++) frames[i] = tcp_frame(&packets[i], source, first + i, flags);
    struct feeder feeder = feeder_create(set, &settings->detect, SKETCH_SET_BYTES_MIN);
    updater_add_frames(feeder.updater, &feeder.target, decoder, frames, n);
    feeder_finish(&feeder);
    decoder_free(decoder);
}

struct sketch_set *make_set(const struct settings *settings, size_t memory_bytes) {
    struct sketch_set *set;
    struct error err;
    CU_ASSERT_FATAL(sketch_set_create(&set, &settings->detect, memory_bytes, &err) == 0);
    return set;
}

static bool record(void *context, const struct report *report) {
    struct recorder *recorder = context;
    CU_ASSERT(recorder->n_reports < KEPT_REPORTS_MAX);
    if (recorder->n_reports == KEPT_REPORTS_MAX) return false;
    struct kept_report *kept = &recorder->reports[recorder->n_reports++];
    *kept = (struct kept_report){
        .final = report->final, .window = report->window, .n_findings = report->n_findings};
    if (report->n_findings) kept->first = report->findings[0];
    return !recorder->refuses;
}

static void keep(void *context, const struct window_summary *window, const struct sketch_set *const *parts,
                 size_t n_parts) {
    struct recorder *recorder = context;
    CU_ASSERT(window->is_shortest);
    for (size_t part = 0; part < n_parts; part++)
        recorder->kept_packets += parts[part]->counters.decoded.packets;
}

struct report_sink recorder_sink(struct recorder *recorder) {
    return (struct report_sink){.report = record, .context = recorder, .keep = keep};
}

bool names_scanner(const struct kept_report *report, uint32_t address, uint64_t peers) {
    struct prefix prefix = prefix_from_ipv4(address);
    return report->n_findings == 1 && report->first.type == FINDING_SCANNER && report->first.peers == peers &&
           prefix_compare(&report->first.address, &prefix) == 0;
}
