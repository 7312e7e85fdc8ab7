#include "tests/detect/support.h"

#include "config/loader.h"
#include "tests/support/packets.h"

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

struct frame tcp_frame(struct packet *packet, uint32_t source, uint32_t destination, uint8_t flags) {
    enum { LINKTYPE_RAW = 101, ADDRESSES_AT = 12 };
    *packet = (struct packet){
        {0x45, [3] = PACKET_BYTES, [9] = IPPROTO_TCP, [20] = 0x9c, 0x40, 0, 23, [32] = 0x50, flags}};
    memcpy(packet->bytes + ADDRESSES_AT, (uint32_t[]){htonl(source), htonl(destination)}, 2 * sizeof source);
    return (struct frame){packet->bytes, 0, PACKET_BYTES, PACKET_BYTES, LINKTYPE_RAW};
}

void add_sweep(struct sketch_set *set, const struct settings *settings, uint32_t source, uint32_t first,
               uint32_t n, uint8_t flags) {
    enum { FRAMES_MAX = 2 * BATCH_MAX + 1 };
    struct packet packets[FRAMES_MAX];
    struct frame frames[FRAMES_MAX];
    struct decoder *decoder;
    struct error err;
    CU_ASSERT_FATAL(n <= FRAMES_MAX);
    CU_ASSERT_FATAL(decoder_create(&decoder, &settings->decode, &strict_notifier, &err) == 0);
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
