#include "engine/live.h"

#include "base/array.h"
#include "base/clock.h"
#include "engine/live/capture_thread.h"
#include "engine/live/look_pace.h"
#include "engine/windows.h"

#include <math.h>
#include <stdlib.h>

enum {
    OWN_SHARES = 2, /* Of the memory: one for the open tick, and one for the sets of all capture threads. */
    HELD_STEP_SECONDS = 60, /* A window waits this long at most for a clock that was set back to before it. */
    TOLD_STEP_SECONDS = 2,
};

/* Merges that are a second apart may seem a little less. */
#define SHORTEST_SECOND 0.95

struct live {
    struct second_counts second; /* Of all threads, */
    int64_t second_start_ns;     /* since this time on the monotonic clock. */
    const struct detect_settings *settings;
    const struct notifier *notifier;
    struct windows *windows;
    struct sketch_set *tick; /* All that was merged since it began. */
    int64_t tick_seconds, tick_start_seconds;
    int64_t merged_wall_ns, next_merge_ns;
    int64_t wall_lead_ns;           /* Over the monotonic clock. */
    struct peak_rates looked_peaks; /* The open tick's, at the last look. */
    struct look_pace pace;
    bool wants_look, reads_flows;
    struct live_status status;
    size_t n_threads;
    struct capture_thread *threads[THREADS_MAX];
};

size_t live_max_queues(const struct detect_settings *settings) {
    return MAX_OF(windows_share_bytes(settings, OWN_SHARES) / 2 / SKETCH_SET_BYTES_MIN, 1);
}

static int64_t tick_start_at(const struct live *live, int64_t wall_ns) {
    return wall_ns / NS_PER_SECOND / live->tick_seconds * live->tick_seconds;
}

/* The wall clock, but a small step back does not lead into a window that has been reported. */
static int64_t live_wall_ns(const struct live *live) {
    int64_t wall_ns = clock_wall_ns(), start_ns = live->tick_start_seconds * NS_PER_SECOND;
    int64_t held_ns = MIN_OF(live->tick_seconds, HELD_STEP_SECONDS) * NS_PER_SECOND;
    return wall_ns < start_ns - held_ns ? wall_ns : MAX_OF(wall_ns, start_ns);
}

/* Returns false if the thread was held up between its readings of the clocks. */
static bool read_wall_lead(int64_t *lead_ns) {
    int64_t before_ns = clock_monotonic_ns();
    *lead_ns = clock_wall_ns() - before_ns;
    return clock_monotonic_ns() - before_ns < NS_PER_SECOND / 10;
}

static void warn_of_clock_step(struct live *live) {
    int64_t lead_ns;
    if (!read_wall_lead(&lead_ns)) return;
    long long seconds = llround((double)(lead_ns - live->wall_lead_ns) / (double)NS_PER_SECOND);
    live->wall_lead_ns = lead_ns;
    if (llabs(seconds) < TOLD_STEP_SECONDS) return;
    notify(live->notifier, NOTICE_WARNING,
           "the system's clock stepped %s by %lld s, so a window may be %s; have NTP slew the clock instead",
           seconds < 0 ? "back" : "forward", llabs(seconds),
           seconds < 0 ? "too long, or be reported twice" : "cut short");
}

static struct capture_orders orders_for(const struct live *live, const struct detect_settings *settings,
                                        int64_t start_seconds) {
    bool has_end = live->tick_seconds < INT64_MAX / NS_PER_SECOND - start_seconds;
    return (struct capture_orders){settings, start_seconds * NS_PER_SECOND,
                                   has_end ? (start_seconds + live->tick_seconds) * NS_PER_SECOND
                                           : INT64_MAX};
}

/* Takes what the threads were asked for into the open tick.
 * Their packets came between the last merge and `wall_ns`. */
static void merge_threads(struct live *live, int64_t wall_ns) {
    int64_t last_ns = MAX_OF(wall_ns, live->merged_wall_ns);
    if (tick_start_at(live, last_ns) != live->tick_start_seconds)
        last_ns = (live->tick_start_seconds + live->tick_seconds) * NS_PER_SECOND - 1;
    live->status.sketch_bytes = 0;
    for (size_t i = 0; i < live->n_threads; i++) {
        struct thread_sketches filled = capture_thread_collect(live->threads[i]);
        struct sketch_set *set = filled.set;
        second_counts_move(&live->second, filled.second);
        if (sketch_set_is_empty(set)) continue;
        set->counters.first_ns = live->merged_wall_ns;
        set->counters.last_ns = last_ns;
        packet_counters_add(&live->status.counters, &set->counters);
        live->status.sketch_bytes += store_bytes_in_use(set->store);
        live->wants_look |= set->global.is_used;
        sketch_set_merge(live->tick, set);
        sketch_set_clear(set);
    }
    live->merged_wall_ns = wall_ns;

    const struct sketch_set *tick = live->tick;
    live->status.scanner_floor = sketch_sets_floor(&tick, 1, SENT, live->settings);
    live->status.hot_floor = sketch_sets_floor(&tick, 1, RECEIVED, live->settings);
    live->status.sketch_bytes += store_bytes_in_use(live->tick->store) + windows_bytes_in_use(live->windows);
    live->status.merges++;
}

/* Capture threads do not look at the time, so a second is the first merges that last as long, and its counts
 * are scaled to one. */
static void end_second(struct live *live, int64_t swapped_ns, bool is_forced) {
    double seconds = (double)(swapped_ns - live->second_start_ns) / (double)NS_PER_SECOND;
    if (seconds < SHORTEST_SECOND && !is_forced) return;
    live->wants_look |= live->second.n_used > 0;
    peak_rates_raise(&live->tick->global.peaks, &live->second, fmax(seconds, 1));
    live->second_start_ns = swapped_ns;
}

static struct tick open_tick(struct live *live) {
    return (struct tick){&live->tick, 1, live->tick_start_seconds, NULL};
}

static void close_tick(struct live *live) {
    struct tick tick = open_tick(live);
    windows_add_tick(live->windows, &tick);
    live->looked_peaks = (struct peak_rates){0};
}

/* Swaps every thread's set, merges them, and closes what has ended. The threads then go by `settings`. */
static void merge(struct live *live, const struct detect_settings *settings) {
    warn_of_clock_step(live);
    int64_t wall_ns = live_wall_ns(live), tick_start_seconds = tick_start_at(live, wall_ns);
    for (size_t i = 0; i < live->n_threads; i++)
        capture_thread_ask(live->threads[i], orders_for(live, settings, tick_start_seconds));
    int64_t swapped_ns = clock_monotonic_ns();
    merge_threads(live, wall_ns);
    end_second(live, swapped_ns, tick_start_seconds != live->tick_start_seconds);
    if (tick_start_seconds == live->tick_start_seconds) return;
    close_tick(live);
    windows_move_to(live->windows, tick_start_seconds, NULL);
    live->tick_start_seconds = tick_start_seconds;
}

static void end_threads(struct live *live) {
    for (size_t i = 0; i < live->n_threads; i++) capture_thread_ask_to_end(live->threads[i]);
    merge_threads(live, live_wall_ns(live));
    end_second(live, clock_monotonic_ns(), true);
    for (size_t i = 0; i < live->n_threads; i++) capture_thread_free(live->threads[i]);
}

static void live_free(struct live *live) {
    sketch_set_free(live->tick);
    windows_free(live->windows);
    free(live);
}

int live_start(struct live **out, const struct settings *settings, struct tap *tap, struct report_sink sink,
               const struct notifier *notifier, struct error *err) {
    const struct detect_settings *detect = &settings->detect;
    size_t share_bytes = windows_share_bytes(detect, OWN_SHARES), set_bytes = share_bytes / 2 / tap->n_queues;
    if (set_bytes < SKETCH_SET_BYTES_MIN)
        return error_set(
            err,
            "--memory is too small for live capture with these windows and threads; give it %zuM or more",
            (OWN_SHARES + detect->windows.n) * tap->n_queues + 1);
    struct live *live = allocate_lines(sizeof *live);
    if (!live) return error_set(err, "out of memory; lower --memory");
    *live = (struct live){.settings = detect,
                          .notifier = notifier,
                          .reads_flows = settings->decode.reads_flows,
                          .tick_seconds = tick_seconds(&detect->windows),
                          .merged_wall_ns = clock_wall_ns(),
                          .second_start_ns = clock_monotonic_ns(),
                          .next_merge_ns = clock_monotonic_ns() + detect->merge_interval_ms * NS_PER_MS};
    live->tick_start_seconds = tick_start_at(live, live->merged_wall_ns);
    while (!read_wall_lead(&live->wall_lead_ns)) continue;
    struct capture_orders orders = orders_for(live, detect, live->tick_start_seconds);
    if (windows_create(&live->windows, detect, OWN_SHARES, sink, notifier, err) ||
        sketch_set_create(&live->tick, detect, share_bytes, err))
        goto fail;
    for (; live->n_threads < tap->n_queues; live->n_threads++) {
        if (capture_thread_start(&live->threads[live->n_threads], &settings->decode, orders, tap,
                                 live->n_threads, set_bytes, notifier, err)) {
            end_threads(live);
            goto fail;
        }
    }
    *out = live;
    return 0;
fail:
    live_free(live);
    return -1;
}

int live_wait_ms(const struct live *live) {
    int64_t wall_ns = live_wall_ns(live), wait_ns = live->next_merge_ns - clock_monotonic_ns();
    if (tick_start_at(live, wall_ns) != live->tick_start_seconds) return 0;
    /* In seconds first, since a tick may be too long for nanoseconds. */
    int64_t left_seconds = live->tick_seconds - (wall_ns / NS_PER_SECOND - live->tick_start_seconds);
    wait_ns = MIN_OF(wait_ns, MIN_OF(left_seconds, 60) * NS_PER_SECOND - wall_ns % NS_PER_SECOND);
    return wait_ns > 0 ? (int)((wait_ns + NS_PER_MS - 1) / NS_PER_MS) : 0;
}

static bool may_have_new_flood(const struct live *live) {
    uint64_t threshold = live->settings->flood_threshold;
    return threshold && !live->reads_flows &&
           peak_rates_have_risen(&live->tick->global.peaks, &live->looked_peaks, threshold);
}

static void look_early(struct live *live, int64_t swapped_ns) {
    if (!live->wants_look) return;
    bool is_urgent = may_have_new_flood(live);
    if (!look_pace_allows(&live->pace, swapped_ns, is_urgent)) return;
    struct tick tick = open_tick(live);
    int64_t began_ns = clock_monotonic_ns();
    live->wants_look = windows_look_early(live->windows, &tick);
    live->looked_peaks = live->tick->global.peaks;
    look_pace_note(&live->pace, (struct look){.merged_ns = swapped_ns,
                                              .duration_ns = clock_monotonic_ns() - began_ns,
                                              .was_urgent = is_urgent,
                                              .has_unconfirmed = live->wants_look,
                                              .reads_flows = live->reads_flows});
}

void live_step(struct live *live) {
    if (live_wait_ms(live) > 0) return;
    int64_t began_ns = clock_monotonic_ns();
    merge(live, live->settings);
    look_early(live, began_ns);
    live->next_merge_ns = began_ns + live->settings->merge_interval_ms * NS_PER_MS;
    if (live->wants_look) live->next_merge_ns = MIN_OF(live->next_merge_ns, live->pace.next_ns);
    live->status.merge_ns = clock_monotonic_ns() - began_ns;
}

void live_reload(struct live *live, const struct settings *settings) {
    merge(live, &settings->detect);
    /* Traffic in dark space and outside it cannot be judged by one rule. */
    if (!settings->detect.dark != !live->settings->dark) {
        close_tick(live);
        windows_close(live->windows, true, NULL);
    }
    live->settings = &settings->detect;
    live->wants_look = true;
    look_pace_end_pause(&live->pace);
    sketch_set_use_settings(live->tick, live->settings);
    windows_use_settings(live->windows, live->settings);
}

void live_get_status(const struct live *live, struct live_status *status) {
    *status = live->status;
    status->open_since_seconds = live->tick_start_seconds;
}

void live_stop(struct live *live, struct live_status *last_status) {
    live_step(live);
    end_threads(live);
    struct tick tick = open_tick(live);
    windows_finish(live->windows, &tick);
    *last_status = live->status;
    live_free(live);
}
