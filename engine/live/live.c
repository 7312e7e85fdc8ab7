#include "engine/live.h"

#include "base/clock.h"
#include "engine/live/capture_thread.h"
#include "engine/windows.h"

#include <math.h>
#include <stdlib.h>

enum {
    OWN_SHARES = 2, /* Of the memory: one for the open tick, and one for the sets of all capture threads. */
    CONFIRMATION_MS = 400,  /* Longer than most round trips. */
    HELD_STEP_SECONDS = 60, /* A window waits this long at most for a clock that was set back to before it. */
    TOLD_STEP_SECONDS = 2,
};

struct watch {
    const struct detect_settings *settings;
    const struct notifier *notifier;
    struct windows *windows;
    struct sketch_set *tick; /* All that was merged since it began. */
    int64_t tick_seconds, tick_start_seconds;
    int64_t merged_wall_ns, next_merge_ns;
    int64_t wall_lead_ns; /* Over the monotonic clock. */
    int64_t next_look_ns;
    bool wants_look;
    struct watch_status status;
    size_t n_threads;
    struct capture_thread *threads[THREADS_MAX];
};

size_t watch_max_queues(const struct detect_settings *settings) {
    return MAX_OF(windows_share_bytes(settings, OWN_SHARES) / 2 / SKETCH_SET_BYTES_MIN, 1);
}

static int64_t tick_start_at(const struct watch *watch, int64_t wall_ns) {
    return wall_ns / NS_PER_SECOND / watch->tick_seconds * watch->tick_seconds;
}

/* The wall clock, but a small step back does not lead into a window that has been reported. */
static int64_t watch_wall_ns(const struct watch *watch) {
    int64_t wall_ns = clock_wall_ns(), start_ns = watch->tick_start_seconds * NS_PER_SECOND;
    int64_t held_ns = MIN_OF(watch->tick_seconds, HELD_STEP_SECONDS) * NS_PER_SECOND;
    return wall_ns < start_ns - held_ns ? wall_ns : MAX_OF(wall_ns, start_ns);
}

/* Returns false if the thread was held up between its readings of the clocks. */
static bool read_wall_lead(int64_t *lead_ns) {
    int64_t before_ns = clock_monotonic_ns();
    *lead_ns = clock_wall_ns() - before_ns;
    return clock_monotonic_ns() - before_ns < NS_PER_SECOND / 10;
}

static void warn_of_clock_step(struct watch *watch) {
    int64_t lead_ns;
    if (!read_wall_lead(&lead_ns)) return;
    long long seconds = llround((double)(lead_ns - watch->wall_lead_ns) / (double)NS_PER_SECOND);
    watch->wall_lead_ns = lead_ns;
    if (llabs(seconds) < TOLD_STEP_SECONDS) return;
    notify(watch->notifier, NOTICE_WARNING,
           "the system's clock stepped %s by %lld s, so a window may be %s; have NTP slew the clock instead",
           seconds < 0 ? "back" : "forward", llabs(seconds),
           seconds < 0 ? "too long, or be reported twice" : "cut short");
}

static struct capture_orders orders_for(const struct watch *watch, const struct detect_settings *settings,
                                        int64_t start_seconds) {
    bool has_end = watch->tick_seconds < INT64_MAX / NS_PER_SECOND - start_seconds;
    return (struct capture_orders){settings, start_seconds * NS_PER_SECOND,
                                   has_end ? (start_seconds + watch->tick_seconds) * NS_PER_SECOND
                                           : INT64_MAX};
}

/* Takes what the threads were asked for into the open tick.
 * Their packets came between the last merge and `wall_ns`. */
static void merge_threads(struct watch *watch, int64_t wall_ns) {
    int64_t last_ns = MAX_OF(wall_ns, watch->merged_wall_ns);
    if (tick_start_at(watch, last_ns) != watch->tick_start_seconds)
        last_ns = (watch->tick_start_seconds + watch->tick_seconds) * NS_PER_SECOND - 1;
    watch->status.sketch_bytes = 0;
    for (size_t i = 0; i < watch->n_threads; i++) {
        struct sketch_set *set = capture_thread_collect(watch->threads[i]);
        if (sketch_set_is_empty(set)) continue;
        set->tally.first_ns = watch->merged_wall_ns;
        set->tally.last_ns = last_ns;
        packet_tally_add(&watch->status.tally, &set->tally);
        watch->status.sketch_bytes += store_bytes_in_use(set->store);
        watch->wants_look |= set->tally.counted > 0;
        sketch_set_merge(watch->tick, set);
        sketch_set_clear(set);
    }
    watch->merged_wall_ns = wall_ns;

    struct synopsis *const *synopses = watch->tick->synopses;
    watch->status.scanner_floor =
        MAX_OF(synopsis_floor(synopses[IPV4_SOURCES]), synopsis_floor(synopses[IPV6_SOURCES]));
    watch->status.hot_floor =
        MAX_OF(synopsis_floor(synopses[IPV4_DESTINATIONS]), synopsis_floor(synopses[IPV6_DESTINATIONS]));
    watch->status.sketch_bytes +=
        store_bytes_in_use(watch->tick->store) + windows_bytes_in_use(watch->windows);
    watch->status.merges++;
}

static struct tick open_tick(struct watch *watch) {
    return (struct tick){&watch->tick, 1, watch->tick_start_seconds, NULL};
}

static void close_tick(struct watch *watch) {
    struct tick tick = open_tick(watch);
    windows_add_tick(watch->windows, &tick);
}

/* Swaps every thread's set, merges them, and closes what has ended. The threads then go by `settings`. */
static void merge(struct watch *watch, const struct detect_settings *settings) {
    warn_of_clock_step(watch);
    int64_t wall_ns = watch_wall_ns(watch), tick_start_seconds = tick_start_at(watch, wall_ns);
    for (size_t i = 0; i < watch->n_threads; i++)
        capture_thread_ask(watch->threads[i], orders_for(watch, settings, tick_start_seconds));
    merge_threads(watch, wall_ns);
    if (tick_start_seconds == watch->tick_start_seconds) return;
    close_tick(watch);
    windows_move_to(watch->windows, tick_start_seconds, NULL);
    watch->tick_start_seconds = tick_start_seconds;
}

static void end_threads(struct watch *watch) {
    for (size_t i = 0; i < watch->n_threads; i++) capture_thread_ask_to_end(watch->threads[i]);
    merge_threads(watch, watch_wall_ns(watch));
    for (size_t i = 0; i < watch->n_threads; i++) capture_thread_free(watch->threads[i]);
}

static void watch_free(struct watch *watch) {
    sketch_set_free(watch->tick);
    windows_free(watch->windows);
    free(watch);
}

int watch_start(struct watch **out, const struct settings *settings, struct tap *tap, struct report_sink sink,
                const struct notifier *notifier, struct error *err) {
    const struct detect_settings *detect = &settings->detect;
    size_t share_bytes = windows_share_bytes(detect, OWN_SHARES), set_bytes = share_bytes / 2 / tap->n_queues;
    if (set_bytes < SKETCH_SET_BYTES_MIN)
        return error_set(
            err,
            "--memory is too small for live capture with these windows and threads; give it %zuM or more",
            (OWN_SHARES + detect->windows.n) * tap->n_queues + 1);
    struct watch *watch = calloc(1, sizeof *watch);
    if (!watch) return error_set(err, "out of memory; lower --memory");
    *watch = (struct watch){.settings = detect,
                            .notifier = notifier,
                            .tick_seconds = tick_seconds(&detect->windows),
                            .merged_wall_ns = clock_wall_ns(),
                            .next_merge_ns = clock_monotonic_ns() + detect->merge_interval_ms * NS_PER_MS};
    watch->tick_start_seconds = tick_start_at(watch, watch->merged_wall_ns);
    while (!read_wall_lead(&watch->wall_lead_ns)) continue;
    struct capture_orders orders = orders_for(watch, detect, watch->tick_start_seconds);
    if (windows_create(&watch->windows, detect, OWN_SHARES, sink, notifier, err) ||
        sketch_set_create(&watch->tick, detect, share_bytes, err))
        goto fail;
    for (; watch->n_threads < tap->n_queues; watch->n_threads++) {
        if (capture_thread_start(&watch->threads[watch->n_threads], &settings->decode, orders, tap,
                                 watch->n_threads, set_bytes, notifier, err)) {
            end_threads(watch);
            goto fail;
        }
    }
    *out = watch;
    return 0;
fail:
    watch_free(watch);
    return -1;
}

int watch_wait_ms(const struct watch *watch) {
    int64_t wall_ns = watch_wall_ns(watch), wait_ns = watch->next_merge_ns - clock_monotonic_ns();
    if (tick_start_at(watch, wall_ns) != watch->tick_start_seconds) return 0;
    /* In seconds first, since a tick may be too long for nanoseconds. */
    int64_t left_seconds = watch->tick_seconds - (wall_ns / NS_PER_SECOND - watch->tick_start_seconds);
    wait_ns = MIN_OF(wait_ns, MIN_OF(left_seconds, 60) * NS_PER_SECOND - wall_ns % NS_PER_SECOND);
    return wait_ns > 0 ? (int)((wait_ns + NS_PER_MS - 1) / NS_PER_MS) : 0;
}

/* However often the cores are merged, a look that confirms findings leaves their answers time to arrive. */
static void look_early(struct watch *watch, int64_t swapped_ns) {
    if (!watch->wants_look || swapped_ns < watch->next_look_ns) return;
    struct tick tick = open_tick(watch);
    watch->wants_look = windows_look_early(watch->windows, &tick);
    if (watch->wants_look) watch->next_look_ns = swapped_ns + CONFIRMATION_MS * NS_PER_MS;
}

void watch_step(struct watch *watch) {
    if (watch_wait_ms(watch) > 0) return;
    int64_t began_ns = clock_monotonic_ns();
    merge(watch, watch->settings);
    look_early(watch, began_ns);
    watch->next_merge_ns = began_ns + watch->settings->merge_interval_ms * NS_PER_MS;
    if (watch->wants_look) watch->next_merge_ns = MIN_OF(watch->next_merge_ns, watch->next_look_ns);
    watch->status.merge_ns = clock_monotonic_ns() - began_ns;
}

void watch_reload(struct watch *watch, const struct settings *settings) {
    merge(watch, &settings->detect);
    /* Traffic in dark space and outside it cannot be judged by one rule. */
    if (!settings->detect.dark != !watch->settings->dark) {
        close_tick(watch);
        windows_close(watch->windows, true, NULL);
    }
    watch->settings = &settings->detect;
    watch->wants_look = true;
    windows_use_settings(watch->windows, watch->settings);
}

void watch_get_status(const struct watch *watch, struct watch_status *status) {
    *status = watch->status;
    status->open_since_seconds = watch->tick_start_seconds;
}

void watch_stop(struct watch *watch, struct watch_status *last_status) {
    watch_step(watch);
    end_threads(watch);
    close_tick(watch);
    windows_close(watch->windows, true, NULL);
    *last_status = watch->status;
    watch_free(watch);
}
