/* The results on standard output, and the hints that go with them on standard error. */
#include "base/clock.h"
#include "base/fd_queue.h"
#include "base/file.h"
#include "output/outputs.h"
#include "output/results/results.h"
#include "output/summary/hints.h"

#include <errno.h>
#include <unistd.h>

enum { QUEUE_BYTES = 32 << 20, READER_WAIT_MS = 1000, READER_CHECK_US = 500, COLLECTOR_LINES_AHEAD = 16384 };

struct stdout_sink {
    struct sink sink;
    struct results results;
    struct hints hints;
    struct send_queue *_Atomic queue; /* Only if the results are streamed. */
    _Atomic bool is_abandoned;        /* It has failed, and the run goes on without it. */
};

/* A collector loses nothing by waiting, so it keeps to the pace of a reader that has not stalled. */
static void await_reader(struct send_queue *queue) {
    for (int64_t deadline_ns = clock_deadline_ns(READER_WAIT_MS);; usleep(READER_CHECK_US)) {
        struct send_queue_counters lines = send_queue_get_counters(queue);
        if (lines.waiting < COLLECTOR_LINES_AHEAD || lines.in_trouble || lines.fatal_errno ||
            clock_monotonic_ns() >= deadline_ns)
            return;
    }
}

static int write_lines(void *context, const char *bytes, size_t n_bytes) {
    struct stdout_sink *self = context;
    if (!self->queue) return file_write_all(STDOUT_FILENO, bytes, n_bytes);
    if (self->sink.outputs->settings->command == COMMAND_COLLECT) await_reader(self->queue);
    send_queue_put(self->queue, bytes, n_bytes);
    return send_queue_get_counters(self->queue).fatal_errno;
}

static int configure(struct sink *sink, const struct settings *settings, struct error *err) {
    struct stdout_sink *self = (struct stdout_sink *)sink;
    if (self->results.write) return 0;
    struct send_queue *queue = NULL;
    if (!command_runs_on_files(settings->command) &&
        fd_queue_open(&queue, STDOUT_FILENO, "standard output", QUEUE_BYTES, sink->outputs->notifier, err))
        return -1;
    self->queue = queue;
    self->hints.notifier = sink->outputs->notifier;
    self->hints.said[HINT_SOME_SKIPPED] = settings->output.format == FORMAT_TEXT;
    self->hints.said[HINT_HIGH_FLOOR] = settings->command == COMMAND_LIVE; /* cli/health.c warns sooner. */
    self->results = (struct results){.format = settings->output.format,
                                     .is_streamed = queue != NULL,
                                     .terminal = terminal_of(STDOUT_FILENO),
                                     .write = write_lines,
                                     .context = self};
    results_begin(&self->results);
    return 0;
}

/* An errno value, or 0 if it works. */
static int failure_of(struct stdout_sink *self) {
    return self->results.cause || !self->queue ? self->results.cause
                                               : send_queue_get_counters(self->queue).fatal_errno;
}

static void report_failure(const struct outputs *outputs, int cause) {
    notify(outputs->notifier, NOTICE_FAILURE, "standard output: %s, so the results are incomplete; %s",
           strerror(cause),
           file_lacked_room(cause) ? "make room, or write them elsewhere" : "check where it leads");
}

/* A reader that has left must not silence the other outputs. After any other failure only `live` goes on:
 * the other commands can be run again, and then lose nothing. */
static void check_failure(struct sink *sink) {
    struct stdout_sink *self = (struct stdout_sink *)sink;
    struct outputs *outputs = sink->outputs;
    int cause = failure_of(self);
    if (cause == 0 || outputs->must_stop) return;
    bool has_others = false;
    for (struct sink **other = outputs->sinks; *other; other++)
        has_others |= *other != sink && (*other)->is_in_use;
    if (!has_others || (cause != EPIPE && outputs->settings->command != COMMAND_LIVE)) {
        if (cause == EPIPE && self->queue)
            notify(outputs->notifier, NOTICE_INFO,
                   "stopping, since standard output was closed and there is no other output");
        outputs_mark_incomplete(outputs);
        outputs->must_stop = true;
    } else if (!self->is_abandoned) {
        self->is_abandoned = true;
        if (cause != EPIPE) report_failure(outputs, cause);
        notify(outputs->notifier, NOTICE_WARNING, "standard output %s; the run goes on for the other outputs",
               cause == EPIPE ? "was closed" : "has failed");
    }
}

static void take_report(struct sink *sink, const struct report *report) {
    struct stdout_sink *self = (struct stdout_sink *)sink;
    if (!self->is_abandoned) results_add(&self->results, report, sink->outputs->settings);
    if (report->final && self->queue)
        hints_check_so_far(&self->hints, &sink->outputs->summary.totals, sink->outputs->settings);
    check_failure(sink);
}

static enum outputs_delivery check_delivery(struct sink *sink) {
    struct stdout_sink *self = (struct stdout_sink *)sink;
    struct send_queue_counters lines = send_queue_get_counters(self->queue);
    check_failure(sink);
    if (sink->outputs->must_stop || (lines.lost > 0 && !self->is_abandoned)) return OUTPUTS_GONE;
    return lines.waiting == 0 || self->is_abandoned ? OUTPUTS_DELIVERED : OUTPUTS_STALLED;
}

static void add_metrics(struct sink *sink, struct buffer *out) {
    struct send_queue *queue = ((struct stdout_sink *)sink)->queue;
    metrics_add_single(out, "output_lines_lost_total", queue ? send_queue_get_counters(queue).lost : 0,
                       "Lines that standard output was too slow to take.");
    metrics_add_single(out, "output_up", !((struct stdout_sink *)sink)->is_abandoned,
                       "0 once standard output has failed or was closed.");
}

static const char *fault(struct sink *sink) {
    return ((struct stdout_sink *)sink)->is_abandoned ? "Standard output has failed or was closed." : NULL;
}

static void close_sink(struct sink *sink) {
    struct stdout_sink *self = (struct stdout_sink *)sink;
    const struct outputs *outputs = sink->outputs;
    if (outputs->has_run && !self->is_abandoned)
        results_end(&self->results, &outputs->summary, outputs->settings);
    int cause = send_queue_close(self->queue);
    if (cause == 0) cause = self->results.cause;
    if (outputs->has_run && (cause == 0 || self->is_abandoned))
        hints_check_run(&self->hints, &outputs->summary.totals, outputs->settings);
    if (cause != 0 && cause != EPIPE && !self->is_abandoned) report_failure(outputs, cause);
    results_free(&self->results);
}

const struct sink_ops stdout_sink_ops = {
    .struct_bytes = sizeof(struct stdout_sink),
    .configure = configure,
    .report = take_report,
    .tick = check_failure,
    .delivery = check_delivery,
    .add_metrics = add_metrics,
    .fault = fault,
    .close = close_sink,
};
