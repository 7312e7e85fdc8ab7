/* What one address or prefix of `explain` did in one window, and why it was or was not reported. */
#pragma once

#include "base/address.h"
#include "config/settings.h"
#include "sketches/tuple.h"

enum { SERVICE_ROWS_MAX = 32, EXAMPLES_MAX = 3, MEMBERS_MAX = 5, EXPLANATION_REASON_BYTES = 640 };

struct service_row {
    uint32_t service;
    /* The last two may not add up: silence is no failure where answers cannot be seen. Of a service that
       others asked for, the sources that went unserved have failed. */
    uint64_t peers, succeeded, failed;
    struct prefix examples[EXAMPLES_MAX]; /* Those that failed come first. */
    size_t n_examples;
};

/* The address as a source, or as a destination. */
struct explained_side {
    struct prefix about; /* An IPv6 source is known only by its --ipv6-prefix. */
    struct volume volume;
    uint64_t peers;
    struct service_row rows[SERVICE_ROWS_MAX]; /* Most peers first. */
    size_t n_rows, n_services;

    bool is_union; /* `about` holds many hosts, which are counted as one. */
    uint64_t n_members;
    struct member {
        struct prefix address;
        uint64_t packets;
    } busiest[MEMBERS_MAX];
};

/* Its frames in a capture, whether or not the lists let them count. */
struct sightings {
    uint64_t packets[N_DIRECTIONS];
    int64_t first_ns, last_ns;
};

struct explanation {
    struct prefix address;
    bool is_seen; /* Otherwise the window has no sign of it. */
    bool is_exact;
    bool has_outcomes;                     /* Not under --count all. */
    uint32_t verdicts;                     /* A bit for each enum finding_type. */
    char reason[EXPLANATION_REASON_BYTES]; /* It needs no escapes in JSON, and has no quotation mark. */
    struct explained_side sides[N_DIRECTIONS];
    struct sightings sightings; /* All zeros without frames to go by. */
};

/* The addresses whose frames are those of `address`. */
static inline struct prefix explained_scope(const struct prefix *address,
                                            const struct detect_settings *settings) {
    return address->family == FAMILY_IPV6 ? prefix_widen(*address, (unsigned)settings->ipv6_prefix)
                                          : *address;
}
