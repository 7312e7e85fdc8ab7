/* What the readers of the export formats share. */
#pragma once

#include "capture/decode/l4_class.h"
#include "capture/flows/datagrams.h"
#include "capture/flows/state_table.h"
#include "capture/flows/template.h"

enum { EXPORTERS_MAX = 4096, TEMPLATES_MAX = 16384, SAMPLERS_MAX = 8192 };

/* Enough for the headers of a tunnel and of the packet inside. */
enum { SAMPLE_BYTES_MAX = 256 };

/* Rows that wait to be passed on: either records or sampled headers, and all of one sampling rate. */
struct pending_rows {
    struct batch batch;
    struct flow_extent extents[N_FAMILIES][BATCH_MAX];
    struct frame samples[BATCH_MAX];
    uint8_t sample_bytes[BATCH_MAX][SAMPLE_BYTES_MAX];
    size_t n_samples;
    uint32_t sampling;
};

struct flow_decoder {
    struct pending_rows pending;
    struct l4_classes l4_classes;
    const struct decode_options *options;
    struct decoder *headers;
    struct state_table sequences, templates, samplers;

    /* Of the call in progress, */
    struct batch_sink sink;
    struct decode_counters *counters;
    /* and of its datagram. The format's reader adds the domain and the version to the key. */
    struct state_key exporter;
    int64_t now_ns;
};

/* One direction of a conversation, as the exporter counted it. */
struct flow_record {
    struct ipv6 source, destination; /* IPv4 lies in the low bits. */
    enum family family;
    uint8_t protocol;
    uint8_t tcp_flags; /* The union of its packets', or 0 if the exporter keeps none. */
    uint32_t ports;    /* The source's in the upper half. For ICMP, the type times 256 plus the code. */
    uint64_t packets, bytes;
    uint64_t last_ms;    /* On the exporter's clock, or 0 if it does not say. */
    int64_t duration_ms; /* Negative from an exporter that swaps its start and its end. */
};

/* ---- The formats. Each returns false if the datagram is malformed. ---- */

bool read_netflow5(struct flow_decoder *flows, struct cursor datagram);
bool read_netflow9(struct flow_decoder *flows, struct cursor datagram);
bool read_ipfix(struct flow_decoder *flows, struct cursor datagram);
bool read_sflow(struct flow_decoder *flows, struct cursor datagram);

/* ---- datagrams.c ---- */

#define UNKNOWN_STEP UINT32_MAX

/* Counts a gap if the exporter's number has leapt. `step` is what this datagram adds to it. */
void follow_sequence(struct flow_decoder *flows, uint32_t number, uint32_t step);

/* ---- records.c. A `stated_sampling` of 0 stands for --sampling. ---- */

void add_record(struct flow_decoder *flows, const struct flow_record *record, uint64_t stated_sampling);
void add_sample(struct flow_decoder *flows, struct frame header, uint64_t stated_sampling);
void flush_rows(struct flow_decoder *flows);

/* ---- sampling.c: the rates that NetFlow 9 and IPFIX state in records of options. ---- */

struct sampler {
    uint32_t rate;
    bool varies; /* More than one rate has been stated for it. */
};

void learn_sampling(struct flow_decoder *flows, const struct record_view *options);

/* The latest rate that the exporter has stated, or 0, and whether records of this template may have others.
 */
struct sampler set_sampling(struct flow_decoder *flows, const struct record_view *records);

/* Where it varies, a record's own rate; 0 if none is known. */
uint64_t record_sampling(struct flow_decoder *flows, const struct record_view *record, struct sampler usual);

/* Converts a time since the exporter's start, given in the datagram's header as `uptime_ms` at `now_ms`. */
static inline uint64_t ms_from_uptime(uint32_t then_ms, uint32_t uptime_ms, uint64_t now_ms) {
    return now_ms - (uint64_t)(int32_t)(uptime_ms - then_ms);
}
