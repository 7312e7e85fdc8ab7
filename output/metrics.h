/* A run's numbers in Prometheus's text format. docs/alerts.md lists them; a name, once shipped, stays.
 * Ownership: empty when zeroed; the owner frees `links`.
 * Threads: one at a time. */
#pragma once

#include "base/array.h"
#include "base/buffer.h"
#include "engine/live.h"
#include "output/fleet_counters.h"
#include "output/summary/rates.h"
#include "output/summary/run_totals.h"

struct metrics {
    /* Gathered from the reports. */
    struct side_summary sources, destinations; /* Of the last of the shortest windows, like the next two. */
    int64_t window_end_seconds;
    uint64_t window_sketch_bytes;
    uint64_t final_findings[N_FINDING_TYPES], early_findings[N_FINDING_TYPES];

    /* Filled by the owner. The status of `live` is fresher than its reports, and has the open window too. */
    struct live_status status;
    ARRAY_OF(struct tap_link) links;
    uint64_t n_reloads, n_failed_reloads;
    bool has_last_reload_failed;
    struct fleet_counters fleet;

    struct rates rates; /* From the merges of `live`, or from the windows of `collect`. */
};

void metrics_add(struct metrics *metrics, const struct report *report);

void metrics_render(struct buffer *out, const struct metrics *metrics, const struct run_totals *totals,
                    const struct settings *settings);

/* A metric without labels. It is a counter if its name ends in _total. */
void metrics_add_single(struct buffer *out, const char *name, uint64_t number, const char *help);
