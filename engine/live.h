/* Detection on a live tap, on the wall clock. It runs one capture thread for each queue.
 * Threads: the caller's is the merger. It calls every function here, and the sink is called on it.
 * Capture never waits for it. */
#pragma once

#include "capture/tap.h"
#include "config/settings.h"
#include "detect/report.h"

struct watch;

struct watch_status {
    struct packet_tally tally;         /* Since the start, up to the last merge. */
    uint64_t scanner_floor, hot_floor; /* Of the shortest window that is open. */
    int64_t open_since_seconds;        /* The windows that end by then have been reported. */
    uint64_t sketch_bytes;
    uint64_t merges;
    int64_t merge_ns; /* The last one, detection included. */
};

/* The most capture threads that the memory budget has room for. */
size_t watch_max_queues(const struct detect_settings *settings);

/* The tap and the settings stay the caller's, and must outlive their use here.
 * The tap has applied the filter. */
int watch_start(struct watch **out, const struct settings *settings, struct tap *tap, struct report_sink sink,
                const struct notifier *notifier, struct error *err);

/* Milliseconds until watch_step() has work: a merge, or the end of a window. */
int watch_wait_ms(const struct watch *watch);

/* Merges the cores if that is due, and reports new findings and the windows that have ended. */
void watch_step(struct watch *watch);

/* Takes the thresholds and address lists of `settings`. On return the earlier settings are out of use. */
void watch_reload(struct watch *watch, const struct settings *settings);

void watch_get_status(const struct watch *watch, struct watch_status *status);

/* Drains the tap, ends the threads, reports the open windows and frees the watch. */
void watch_stop(struct watch *watch, struct watch_status *last_status);
