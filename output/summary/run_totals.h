/* What the windows of a run add up to. Each packet counts once, however many window lengths run.
 * Ownership: plain data, empty when zeroed. */
#pragma once

#include "detect/report.h"

struct side_totals {
    uint64_t threshold_min, threshold_max; /* They differ under --gamma, and after a reload. */
    uint64_t floor;                        /* The highest of any window. */
    uint64_t excused;                      /* The most in one window. */
    bool floor_reached_threshold;
};

struct run_totals {
    struct packet_counters counters;
    uint64_t n_windows, n_one_way_windows; /* Of the shortest length. */
    bool has_conversations, looks_sampled;
    bool is_incomplete; /* Some input was lost. */
    struct side_totals sources, destinations;
};

void run_totals_add(struct run_totals *totals, const struct window_summary *window);

uint64_t run_totals_skipped(const struct run_totals *totals);

/* From the earliest packet to the latest. */
double run_totals_span_seconds(const struct run_totals *totals);
