/* --html. */
#include "output/file_writer.h"
#include "output/page/page.h"

#include <stdlib.h>

/* While the run goes on, the file is renewed as windows close, but no more often than this. */
enum { RENEWAL_SECONDS = 10 };

struct page_sink {
    struct sink sink;
    struct file_writer *_Atomic writer;
    int64_t renewed_seconds;
};

static int configure(struct sink *sink, const struct settings *settings, struct error *err) {
    const char *path = settings->output.html_path;
    struct file_content content = {"the page", "--html", page_render, sink->outputs};
    if (file_writer_configure(&((struct page_sink *)sink)->writer, content, path, settings,
                              sink->outputs->notifier, err))
        return -1;
    sink->is_in_use = path != NULL;
    return 0;
}

static void take_report(struct sink *sink, const struct report *report) {
    struct page_sink *self = (struct page_sink *)sink;
    if (!report->final || command_runs_on_files(sink->outputs->settings->command) ||
        llabs(report->window.end_seconds - self->renewed_seconds) < RENEWAL_SECONDS)
        return;
    self->renewed_seconds = report->window.end_seconds;
    file_writer_request(self->writer);
}

static void add_metrics(struct sink *sink, struct buffer *out) {
    metrics_add_single(out, "page_up", file_writer_is_up(((struct page_sink *)sink)->writer),
                       "0 while the file of --html cannot be written.");
}

static const char *fault(struct sink *sink) {
    return file_writer_is_up(((struct page_sink *)sink)->writer) ? NULL
                                                                 : "The file of --html cannot be written.";
}

static void close_sink(struct sink *sink) {
    struct file_writer *writer = ((struct page_sink *)sink)->writer;
    if (sink->outputs->has_run) file_writer_request(writer);
    file_writer_close(writer);
}

const struct sink_ops page_sink_ops = {
    .struct_bytes = sizeof(struct page_sink),
    .configure = configure,
    .report = take_report,
    .add_metrics = add_metrics,
    .fault = fault,
    .close = close_sink,
};
