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

static void take_report(struct sink *sink, const struct report *report) {
    struct stdout_sink *self = (struct stdout_sink *)sink;
    results_add(&self->results, report);
    if (report->final && self->queue)
        hints_check_so_far(&self->hints, &sink->outputs->summary.totals, sink->outputs->settings);
    if (self->results.cause == 0) return;
    outputs_mark_incomplete(sink->outputs);
    sink->outputs->must_stop = true;
}

static enum outputs_delivery check_delivery(struct sink *sink) {
    struct stdout_sink *self = (struct stdout_sink *)sink;
    struct send_queue_counters lines = send_queue_get_counters(self->queue);
    if (self->results.cause != 0 || lines.fatal_errno || lines.lost > 0) return OUTPUTS_GONE;
    return lines.waiting == 0 ? OUTPUTS_DELIVERED : OUTPUTS_STALLED;
}

static void add_metrics(struct sink *sink, struct buffer *out) {
    struct send_queue *queue = ((struct stdout_sink *)sink)->queue;
    metrics_add_single(out, "output_lines_lost_total", queue ? send_queue_get_counters(queue).lost : 0,
                       "Lines that standard output was too slow to take.");
}

static void close_sink(struct sink *sink) {
    struct stdout_sink *self = (struct stdout_sink *)sink;
    const struct outputs *outputs = sink->outputs;
    if (outputs->has_run) results_end(&self->results, &outputs->summary, outputs->settings);
    int cause = send_queue_close(self->queue);
    if (cause == 0) cause = self->results.cause;
    if (cause == 0 && outputs->has_run)
        hints_check_run(&self->hints, &outputs->summary.totals, outputs->settings);
    if (cause != 0 && cause != EPIPE)
        notify(outputs->notifier, NOTICE_FAILURE, "standard output: %s, so the results are incomplete; %s",
               strerror(cause),
               file_lacked_room(cause) ? "make room, or write them elsewhere" : "check where it leads");
    results_free(&self->results);
}

const struct sink_ops stdout_sink_ops = {
    .struct_bytes = sizeof(struct stdout_sink),
    .configure = configure,
    .report = take_report,
    .delivery = check_delivery,
    .add_metrics = add_metrics,
    .close = close_sink,
};
