/* An input is a link type of two bytes, low byte first, and then one frame. The frame must have exactly one
 * outcome, the one that the walk alone finds, whatever lies in memory behind it. */
#include "capture/decode/walk.h"
#include "capture/decode/wire.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

struct subject {
    struct decode_options options;
    struct decoder *decoder;
};

static void require(bool condition) {
    if (!condition) abort();
}

static struct subject subject_create(bool decap, const char *filter) {
    struct subject subject = {.options = {
                                  .filter = filter,
                                  .decap = decap,
                                  .tunnel_ports = {{{4789}, 1}, {{6081}, 1}, {{2152}, 1}, {{37008}, 1}},
                              }};
    struct error err;
    require(decoder_create(&subject.decoder, &subject.options, &silent_notifier, &err) == 0);
    return subject;
}

static bool is_at(struct ipv6 address, const uint8_t *bytes) {
    return address.high == load_be64(bytes) && address.low == load_be64(bytes + 8);
}

/* `frame` ends with its captured bytes, so the sanitizer holds the walk to those. */
static bool walk_agrees(const struct subject *subject, const struct frame *frame, const struct batch *batch,
                        const struct decode_counters *counters) {
    struct packet packet;
    enum skip_reason reason;
    if (!walk_frame(frame, &subject->options, &packet, &reason)) return counters->skipped[reason] == 1;
    if (packet.family == FAMILY_IPV4)
        return batch->ipv4.n == 1 && batch->ipv4.hardware[0] == packet.hardware &&
               batch->ipv4.sources[0] == load_be32(packet.ip + IPV4_SOURCE_AT) &&
               batch->ipv4.destinations[0] == load_be32(packet.ip + IPV4_DESTINATION_AT);
    return batch->ipv6.n == 1 && is_at(batch->ipv6.sources[0], packet.ip + IPV6_SOURCE_AT) &&
           is_at(batch->ipv6.destinations[0], packet.ip + IPV6_DESTINATION_AT);
}

/* Decodes a copy in no more memory than capture/frame.h promises. Returns its ports and meta, the hardware
 * address of its ARP, or 0. */
static uint64_t decode(const struct subject *subject, const struct frame *frame, uint8_t filler) {
    uint8_t *copy = malloc(MAX_OF(frame->captured_bytes, FRAME_READABLE_BYTES));
    require(copy);
    memset(copy, filler, FRAME_READABLE_BYTES);
    struct frame readable = *frame;
    readable.data = memcpy(copy, frame->data, frame->captured_bytes);

    static struct batch batch;
    struct decode_counters counters = {0};
    decoder_run(subject->decoder, &readable, 1, &batch, &counters);
    free(copy);

    uint64_t n_outcomes = batch.ipv4.n + batch.ipv6.n;
    require(counters.ip_packets == n_outcomes && counters.packets == 1 &&
            counters.wire_bytes == frame->wire_bytes);
    for (size_t reason = 0; reason < N_SKIP_REASONS; reason++) n_outcomes += counters.skipped[reason];
    require(n_outcomes == 1);
    require(counters.skipped[SKIP_FILTERED] || walk_agrees(subject, frame, &batch, &counters));
    require(batch.arp.n <= 1);
    if (batch.ipv4.n) return (uint64_t)batch.ipv4.ports[0] << 32 | batch.ipv4.metas[0];
    if (batch.ipv6.n) return (uint64_t)batch.ipv6.ports[0] << 32 | batch.ipv6.metas[0];
    return batch.arp.n ? batch.arp.hardware[0] : 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static struct subject subjects[3];
    if (!subjects[0].decoder) {
        subjects[0] = subject_create(false, NULL);
        subjects[1] = subject_create(true, NULL);
        subjects[2] = subject_create(false, "tcp port 23 or icmp6");
    }
    struct cursor input = {data, size};
    const uint8_t *link_type = take(&input, 2);
    if (!link_type) return 0;
    struct frame frame = {
        .data = input.at,
        .captured_bytes = (uint32_t)input.left_bytes,
        .wire_bytes = (uint32_t)input.left_bytes,
        .link_type = load_le16(link_type) % (LINK_TYPES_END + 1),
    };
    for (size_t i = 0; i < COUNT_OF(subjects); i++)
        require(decode(&subjects[i], &frame, 0) == decode(&subjects[i], &frame, UINT8_MAX));
    return 0;
}
