/* What the tests of detection share: settings, frames, and a sink that keeps what it is given. */
#pragma once

#include "detect/sketch_set.h"
#include "tests/support/packets.h"
#include "tests/support/test.h"

#define WORDS(...) ((const char *const[]){"pairwatch", __VA_ARGS__, NULL})
#define IPV4(a, b, c, d) ((uint32_t)(a) << 24 | (b) << 16 | (c) << 8 | (d))
#define START_SECONDS INT64_C(1767225600) /* 2026-01-01, where windows of all usual lengths begin. */
#define SCANNER IPV4(198, 51, 100, 7)
#define TARGETS IPV4(10, 0, 0, 0)

/* Fails the test on anything but information. */
extern const struct notifier strict_notifier;

/* The words must outlive the settings, which the caller frees. */
struct settings *load(const char *const *words);

enum { SYN = 0x02, RST = 0x04, PSH = 0x08, ACK = 0x10, PACKET_BYTES = 40 };

struct packet {
    uint8_t bytes[FRAME_READABLE_BYTES];
};

struct packet_fields {
    struct prefix source, destination;
    uint8_t protocol;
    uint8_t kind; /* TCP's flags, ICMP's type or SCTP's chunk. */
    uint16_t source_port, destination_port;
    uint32_t wire_bytes;
};

/* A packet over raw IP, written into `packet`. Only its headers are captured. */
struct frame ip_frame(struct packet *packet, const struct packet_fields *fields);

/* A TCP segment over raw IPv4, written into `packet`. */
struct frame tcp_frame(struct packet *packet, uint32_t source, uint32_t destination, uint8_t flags);

/* As the decoder passes it on. */
struct decoded_packet decode_fields(struct decoder *decoder, const struct packet_fields *fields);
struct decoder *make_decoder(const struct settings *settings);

/* Feeds `set` one segment from `source` to each of `n` addresses from `first` on. */
void add_sweep(struct sketch_set *set, const struct settings *settings, uint32_t source, uint32_t first,
               uint32_t n, uint8_t flags);

struct sketch_set *make_set(const struct settings *settings, size_t memory_bytes);

struct kept_report {
    bool final;
    struct window_summary window;
    struct finding first; /* Zeros if there is none. */
    size_t n_findings;
};

enum { KEPT_REPORTS_MAX = 128 };

/* All zeros is an empty one that accepts every report. */
struct recorder {
    struct kept_report reports[KEPT_REPORTS_MAX];
    size_t n_reports;
    bool refuses;
    uint64_t kept_packets; /* In the sketches that it was given to keep. */
};

struct report_sink recorder_sink(struct recorder *recorder);

/* Whether the report's only finding is this scanner. */
bool names_scanner(const struct kept_report *report, uint32_t address, uint64_t peers);
