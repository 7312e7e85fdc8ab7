#include "engine/windows.h"

#include "detect/detector.h"
#include "engine/windows/liveness.h"
#include "engine/windows/novelty.h"

#include <stdlib.h>

/* Of --memory. */
enum { NOVELTY_SHARE = 128 };

struct window {
    int64_t length_seconds, start_seconds;
    struct sketch_set *ticks; /* The merge of those that have ended; NULL if the window is a tick. */
    struct finding_set reported_early, unconfirmed;
    bool has_closed; /* An earlier one of this length. */
};

struct windows {
    const struct detect_settings *settings;
    struct report_sink sink;
    const struct notifier *notifier;
    struct window windows[WINDOW_LENGTHS_MAX];
    size_t n_windows;
    struct detector *detector;
    struct novelty novelty;
    struct liveness liveness;
    bool is_ending; /* No window follows those that are open. */
    bool is_refused;
};

int64_t tick_seconds(const struct window_lengths *lengths) {
    int64_t tick = lengths->seconds[0];
    for (size_t i = 1; i < lengths->n && lengths->seconds[i] != WINDOW_ALL; i++) {
        for (int64_t other = lengths->seconds[i]; other;) {
            int64_t remainder = tick % other;
            tick = other;
            other = remainder;
        }
    }
    return tick;
}

static size_t liveness_bytes(const struct detect_settings *settings) {
    return alive_filter_bytes(settings, settings->memory_bytes / 2);
}

size_t windows_share_bytes(const struct detect_settings *settings, size_t n_own_shares) {
    const struct window_lengths *lengths = &settings->windows;
    size_t n_shares = n_own_shares + lengths->n - (lengths->seconds[0] == tick_seconds(lengths));
    size_t common_bytes = detector_bytes(settings) + settings->memory_bytes / NOVELTY_SHARE +
                          (settings->home ? 2 * liveness_bytes(settings) : 0);
    size_t share_bytes = (settings->memory_bytes - common_bytes) / n_shares;
    return share_bytes >= SKETCH_SET_BYTES_MIN ? share_bytes : 0;
}

int windows_create(struct windows **out, const struct detect_settings *settings, size_t n_own_shares,
                   struct report_sink sink, const struct notifier *notifier, struct error *err) {
    size_t share_bytes = windows_share_bytes(settings, n_own_shares);
    if (!share_bytes)
        return error_set(err, "--memory is too small for these windows; give it %zuM or more",
                         n_own_shares + settings->windows.n);
    struct windows *windows = calloc(1, sizeof *windows);
    if (!windows) return error_set(err, "out of memory for windows; lower --memory");
    *windows = (struct windows){
        .settings = settings, .sink = sink, .notifier = notifier, .n_windows = settings->windows.n};

    bool failed =
        detector_create(&windows->detector, err) ||
        novelty_init(&windows->novelty, settings->memory_bytes / NOVELTY_SHARE, settings->seed, err) ||
        liveness_init(&windows->liveness, liveness_bytes(settings), err);
    for (size_t i = 0; i < windows->n_windows && !failed; i++) {
        struct window *window = &windows->windows[i];
        window->length_seconds = settings->windows.seconds[i];
        if (window->length_seconds != tick_seconds(&settings->windows))
            failed = sketch_set_create(&window->ticks, settings, share_bytes, err);
    }
    if (failed) {
        windows_free(windows);
        return -1;
    }
    *out = windows;
    return 0;
}

void windows_free(struct windows *windows) {
    if (!windows) return;
    for (struct window *window = windows->windows; window < windows->windows + windows->n_windows; window++) {
        sketch_set_free(window->ticks);
        free(window->reported_early.fingerprints.items);
        free(window->unconfirmed.fingerprints.items);
    }
    detector_free(windows->detector);
    novelty_release(&windows->novelty);
    liveness_release(&windows->liveness);
    free(windows);
}

/* Whether every prefix of `inner` lies in one of `outer`. Both are in order. */
static bool covers(const struct prefix_set *outer, const struct prefix_set *inner) {
    size_t n_outer = 0, n_inner = 0, n_covered = 0;
    const struct prefix *outers = outer ? prefix_set_members(outer, &n_outer) : NULL;
    const struct prefix *inners = inner ? prefix_set_members(inner, &n_inner) : NULL;
    for (size_t i = 0; i < n_outer; i++)
        while (n_covered < n_inner && prefix_contains(&outers[i], &inners[n_covered])) n_covered++;
    return n_covered == n_inner;
}

void windows_use_settings(struct windows *windows, const struct detect_settings *settings) {
    if (!covers(windows->settings->home, settings->home)) liveness_forget(&windows->liveness);
    windows->settings = settings;
    for (struct window *window = windows->windows; window < windows->windows + windows->n_windows; window++)
        if (window->ticks) sketch_set_use_settings(window->ticks, settings);
}

static void detect(struct windows *windows, const struct window *window, struct window_sketches *sketches,
                   struct worker_pool *worker_pool, struct detection *detection) {
    if (windows->settings->home) {
        sketches->alive_before = &windows->liveness.alive;
        sketches->knows_unused = !liveness_is_learning(&windows->liveness, windows->settings);
    } else if (windows->settings->stored_alive_bytes) {
        sketches->knows_unused = true;
        for (size_t part = 0; part < sketches->n_parts; part++)
            sketches->knows_unused &= !sketches->parts[part]->global.is_learning;
    }

    struct error err;
    if (detector_run(windows->detector, windows->settings, sketches, worker_pool, detection, &err))
        notify(windows->notifier, NOTICE_FAILURE, "%s", err.text);

    struct window_summary *summary = &detection->window;
    bool is_whole_run = window->length_seconds == WINDOW_ALL;
    summary->length_seconds = window->length_seconds;
    summary->is_shortest = window == windows->windows;
    summary->start_seconds =
        is_whole_run ? summary->counters.first_ns / NS_PER_SECOND : window->start_seconds;
    summary->end_seconds = is_whole_run ? summary->counters.last_ns / NS_PER_SECOND + 1
                                        : window->start_seconds + window->length_seconds;
}

static void report(struct windows *windows, const struct detection *detection, bool is_final) {
    novelty_mark(&windows->novelty, detection->findings, detection->n_findings, is_final);
    struct report report = {is_final, detection->window,      detection->findings, detection->n_findings,
                            NULL,     detection->explanations};
    if (!windows->is_refused) windows->is_refused = !windows->sink.report(windows->sink.context, &report);
}

static void close_window(struct windows *windows, struct window *window,
                         const struct sketch_set *const *parts, size_t n_parts,
                         struct worker_pool *worker_pool) {
    struct detection detection;
    bool is_remembered = window == windows->windows && !windows->is_ending;
    bool is_whole_run = window->length_seconds == WINDOW_ALL || (windows->is_ending && !window->has_closed);
    window->has_closed = true;
    detect(
        windows, window,
        &(struct window_sketches){
            .parts = parts, .n_parts = n_parts, .is_remembered = is_remembered, .is_whole_run = is_whole_run},
        worker_pool, &detection);
    report(windows, &detection, true);
    if (detection.window.is_shortest && windows->sink.keep)
        windows->sink.keep(windows->sink.context, &detection.window, parts, n_parts);
    window->reported_early.fingerprints.n = window->unconfirmed.fingerprints.n = 0;
}

static void place_window(struct window *window, int64_t time_seconds) {
    window->start_seconds = time_seconds - time_seconds % window->length_seconds;
}

/* Leaves out the parts that are empty. */
static size_t list_parts(const struct tick *tick, const struct sketch_set **parts) {
    size_t n_parts = 0;
    for (size_t i = 0; i < tick->n_parts; i++)
        if (!sketch_set_is_empty(tick->parts[i])) parts[n_parts++] = tick->parts[i];
    return n_parts;
}

struct growth {
    struct windows *windows;
    const struct sketch_set *const *parts;
    size_t n_parts;
};

static void grow_window(void *context, size_t slot, size_t position) {
    const struct growth *growth = context;
    struct sketch_set *ticks = growth->windows->windows[position].ticks;
    (void)slot;
    for (size_t part = 0; ticks && part < growth->n_parts; part++)
        sketch_set_merge(ticks, growth->parts[part]);
}

void windows_add_tick(struct windows *windows, const struct tick *tick) {
    const struct sketch_set *parts[WINDOW_PARTS_MAX];
    size_t n_parts = list_parts(tick, parts);
    if (n_parts) {
        windows_move_to(windows, tick->start_seconds, tick->worker_pool);
        if (windows->settings->home) liveness_learn(&windows->liveness, windows->settings, parts, n_parts);
        for (size_t i = 0; i < tick->n_parts && windows->settings->home; i++)
            if (tick->parts[i] == parts[0])
                liveness_stamp(&windows->liveness, windows->settings, tick->parts[i]);
        if (!windows->windows[0].ticks)
            close_window(windows, &windows->windows[0], parts, n_parts, tick->worker_pool);
        worker_pool_run(windows->n_windows > 2 ? tick->worker_pool : NULL, grow_window,
                        &(struct growth){windows, parts, n_parts}, windows->n_windows);
    }
    for (size_t i = 0; i < tick->n_parts; i++) sketch_set_clear(tick->parts[i]);
}

static void close_if_open(struct windows *windows, struct window *window, struct worker_pool *worker_pool) {
    if (!window->ticks || sketch_set_is_empty(window->ticks)) return;
    const struct sketch_set *ticks = window->ticks;
    close_window(windows, window, &ticks, 1, worker_pool);
    sketch_set_clear(window->ticks);
}

void windows_move_to(struct windows *windows, int64_t time_seconds, struct worker_pool *worker_pool) {
    for (struct window *window = windows->windows; window < windows->windows + windows->n_windows; window++) {
        if (time_seconds >= window->start_seconds &&
            time_seconds - window->start_seconds < window->length_seconds)
            continue;
        close_if_open(windows, window, worker_pool);
        place_window(window, time_seconds);
    }
}

void windows_close(struct windows *windows, bool includes_whole_run, struct worker_pool *worker_pool) {
    for (struct window *window = windows->windows; window < windows->windows + windows->n_windows; window++)
        if (includes_whole_run || window->length_seconds != WINDOW_ALL)
            close_if_open(windows, window, worker_pool);
}

void windows_finish(struct windows *windows, const struct tick *last_tick) {
    if (list_parts(last_tick, (const struct sketch_set *[WINDOW_PARTS_MAX]){0}))
        windows_move_to(windows, last_tick->start_seconds, last_tick->worker_pool);
    windows->is_ending = true;
    windows_add_tick(windows, last_tick);
    windows_close(windows, true, last_tick->worker_pool);
}

/* Outside dark space these rest on silence, and a busy client is briefly silent to all its peers at once. */
static bool rests_on_silence(const struct detect_settings *settings, const struct finding *finding) {
    return needs_answers(settings) && finding->type != FINDING_HOT;
}

static size_t keep_unreported(const struct window *window, struct finding *findings, size_t n_findings) {
    size_t n_kept = 0;
    for (size_t i = 0; i < n_findings; i++)
        if (!finding_set_contains(&window->reported_early, &findings[i])) findings[n_kept++] = findings[i];
    return n_kept;
}

/* Returns whether any finding is left waiting. */
static bool keep_confirmed(const struct windows *windows, struct window *window,
                           struct detection *detection) {
    struct finding_set seen_before = window->unconfirmed;
    size_t n_fresh = keep_unreported(window, detection->findings, detection->n_findings);
    window->unconfirmed = (struct finding_set){0};
    finding_set_add(&window->unconfirmed, detection->findings, n_fresh);
    detection->n_findings = 0;
    for (size_t i = 0; i < n_fresh; i++) {
        const struct finding *finding = &detection->findings[i];
        if (!rests_on_silence(windows->settings, finding) || finding_set_contains(&seen_before, finding))
            detection->findings[detection->n_findings++] = *finding;
    }
    free(seen_before.fingerprints.items);
    return detection->n_findings < n_fresh;
}

bool windows_look_early(struct windows *windows, const struct tick *tick) {
    const struct sketch_set *parts[WINDOW_PARTS_MAX];
    size_t n_tick_parts = list_parts(tick, parts);
    bool any_waiting = false;
    windows_move_to(windows, tick->start_seconds, tick->worker_pool);
    for (struct window *window = windows->windows; window < windows->windows + windows->n_windows; window++) {
        struct window_sketches sketches = {.parts = parts, .n_parts = n_tick_parts, .is_open = true};
        if (window->ticks && !sketch_set_is_empty(window->ticks)) parts[sketches.n_parts++] = window->ticks;
        /* With no earlier tick, a longer window holds just what the one before it does. */
        if (!sketches.n_parts || (window != windows->windows && sketches.n_parts == n_tick_parts)) continue;

        struct detection detection;
        detect(windows, window, &sketches, tick->worker_pool, &detection);
        struct report all = {
            .window = detection.window, .findings = detection.findings, .n_findings = detection.n_findings};
        if (windows->sink.look) windows->sink.look(windows->sink.context, &all);
        any_waiting |= keep_confirmed(windows, window, &detection);
        /* What a short window has told is no news in the longer ones. */
        for (struct window *told = window; told < windows->windows + windows->n_windows; told++)
            finding_set_add(&told->reported_early, detection.findings, detection.n_findings);
        if (detection.n_findings) report(windows, &detection, false);
    }
    return any_waiting;
}

bool windows_are_refused(const struct windows *windows) {
    return windows->is_refused;
}

size_t windows_bytes_in_use(const struct windows *windows) {
    size_t bytes = 0;
    for (const struct window *window = windows->windows; window < windows->windows + windows->n_windows;
         window++)
        if (window->ticks) bytes += store_bytes_in_use(window->ticks->store);
    return bytes;
}
