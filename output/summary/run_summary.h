/* All that a report for people shows of a run: the text and the page both draw on it. Its memory is
 * bounded however long the run is (see ranking.h).
 * Ownership: the caller sets `ranking` in a zeroed run summary, and frees it.
 * Threads: one at a time. */
#pragma once

#include "output/summary/ranking.h"
#include "output/summary/run_totals.h"
#include "output/summary/timeline.h"

enum { TOP_LIST_MAX = 64 };

/* The ports or addresses with the highest counts, highest first. */
struct top_list {
    struct top_entry {
        char name[PREFIX_TEXT_BYTES];
        uint64_t count;
    } entries[TOP_LIST_MAX];
    size_t n;
};

struct run_summary {
    struct run_totals totals;
    bool has_ended;
    struct ranking *ranking; /* NULL if nobody will read more than the totals. */
    struct timeline timeline;
    struct top_list ports, talkers; /* Packets, summed over the windows in which each was at the top. */
    struct top_list unreported_sources, unreported_destinations; /* The most peers in one window. */
    struct top_list excused;                                     /* Likewise. */
};

void run_summary_add(struct run_summary *summary, const struct report *report);
