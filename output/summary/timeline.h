/* Packets, sources and findings over a run of any length, in a fixed number of bars. A bar starts as one
 * window of the shortest length; whenever the bars run out, all become wider. Time without packets takes
 * no bar.
 * Ownership: plain data, empty when zeroed. */
#pragma once

#include "detect/report.h"

enum { TIMELINE_BARS_MAX = 300 };

struct timeline_bar {
    int64_t start_seconds;
    uint64_t packets, dropped, findings; /* Sums. */
    uint64_t sources, floor;             /* The most in one window. */
};

struct timeline {
    struct timeline_bar bars[TIMELINE_BARS_MAX]; /* In order of time, whatever the order of the windows. */
    size_t n_bars;
    int64_t bar_seconds;
};

/* Takes the final reports of the shortest windows. */
void timeline_add(struct timeline *timeline, const struct report *report);
