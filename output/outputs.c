#include "output/outputs.h"

#include "base/clock.h"
#include "base/fd_queue.h"
#include "base/file.h"
#include "fleet/sensor/publisher.h"
#include "output/http.h"
#include "output/metrics.h"
#include "output/page/page.h"
#include "output/results/results.h"
#include "output/summary/hints.h"
#include "snapshot/writer.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

/* While the run goes on, the page's file is renewed as windows close, but no more often than this. */
enum { PAGE_RENEWAL_SECONDS = 10 };
enum { WAITING_RESULTS_BYTES = 32 << 20 };
enum { DELIVERY_WAIT_MS = 1000, DELIVERY_CHECK_US = 500, COLLECTOR_LINES_AHEAD = 16384 };

struct outputs {
    const struct settings *settings;
    const struct notifier *notifier;
    struct results results;
    struct run_summary run_summary;
    struct hints hints;
    int64_t page_renewed_seconds;
    bool page_is_failing;

    struct send_queue *standard_output; /* Only if the results are streamed. */
    struct alerts *alerts;
    struct publisher *publisher;
    struct snapshot_writer *snapshot_writer;
    struct http *http;
    struct metrics metrics;
    pthread_mutex_t
        lock; /* Keeps the HTTP server's thread from the settings, run summary, alerts and metrics. */
};

/* A collector loses nothing by waiting, so it keeps to the pace of a reader that has not stalled. */
static void await_reader(struct send_queue *send_queue) {
    int64_t deadline_ns = clock_deadline_ns(DELIVERY_WAIT_MS);
    for (;; usleep(DELIVERY_CHECK_US)) {
        struct send_queue_counters counters = send_queue_get_counters(send_queue);
        if (counters.waiting < COLLECTOR_LINES_AHEAD || counters.in_trouble || counters.fatal_errno ||
            clock_monotonic_ns() >= deadline_ns)
            return;
    }
}

static int write_standard_output(void *context, const char *bytes, size_t n_bytes) {
    struct outputs *outputs = context;
    if (!outputs->standard_output) return file_write_all(STDOUT_FILENO, bytes, n_bytes);
    if (outputs->settings->command == COMMAND_COLLECT) await_reader(outputs->standard_output);
    send_queue_put(outputs->standard_output, bytes, n_bytes);
    return send_queue_get_counters(outputs->standard_output).fatal_errno;
}

static void serve_metrics(void *context, struct buffer *out) {
    struct outputs *outputs = context;
    struct metrics *metrics = &outputs->metrics;
    pthread_mutex_lock(&outputs->lock);
    metrics->alerts = outputs->alerts ? alerts_get_counters(outputs->alerts) : (struct alert_counters){0};
    if (outputs->standard_output)
        metrics->standard_output = send_queue_get_counters(outputs->standard_output);
    metrics_render(out, metrics, outputs->settings);
    pthread_mutex_unlock(&outputs->lock);
}

static void serve_page(void *context, struct buffer *out) {
    struct outputs *outputs = context;
    pthread_mutex_lock(&outputs->lock);
    page_render(out, &outputs->run_summary, outputs->settings, RUN_GOING);
    pthread_mutex_unlock(&outputs->lock);
}

static int reopen_alerts(struct outputs *outputs, const struct settings *settings, struct error *err) {
    if (settings->syslog.receiver.scheme != SCHEME_NONE)
        return outputs->alerts ? alerts_reopen(outputs->alerts, settings, err)
                               : alerts_open(&outputs->alerts, settings, outputs->notifier, err);
    alerts_close(outputs->alerts);
    outputs->alerts = NULL;
    return 0;
}

static bool is_served_at(const struct outputs *outputs, const struct endpoint *wanted) {
    return outputs->http && wanted->scheme != SCHEME_NONE &&
           strcmp(wanted->name, outputs->settings->output.http.name) == 0;
}

/* An earlier server stays open meanwhile, so that a reload that fails changes nothing. */
static int open_server(struct http **out, struct outputs *outputs, const struct endpoint *wanted,
                       struct error *err) {
    if (http_open(out, wanted, (struct http_content){serve_metrics, serve_page, outputs}, err) == 0) return 0;
    if (!outputs->http || wanted->port != outputs->settings->output.http.port) return -1;
    return error_set(err,
                     "--http %s: cannot move there while pairwatch itself holds that port; "
                     "restart it, or choose another port",
                     wanted->name);
}

int outputs_reopen(struct outputs *outputs, const struct settings *settings, struct error *err) {
    const struct output_settings *wanted = &settings->output;
    if (wanted->html_path && page_check_path(settings, err)) return -1;
    bool is_for_people =
        wanted->format == FORMAT_TEXT || wanted->html_path || wanted->http.scheme != SCHEME_NONE;
    if (is_for_people && !outputs->run_summary.ranking && ranking_create(&outputs->run_summary.ranking, err))
        return -1;

    struct http *http = is_served_at(outputs, &wanted->http) ? outputs->http : NULL;
    if (!http && wanted->http.scheme != SCHEME_NONE && open_server(&http, outputs, &wanted->http, err))
        return -1;
    pthread_mutex_lock(&outputs->lock);
    int result = reopen_alerts(outputs, settings, err);
    if (result == 0) outputs->settings = settings;
    pthread_mutex_unlock(&outputs->lock);
    if (http == outputs->http) return result;
    http_close(result == 0 ? outputs->http : http);
    if (result == 0) outputs->http = http;
    return result;
}

static void outputs_free(struct outputs *outputs) {
    send_queue_close(outputs->standard_output);
    alerts_close(outputs->alerts);
    snapshot_writer_close(outputs->snapshot_writer);
    publisher_close(outputs->publisher);
    pthread_mutex_destroy(&outputs->lock);
    results_free(&outputs->results);
    ranking_free(outputs->run_summary.ranking);
    free(outputs);
}

/* One encoding of a window serves both --snapshot-dir and --publish. */
static int open_keeping(struct outputs *outputs, struct error *err) {
    const struct settings *settings = outputs->settings;
    struct snapshot_sink sink = {0};
    if (settings->fleet.servers.n > 0 && settings->command != COMMAND_COLLECT) {
        if (publisher_open(&outputs->publisher, settings, &outputs->metrics.fleet, outputs->notifier, err))
            return -1;
        sink = publisher_sink(outputs->publisher);
    }
    if (!settings->fleet.snapshot_dir && !outputs->publisher) return 0;
    return snapshot_writer_open(&outputs->snapshot_writer, settings, sink, outputs->notifier, err);
}

int outputs_open(struct outputs **out, const struct settings *settings, const struct notifier *notifier,
                 struct error *err) {
    struct outputs *outputs = calloc(1, sizeof *outputs);
    if (!outputs) return error_set(err, "no memory for the outputs; lower --memory");
    outputs->settings = settings;
    pthread_mutex_init(&outputs->lock, NULL);
    outputs->notifier = outputs->hints.notifier = notifier;
    outputs->hints.said[HINT_SOME_SKIPPED] = settings->output.format == FORMAT_TEXT;
    /* `live` does not wait for the window to close. */
    outputs->hints.said[HINT_HIGH_FLOOR] = settings->command == COMMAND_LIVE;
    outputs->results = (struct results){
        .format = settings->output.format,
        .is_streamed = !command_runs_on_files(settings->command),
        .terminal = terminal_of(STDOUT_FILENO),
        .writer = {write_standard_output, outputs},
    };
    if ((outputs->results.is_streamed &&
         fd_queue_open(&outputs->standard_output, STDOUT_FILENO, "standard output", WAITING_RESULTS_BYTES,
                       notifier, err)) ||
        open_keeping(outputs, err) || outputs_reopen(outputs, settings, err)) {
        outputs_free(outputs);
        return -1;
    }
    results_begin(&outputs->results);
    *out = outputs;
    return 0;
}

/* A failure is told once, and the next window tries again: a full disk must not end the watch. */
static void renew_page(struct outputs *outputs, int64_t now_seconds) {
    if (!outputs->settings->output.html_path) return;
    if (llabs(now_seconds - outputs->page_renewed_seconds) < PAGE_RENEWAL_SECONDS) return;
    outputs->page_renewed_seconds = now_seconds;
    struct error err;
    bool failed = page_save(&outputs->run_summary, outputs->settings, RUN_GOING, &err) != 0;
    if (failed && !outputs->page_is_failing) notify(outputs->notifier, NOTICE_FAILURE, "%s", err.text);
    outputs->page_is_failing = failed;
}

static bool take_report(void *context, const struct report *report) {
    struct outputs *outputs = context;
    pthread_mutex_lock(&outputs->lock);
    if (outputs->alerts) alerts_send(outputs->alerts, report);
    metrics_add(&outputs->metrics, report);
    run_summary_add(&outputs->run_summary, report);
    results_add(&outputs->results, report);
    if (report->final && outputs->results.is_streamed) {
        hints_check_so_far(&outputs->hints, &outputs->run_summary.totals, outputs->settings);
        renew_page(outputs, report->window.end_seconds);
    }
    pthread_mutex_unlock(&outputs->lock);
    return outputs->results.cause == 0;
}

void outputs_keep(struct outputs *outputs, const struct snapshot_content *content) {
    if (outputs->snapshot_writer) snapshot_writer_add(outputs->snapshot_writer, content);
}

static void take_window(void *context, const struct window_summary *window,
                        const struct sketch_set *const *parts, size_t n_parts) {
    struct outputs *outputs = context;
    outputs_keep(outputs, &(struct snapshot_content){outputs->settings, window, parts, n_parts});
}

struct report_sink outputs_sink(struct outputs *outputs) {
    return (struct report_sink){.report = take_report, .context = outputs, .keep = take_window};
}

static int take_merged_settings(void *outputs, const struct settings *settings, struct error *err) {
    return outputs_reopen(outputs, settings, err);
}

static void take_merged_window(void *outputs, const struct snapshot_content *content) {
    outputs_keep(outputs, content);
}

struct merger_sink outputs_merger_sink(struct outputs *outputs) {
    return (struct merger_sink){take_merged_settings, take_report, take_merged_window, outputs};
}

void outputs_set_status(struct outputs *outputs, const struct live_status *status) {
    pthread_mutex_lock(&outputs->lock);
    outputs->metrics.status = *status;
    pthread_mutex_unlock(&outputs->lock);
    if (outputs->snapshot_writer)
        snapshot_writer_pass_time(outputs->snapshot_writer, outputs->settings, status->open_since_seconds);
}

struct fleet_counters *outputs_fleet_counters(struct outputs *outputs) {
    return &outputs->metrics.fleet;
}

static enum outputs_delivery check_delivery(struct outputs *outputs) {
    struct send_queue_counters lines = send_queue_get_counters(outputs->standard_output), alerts = {0};
    if (outputs->alerts) alerts = alerts_get_counters(outputs->alerts).send_queue;
    if (outputs->results.cause != 0 || lines.fatal_errno || lines.lost > 0) return OUTPUTS_GONE;
    bool is_delivered = lines.waiting == 0 && (alerts.waiting == 0 || alerts.in_trouble) &&
                        (!outputs->snapshot_writer || snapshot_writer_is_idle(outputs->snapshot_writer));
    return is_delivered ? OUTPUTS_DELIVERED : OUTPUTS_STALLED;
}

enum outputs_delivery outputs_await_delivery(struct outputs *outputs) {
    int64_t deadline_ns = clock_deadline_ns(DELIVERY_WAIT_MS);
    enum outputs_delivery delivery;
    while ((delivery = check_delivery(outputs)) == OUTPUTS_STALLED && clock_monotonic_ns() < deadline_ns)
        usleep(DELIVERY_CHECK_US);
    return delivery;
}

void outputs_mark_incomplete(struct outputs *outputs) {
    pthread_mutex_lock(&outputs->lock);
    outputs->run_summary.totals.is_incomplete = true;
    pthread_mutex_unlock(&outputs->lock);
}

static int fail_on_standard_output(int cause, struct error *err) {
    return error_set(err, "standard output: %s, so the results are incomplete; %s", strerror(cause),
                     file_lacked_room(cause) ? "make room, or write them elsewhere" : "check where it leads");
}

int outputs_close(struct outputs *outputs, struct error *err) {
    const struct settings *settings = outputs->settings;
    http_close(outputs->http);
    enum run_state state =
        outputs->run_summary.totals.is_incomplete || outputs->results.cause != 0 ? RUN_INCOMPLETE : RUN_ENDED;
    int result = settings->output.html_path ? page_save(&outputs->run_summary, settings, state, err) : 0;
    results_end(&outputs->results, &outputs->run_summary, settings);

    int cause = send_queue_close(outputs->standard_output);
    outputs->standard_output = NULL;
    if (cause == 0) cause = outputs->results.cause;
    if (cause == 0) hints_check_run(&outputs->hints, &outputs->run_summary.totals, settings);
    if (cause != 0 && cause != EPIPE) {
        if (result != 0) notify(outputs->notifier, NOTICE_FAILURE, "%s", err->text);
        result = fail_on_standard_output(cause, err);
    }
    outputs_free(outputs);
    return result;
}
