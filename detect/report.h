/* What detection hands to the outputs: findings, and the summary of their window. */
#pragma once

#include "base/address.h"
#include "base/packet_meta.h"
#include "capture/decode.h"
#include "config/finding_types.h"
#include "detect/reason.h"

enum { FINDING_SERVICES_MAX = 4, TOP_MAX = 10, RUNNERS_UP_MAX = 3 };

enum flood_kind { FLOOD_SYN, FLOOD_REFLECTION, FLOOD_UDP, FLOOD_ICMP, FLOOD_OTHER, N_FLOOD_KINDS };

static inline const char *flood_kind_name(enum flood_kind kind) {
    static const char *const names[N_FLOOD_KINDS] = {"syn", "reflection", "udp", "icmp", "other"};
    return names[kind];
}

/* Of its worst second. */
struct flood_peak {
    uint64_t packets, bits;
};

struct finding {
    struct prefix address;
    uint64_t peers, peers_min, peers_max;
    uint64_t packets, bytes;
    union {
        struct ipv6 target;     /* Of a port scan: the bits of the host with the most failed ports. */
        struct flood_peak peak; /* Of a flood. */
    };
    struct reason reason;                    /* A port scan's has the number of those ports. */
    uint32_t services[FINDING_SERVICES_MAX]; /* Most peers first. */
    uint32_t evidence_seconds; /* When --evidence-dir saved its packets, or 0. The outputs set it. */
    uint8_t n_services;
    uint8_t type; /* enum finding_type */
    uint8_t tool; /* enum tool */
    bool exact;
    bool is_new;
    bool has_target;
    uint8_t flood_kind; /* enum flood_kind */
};

static inline struct prefix finding_target(const struct finding *finding) {
    return (struct prefix){finding->target, finding->address.family,
                           (uint8_t)family_bits(finding->address.family)};
}

struct top_service {
    uint32_t service;
    uint64_t packets;
};

struct top_talker {
    struct prefix address;
    uint64_t packets;
};

/* An address that was not reported, for telling the user how near anything came. */
struct runner_up {
    struct prefix address;
    uint64_t peers;
};

/* One direction of a window: sources and their destinations, or the reverse. */
struct side_summary {
    uint64_t addresses; /* Distinct, estimated. */
    uint64_t threshold;
    uint64_t floor;
    uint64_t excused; /* Addresses at the threshold or over it whose traffic is ordinary. */
    struct runner_up runners_up[RUNNERS_UP_MAX]; /* Most peers first; filled if this side has no finding. */
    size_t n_runners_up;
    struct runner_up busiest_excused[RUNNERS_UP_MAX]; /* Likewise. Those that are not in use have no peers. */
};

struct packet_counters {
    struct decode_counters decoded;
    uint64_t counted; /* IP packets that passed --dark and the ignore lists. */
    uint64_t outside_dark;
    uint64_t dropped, late;
    int64_t first_ns, last_ns; /* Of the packets that were not late. */
};

/* Counters without packets have no times. */
void packet_counters_add(struct packet_counters *to, const struct packet_counters *more);

struct window_summary {
    int64_t start_seconds, end_seconds;
    int64_t length_seconds; /* As configured: may be WINDOW_ALL. */
    bool is_shortest;       /* Windows of the shortest length hold each packet once: add up only those. */
    struct packet_counters counters;
    struct side_summary sources, destinations;
    uint64_t pairs;
    bool one_way; /* The link shows one direction of its conversations only. */
    bool has_conversations;
    bool looks_sampled;    /* Though neither the input nor the settings say so. */
    uint64_t sketch_bytes; /* In use. It depends on the threads, so it is for metrics alone. */
    struct top_service top_services[TOP_MAX];
    struct top_talker top_talkers[TOP_MAX];
    size_t n_top_services, n_top_talkers;
};

/* Which sensors of a fleet a window has. */
struct sensor_presence {
    size_t n_sensors;
    const char *const *missing; /* By name. */
    size_t n_missing;
    bool is_supplement; /* The window was reported before, and this is what came later. */
};

struct report {
    bool final; /* Otherwise the window is still open, and the findings are those not yet reported in it. */
    struct window_summary window;
    const struct finding *findings; /* By type, then most peers, then address. */
    size_t n_findings;
    const struct sensor_presence *sensor_presence; /* Only from `collect`. */
    const struct explanation *explanations;        /* Only for `explain`: one for each of its addresses. */
};

struct sketch_set;

/* Calls come from one thread at a time. A report is valid during the call. */
struct report_sink {
    /* Returns false to stop the run, as when the output is gone. */
    bool (*report)(void *context, const struct report *report);
    void *context;
    /* Optional. Gets each of the shortest windows as it closes, as sketches whose merge is that window. */
    void (*keep)(void *context, const struct window_summary *window, const struct sketch_set *const *parts,
                 size_t n_parts);
    /* Optional. Gets all the findings of an open window at each look, with their counts so far. That includes
     * those reported before, and those not yet confirmed. `is_new` is not set. */
    void (*look)(void *context, const struct report *report);
};
