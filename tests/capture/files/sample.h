/* Capture files built in memory, together with the packets that a reader must find in them. */
#pragma once

#include "capture/frame.h"
#include "capture/link_type.h"
#include "tools/rng.h"

#define SAMPLE_START_NS (INT64_C(1767225600) * NS_PER_SECOND)

struct packet {
    int64_t time_ns;
    uint32_t captured_bytes, wire_bytes, link_type;
    uint64_t digest; /* Of its data. */
};

struct packet_list {
    struct packet *at;
    size_t n;
};

/* The file is whole if it ends here, with this many packets. */
struct boundary {
    size_t offset, n_packets;
};

/* Starts zeroed, apart from the choices. */
struct sample {
    bool big_endian;
    struct rng rng; /* Draws the packets' data. */
    uint8_t *bytes;
    size_t n_bytes;
    struct packet_list packets;
    struct boundary *boundaries;
    size_t n_boundaries;
    uint32_t ns_per_tick, extra_header_bytes, link_type; /* Of the last pcap header. */
};

void packet_list_add(struct packet_list *list, const struct frame *frame);

void sample_free(struct sample *sample);
void sample_put(struct sample *sample, const void *bytes, size_t n_bytes);
void sample_put_number(struct sample *sample, uint64_t value, size_t n_bytes);
void sample_put_zeros(struct sample *sample, size_t n_bytes);
void sample_overwrite32(struct sample *sample, size_t offset, uint32_t value);

/* Puts random data, and expects it as a packet. */
void sample_put_packet(struct sample *sample, struct packet packet);

/* Fields left 0 are those of an ordinary file. */
struct pcap_style {
    uint32_t magic, ns_per_tick, snap_bytes, link_field, extra_header_bytes;
    uint16_t minor;
};
void sample_pcap_header(struct sample *sample, struct pcap_style style);
void sample_pcap_packet(struct sample *sample, int64_t time_ns, uint32_t captured_bytes, uint32_t wire_bytes);

/* Returns the block's offset, for sample_end_block(). */
size_t sample_begin_block(struct sample *sample, uint32_t type);
void sample_end_block(struct sample *sample, size_t offset);
void sample_section(struct sample *sample, bool big_endian);
void sample_interface(struct sample *sample, uint16_t link_type, uint32_t snap_bytes, uint8_t resolution,
                      int64_t offset_seconds);
void sample_enhanced_packet(struct sample *sample, uint32_t interface, uint64_t ticks,
                            struct packet expected);

/* Expects a packet only if `is_packet`. */
void sample_erf_record(struct sample *sample, uint8_t type, int64_t time_ns, uint16_t body_bytes,
                       bool is_packet);

/* Ordinary files of packets of random sizes, one millisecond apart. */
enum sample_format { SAMPLE_PCAP, SAMPLE_PCAPNG, SAMPLE_ERF, N_SAMPLE_FORMATS };
struct sample sample_ordinary(enum sample_format format, size_t n_packets, uint32_t max_packet_bytes);
