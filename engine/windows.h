/* The windows of all lengths, from sketches to reports. Replay, live capture and snapshots all end here.
 *
 * The caller gathers packets for one tick at a time: the longest stretch that no window's edge falls into,
 * which is usually the shortest window. A longer window is the merge of its ticks.
 * Threads: one at a time. */
#pragma once

#include "base/worker_pool.h"
#include "detect/sketch_set.h"

struct windows;

/* WINDOW_ALL if that is the only length. */
int64_t tick_seconds(const struct window_lengths *lengths);

/* How --memory is divided: a share for each window longer than a tick, and `n_own_shares` for the caller.
 * Returns the bytes of one share, or 0 if that is too little for a sketch set. */
size_t windows_share_bytes(const struct detect_settings *settings, size_t n_own_shares);

/* The settings and the notifier must outlive their use here. */
int windows_create(struct windows **out, const struct detect_settings *settings, size_t n_own_shares,
                   struct report_sink sink, const struct notifier *notifier, struct error *err);
void windows_free(struct windows *windows);

/* For other thresholds and lists. */
void windows_use_settings(struct windows *windows, const struct detect_settings *settings);

/* A tick that has ended, as parts whose merge it is. Its counters have the times of its packets. */
struct tick {
    struct sketch_set *const *parts;
    size_t n_parts;
    int64_t start_seconds;
    struct worker_pool *worker_pool; /* Or NULL. */
};

/* Reports the tick if it is a window, adds it to the longer ones, and clears its parts. */
void windows_add_tick(struct windows *windows, const struct tick *tick);

/* Reports the longer windows that do not hold this time. */
void windows_move_to(struct windows *windows, int64_t time_seconds, struct worker_pool *worker_pool);

/* Reports all that are open, or all but the one that spans the whole run. */
void windows_close(struct windows *windows, bool includes_whole_run, struct worker_pool *worker_pool);

/* Adds the last tick, and reports all that are open. */
void windows_finish(struct windows *windows, const struct tick *last_tick);

/* Reports, as not final, the findings of the open windows that are new to them. `tick` is still open.
 * Returns true if some wait to be confirmed by another look, since their answers may still be on the way. */
bool windows_look_early(struct windows *windows, const struct tick *tick);

/* Whether the sink has asked to stop. */
bool windows_are_refused(const struct windows *windows);

size_t windows_bytes_in_use(const struct windows *windows);
