/* An input is a row of flow exports, each after its length in two bytes. They go into the sketches, and are
 * judged. Every packet that the records stand for must be counted or skipped. A fresh decoder would cost more
 * than all else, so each input comes from a new sender instead, a minute after the last. */
#include "capture/decode/wire.h"
#include "detect/detector.h"
#include "detect/update.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum { UDP_BYTES = 8, PAYLOAD_BYTES_MAX = UINT16_MAX - IPV4_BYTES - UDP_BYTES };

static void require(bool condition) {
    if (!condition) abort();
}

/* The frame ends with the datagram, so the sanitizer holds the readers to that. */
static void add_datagram(struct updater *updater, const struct update_target *target, struct decoder *decoder,
                         uint32_t sender, const uint8_t *payload, size_t n_bytes) {
    uint32_t frame_bytes = (uint32_t)(IPV4_BYTES + UDP_BYTES + n_bytes);
    uint8_t *bytes = calloc(1, frame_bytes);
    require(bytes);
    bytes[0] = 0x45;
    bytes[IPV4_PROTOCOL_AT] = IPPROTO_UDP;
    memcpy(bytes + IPV4_SOURCE_AT, &sender, sizeof sender);
    memcpy(bytes + IPV4_BYTES + 4, &(uint16_t){htobe16((uint16_t)(UDP_BYTES + n_bytes))}, sizeof(uint16_t));
    memcpy(bytes + IPV4_BYTES + UDP_BYTES, payload, n_bytes);
    updater_add_frames(
        updater, target, decoder,
        &(struct frame){bytes, sender % (1 << 24) * NS_PER_SECOND * 60, frame_bytes, frame_bytes, LINK_RAW},
        1);
    free(bytes);
}

static void check_counters(const struct packet_counters *counters, uint64_t n_datagrams) {
    const struct decode_counters *decoded = &counters->decoded;
    uint64_t n_outcomes = decoded->ip_packets;
    for (size_t reason = 0; reason < N_SKIP_REASONS; reason++) n_outcomes += decoded->skipped[reason];
    require(n_outcomes == decoded->packets && counters->counted == decoded->ip_packets);
    require(decoded->exports[EXPORT_DATAGRAMS] == n_datagrams && decoded->sampling <= SAMPLING_MAX);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const struct detect_settings settings = {.scanner_threshold = 2,
                                                    .hot_threshold = 2,
                                                    .sweep_threshold = 2,
                                                    .port_threshold = 2,
                                                    .flood_threshold = 2,
                                                    .sweep_idle_seconds = 3600,
                                                    .sample_size = 16,
                                                    .ipv6_prefix = 64,
                                                    .memory_bytes = SKETCH_SET_BYTES_MIN};
    static struct second_counts second;
    static struct sketch_set *set;
    static struct updater *updater;
    static struct detector *detector;
    static struct decoder *decoder;
    static uint32_t sender;
    struct error err;
    if (!set)
        require(!sketch_set_create(&set, &settings, settings.memory_bytes, &err) &&
                !updater_create(&updater, &settings, settings.memory_bytes, &err) &&
                !detector_create(&detector, &err) &&
                !decoder_create(&decoder, &(struct decode_options){.reads_flows = true, .decap = true},
                                &silent_notifier, &err));
    sender++;

    struct update_target target = {set, &second, &settings};
    struct cursor input = {data, size};
    uint64_t n_datagrams = 0;
    for (const uint8_t *length; (length = take(&input, 2)); n_datagrams++) {
        size_t n_bytes = MIN_OF(MIN_OF(load_be16(length), input.left_bytes), PAYLOAD_BYTES_MAX);
        add_datagram(updater, &target, decoder, sender, take(&input, n_bytes), n_bytes);
    }
    updater_flush(updater, &target);
    peak_rates_raise(&set->global.peaks, &second, 1);
    check_counters(&set->counters, n_datagrams);

    /* Judging takes far longer than reading, so only some inputs get it. */
    struct window_sketches sketches = {.parts = &(const struct sketch_set *){set}, .n_parts = 1};
    if (set->counters.counted && size % 64 == 0)
        require(!detector_run(detector, &settings, &sketches, NULL, &(struct detection){0}, &err));
    sketch_set_clear(set);
    return 0;
}
