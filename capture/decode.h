/* Frames to pairs. Every frame becomes either a pair or a count under the reason why it did not.
 * Ownership: a decoder copies its options and its notifier, and keeps no pointer to a frame.
 * Threads: one decoder for each. */
#pragma once

#include "base/batch.h"
#include "base/error.h"
#include "capture/decoded_frames.h"

/* Snapshots store counts in this order: add new reasons at the end. */
enum skip_reason {
    SKIP_NOT_IP,
    SKIP_FILTERED,
    SKIP_TRUNCATED,
    SKIP_BAD_HEADER,
    SKIP_UNKNOWN_LINK,
    SKIP_ENCRYPTED,
    SKIP_TOO_MANY_LAYERS,
    N_SKIP_REASONS
};

/* The key in JSON and metrics, such as "not_ip". */
const char *skip_reason_name(enum skip_reason reason);

/* What came of flow exports. Snapshots store counts in this order too. */
enum export_count {
    EXPORT_RECORDS, /* Flow records and sFlow's samples. */
    EXPORT_DATAGRAMS,
    EXPORT_MALFORMED,        /* Datagrams. */
    EXPORT_REFUSED,          /* Datagrams from others than the exporters. */
    EXPORT_UNKNOWN_TEMPLATE, /* Sets of records. */
    EXPORT_SEQUENCE_GAPS,
    EXPORT_OVER_LIMIT,       /* Exporters, templates and samplers that could not be remembered. */
    EXPORT_NO_ADDRESSES,     /* Records, which EXPORT_RECORDS leaves out. */
    EXPORT_UNKNOWN_SAMPLING, /* Records that name a sampler whose rate has not come. */
    EXPORT_OTHER_PACKETS,    /* Frames that are not UDP to one of the ports. */
    N_EXPORT_COUNTS
};

/* The key in JSON and metrics, such as "malformed". */
const char *export_count_name(enum export_count count);

enum { SAMPLING_MAX = 1 << 24 };

/* Packets and bytes are those that the input stands for. */
struct decode_counters {
    uint64_t packets, wire_bytes;
    uint64_t ip_packets;
    uint64_t tunnelled; /* Without `decap`: IP packets that have the protocol or the port of a tunnel. */
    /* IP packets that the snap length cut before their ports, flags or type. Snapshots do not store it. */
    uint64_t cut_in_transport;
    uint64_t
        unread_tunnels; /* With `decap`: packets counted by their outer header. Snapshots do not store it. */
    uint64_t skipped[N_SKIP_REASONS];
    uint64_t exports[N_EXPORT_COUNTS];
    uint64_t sampling; /* The highest rate met, if that is above 1. */
};

/* Adds `more`, with each of its packets standing for `weight`. */
void decode_counters_add(struct decode_counters *to, const struct decode_counters *more, uint64_t weight);

static inline bool decode_counters_have_exports(const struct decode_counters *counters) {
    return counters->exports[EXPORT_DATAGRAMS] || counters->exports[EXPORT_OTHER_PACKETS];
}

static inline bool decode_counters_are_empty(const struct decode_counters *counters) {
    return !counters->packets && !decode_counters_have_exports(counters);
}

enum tunnel_kind { TUNNEL_VXLAN, TUNNEL_GENEVE, TUNNEL_GTP, TUNNEL_TZSP, TUNNEL_HP_ERM, N_TUNNEL_KINDS };
enum { TUNNEL_PORTS_MAX = 8 };

struct port_list {
    uint16_t ports[TUNNEL_PORTS_MAX];
    size_t n;
};

struct decode_options {
    const char *filter; /* In tcpdump's language, or NULL. */
    bool decap;
    struct port_list tunnel_ports[N_TUNNEL_KINDS]; /* UDP ports. */
    uint64_t sampling; /* One packet in this many was kept, unless an export says otherwise. */

    bool reads_flows;             /* The frames carry flow exports, */
    struct port_list flow_ports;  /* to these ports, or to any if there are none, */
    struct prefix_set *exporters; /* from these senders, or NULL for any. It must outlive the decoder. */
};

/* Where a filter will run. The kernel knows more of a packet than its frame shows, such as its direction. */
enum filter_place { FILTER_ON_FILES, FILTER_IN_KERNEL, FILTER_ON_ETHERNET };

/* Fails if the expression fits no link that it could meet there. */
int filter_check(const char *expression, enum filter_place place, struct error *err);

struct decoder;

/* Fails if the filter is not valid. `notifier` hears of a link type that the filter does not fit. */
int decoder_create(struct decoder **out, const struct decode_options *options,
                   const struct notifier *notifier, struct error *err);
void decoder_free(struct decoder *decoder);

/* From now on the observer is shown each batch as it is decoded. */
void decoder_observe(struct decoder *decoder, struct frame_observer observer);

/* Fills `batch` from up to BATCH_MAX frames, in their order within each family, and adds to `counters`.
 * What lies in the batch's columns past `n` is arbitrary. */
void decoder_run(struct decoder *decoder, const struct frame *frames, size_t n_frames, struct batch *batch,
                 struct decode_counters *counters);

/* The same for frames that each stand for `sampling` packets. */
void decoder_run_sampled(struct decoder *decoder, const struct frame *frames, size_t n_frames,
                         uint32_t sampling, struct batch *batch, struct decode_counters *counters);

/* `add` may overwrite the batch. */
struct batch_sink {
    void (*add)(void *context, struct batch *batch);
    void *context;
};

/* Decodes any number of frames as the options say: as packets, samples or flow exports. */
void decoder_feed(struct decoder *decoder, const struct frame *frames, size_t n_frames,
                  struct batch_sink sink, struct decode_counters *counters);
