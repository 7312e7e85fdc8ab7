#include "tests/capture/files/sample.h"

#include <stdlib.h>
#include <string.h>

/* Capacities are powers of two, so they need not be stored. */
static size_t capacity_for(size_t n) {
    return (size_t)2 << (63 - __builtin_clzll(n | 1));
}

static void *grow(void *array, size_t n, size_t n_more, size_t element_bytes) {
    if (array && n + n_more < capacity_for(n)) return array;
    array = realloc(array, capacity_for(n + n_more) * element_bytes);
    if (!array) abort();
    return array;
}

void packet_list_add(struct packet_list *list, const struct frame *frame) {
    uint64_t digest = 0;
    for (size_t i = 0; i < frame->captured_bytes; i++) digest = digest * 1099511628211U + frame->data[i];
    list->at = grow(list->at, list->n, 1, sizeof *list->at);
    list->at[list->n++] =
        (struct packet){frame->time_ns, frame->captured_bytes, frame->wire_bytes, frame->link_type, digest};
}

void sample_free(struct sample *sample) {
    free(sample->bytes);
    free(sample->packets.at);
    free(sample->boundaries);
}

static uint8_t *extend(struct sample *sample, size_t n_bytes) {
    sample->bytes = grow(sample->bytes, sample->n_bytes, n_bytes, 1);
    sample->n_bytes += n_bytes;
    return sample->bytes + sample->n_bytes - n_bytes;
}

static void store(uint8_t *at, uint64_t value, size_t n_bytes, bool big_endian) {
    for (size_t i = 0; i < n_bytes; i++) at[big_endian ? n_bytes - 1 - i : i] = (uint8_t)(value >> 8 * i);
}

void sample_put(struct sample *sample, const void *bytes, size_t n_bytes) {
    memcpy(extend(sample, n_bytes), bytes, n_bytes);
}

void sample_put_number(struct sample *sample, uint64_t value, size_t n_bytes) {
    store(extend(sample, n_bytes), value, n_bytes, sample->big_endian);
}

void sample_put_zeros(struct sample *sample, size_t n_bytes) {
    memset(extend(sample, n_bytes), 0, n_bytes);
}

void sample_overwrite32(struct sample *sample, size_t offset, uint32_t value) {
    store(sample->bytes + offset, value, 4, sample->big_endian);
}

static void mark_boundary(struct sample *sample) {
    sample->boundaries = grow(sample->boundaries, sample->n_boundaries, 1, sizeof *sample->boundaries);
    sample->boundaries[sample->n_boundaries++] = (struct boundary){sample->n_bytes, sample->packets.n};
}

/* Of few values, so that it compresses as packets do. */
static void put_random(struct sample *sample, size_t n_bytes) {
    uint8_t *data = extend(sample, n_bytes);
    for (size_t i = 0; i < n_bytes; i++) data[i] = (uint8_t)rng_below(&sample->rng, 16);
}

static void expect_last_bytes(struct sample *sample, struct packet packet) {
    const uint8_t *data = sample->bytes + sample->n_bytes - packet.captured_bytes;
    packet_list_add(&sample->packets, &(struct frame){data, packet.time_ns, packet.captured_bytes,
                                                      packet.wire_bytes, packet.link_type});
}

void sample_put_packet(struct sample *sample, struct packet packet) {
    put_random(sample, packet.captured_bytes);
    expect_last_bytes(sample, packet);
}

void sample_pcap_header(struct sample *sample, struct pcap_style style) {
    uint32_t link_field = style.link_field ? style.link_field : LINK_ETHERNET;
    sample->ns_per_tick = style.ns_per_tick ? style.ns_per_tick : 1000;
    sample->extra_header_bytes = style.extra_header_bytes;
    sample->link_type = link_field & 0xffff;
    sample_put_number(sample, style.magic ? style.magic : 0xa1b2c3d4, 4);
    sample_put_number(sample, 2, 2);
    sample_put_number(sample, style.minor ? style.minor : 4, 2);
    sample_put_zeros(sample, 8);
    sample_put_number(sample, style.snap_bytes ? style.snap_bytes : 262144, 4);
    sample_put_number(sample, link_field, 4);
    mark_boundary(sample);
}

void sample_pcap_packet(struct sample *sample, int64_t time_ns, uint32_t captured_bytes,
                        uint32_t wire_bytes) {
    time_ns -= time_ns % sample->ns_per_tick;
    sample_put_number(sample, (uint64_t)(time_ns / NS_PER_SECOND), 4);
    sample_put_number(sample, (uint64_t)(time_ns % NS_PER_SECOND / sample->ns_per_tick), 4);
    sample_put_number(sample, captured_bytes, 4);
    sample_put_number(sample, wire_bytes, 4);
    sample_put_zeros(sample, sample->extra_header_bytes);
    sample_put_packet(sample, (struct packet){time_ns, captured_bytes, MAX_OF(captured_bytes, wire_bytes),
                                              sample->link_type, 0});
    mark_boundary(sample);
}

size_t sample_begin_block(struct sample *sample, uint32_t type) {
    sample_put_number(sample, type, 4);
    sample_put_zeros(sample, 4);
    return sample->n_bytes - 8;
}

void sample_end_block(struct sample *sample, size_t offset) {
    sample_put_zeros(sample, (offset - sample->n_bytes) % 4);
    uint32_t length = (uint32_t)(sample->n_bytes + 4 - offset);
    sample_put_number(sample, length, 4);
    sample_overwrite32(sample, offset + 4, length);
    mark_boundary(sample);
}

void sample_section(struct sample *sample, bool big_endian) {
    sample->big_endian = big_endian;
    size_t block = sample_begin_block(sample, 0x0a0d0d0a);
    sample_put_number(sample, 0x1a2b3c4d, 4);
    sample_put_number(sample, 1, 2);
    sample_put_number(sample, 0, 2);
    sample_put_number(sample, UINT64_MAX, 8);
    sample_end_block(sample, block);
}

static void put_option(struct sample *sample, uint16_t code, uint64_t value, size_t n_bytes) {
    sample_put_number(sample, code, 2);
    sample_put_number(sample, n_bytes, 2);
    sample_put_number(sample, value, n_bytes);
    sample_put_zeros(sample, -n_bytes % 4);
}

void sample_interface(struct sample *sample, uint16_t link_type, uint32_t snap_bytes, uint8_t resolution,
                      int64_t offset_seconds) {
    size_t block = sample_begin_block(sample, 1);
    sample_put_number(sample, link_type, 2);
    sample_put_zeros(sample, 2);
    sample_put_number(sample, snap_bytes, 4);
    put_option(sample, 2, 0x616161, 3); /* A name, which needs padding. */
    if (resolution != 6) put_option(sample, 9, resolution, 1);
    if (offset_seconds) put_option(sample, 14, (uint64_t)offset_seconds, 8);
    put_option(sample, 0, 0, 0);
    sample_end_block(sample, block);
}

void sample_enhanced_packet(struct sample *sample, uint32_t interface, uint64_t ticks,
                            struct packet expected) {
    size_t block = sample_begin_block(sample, 6);
    sample_put_number(sample, interface, 4);
    sample_put_number(sample, ticks >> 32, 4);
    sample_put_number(sample, ticks, 4);
    sample_put_number(sample, expected.captured_bytes, 4);
    sample_put_number(sample, expected.wire_bytes, 4);
    sample_put_packet(sample, expected);
    sample_end_block(sample, block);
}

void sample_erf_record(struct sample *sample, uint8_t type, int64_t time_ns, uint16_t body_bytes,
                       bool is_packet) {
    uint64_t fraction = (((uint64_t)(time_ns % NS_PER_SECOND) << 32) + NS_PER_SECOND / 2) / NS_PER_SECOND;
    uint32_t record_bytes = 16U + body_bytes, wire_bytes = body_bytes + 2U;
    uint8_t *header = extend(sample, 16);
    store(header, (uint64_t)(time_ns / NS_PER_SECOND) << 32 | fraction, 8, false);
    header[8] = type;
    header[9] = 4;
    store(header + 10, record_bytes, 2, true);
    store(header + 12, wire_bytes, 4, true);
    put_random(sample, body_bytes);
    if (is_packet) expect_last_bytes(sample, (struct packet){time_ns, record_bytes, wire_bytes, LINK_ERF, 0});
    mark_boundary(sample);
}

struct sample sample_ordinary(enum sample_format format, size_t n_packets, uint32_t max_packet_bytes) {
    struct sample sample = {.rng = {n_packets}};
    if (format == SAMPLE_PCAP) sample_pcap_header(&sample, (struct pcap_style){0});
    if (format == SAMPLE_PCAPNG) {
        sample_section(&sample, false);
        sample_interface(&sample, LINK_ETHERNET, 0, 9, 0);
    }
    for (size_t i = 0; i < n_packets; i++) {
        int64_t time_ns = SAMPLE_START_NS + (int64_t)i * NS_PER_MS;
        uint32_t n_bytes = 1 + rng_below(&sample.rng, max_packet_bytes);
        if (format == SAMPLE_PCAP) sample_pcap_packet(&sample, time_ns, n_bytes, n_bytes + 4);
        if (format == SAMPLE_ERF) sample_erf_record(&sample, 2, time_ns, (uint16_t)n_bytes, true);
        if (format == SAMPLE_PCAPNG)
            sample_enhanced_packet(&sample, 0, (uint64_t)time_ns,
                                   (struct packet){time_ns, n_bytes, n_bytes + 4, LINK_ETHERNET, 0});
    }
    return sample;
}
