/* Detection on a live tap, on the wall clock. It runs one capture thread for each queue.
 * Threads: the caller's is the merger. It calls every function here, and the sink is called on it.
 * Capture never waits for it. */
#pragma once

#include "capture/tap.h"
#include "config/settings.h"
#include "detect/report.h"

struct live;

struct live_status {
    struct packet_counters counters;   /* Since the start, up to the last merge. */
    uint64_t scanner_floor, hot_floor; /* Of the shortest window that is open. */
    int64_t open_since_seconds;        /* The windows that end by then have been reported. */
    uint64_t sketch_bytes;
    uint64_t merges;
    int64_t merge_ns; /* The last one, detection included. */
};

/* The most capture threads that the memory budget has room for. */
size_t live_max_queues(const struct detect_settings *settings);

/* The tap and the settings stay the caller's, and must outlive their use here.
 * The tap has applied the filter. */
int live_start(struct live **out, const struct settings *settings, struct tap *tap, struct report_sink sink,
               const struct notifier *notifier, struct error *err);

/* Milliseconds until live_step() has work: a merge, or the end of a window. */
int live_wait_ms(const struct live *live);

/* Merges the cores if that is due, and reports new findings and the windows that have ended. */
void live_step(struct live *live);

/* Takes the thresholds and address lists of `settings`. On return the earlier settings are out of use. */
void live_reload(struct live *live, const struct settings *settings);

void live_get_status(const struct live *live, struct live_status *status);

/* Drains the tap, ends the threads, reports the open windows and frees the watch. */
void live_stop(struct live *live, struct live_status *last_status);
