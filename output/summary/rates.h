/* Traffic a second over the last minutes of a run, for the live page.
 * Ownership: plain data, empty when zeroed. */
#pragma once

#include "detect/report.h"

enum { RATES_MAX = 120 };

struct rates {
    struct rate {
        uint64_t packets, bits, dropped;
    } samples[RATES_MAX]; /* The oldest first. */
    size_t n_samples;
    struct packet_counters marked; /* The totals at the last mark. */
    int64_t marked_ns;
};

/* Adds a sample from the traffic of that much time. */
void rates_add(struct rates *rates, const struct packet_counters *counters, double seconds);

/* Takes the run's totals, just after they were brought up to date. About once a second that adds a sample. */
void rates_mark(struct rates *rates, const struct packet_counters *totals, int64_t now_ns);
