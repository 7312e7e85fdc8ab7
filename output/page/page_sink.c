/* --html. */
#include "base/file.h"
#include "output/page/page.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

/* While the run goes on, the file is renewed as windows close, but no more often than this. */
enum { RENEWAL_SECONDS = 10 };

struct page_sink {
    struct sink sink;
    int64_t renewed_seconds;
    bool is_failing;
};

static int fail(const char *path, int cause, struct error *err) {
    return error_set(err, "%s: cannot write the page: %s; %s", path, strerror(cause),
                     file_lacked_room(cause)
                         ? "make room, or give --html another place"
                         : "give --html a file in a folder that exists and may be written");
}

static bool is_same_file(const char *a, const char *b) {
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && S_ISREG(first.st_mode) &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

static int configure(struct sink *sink, const struct settings *settings, struct error *err) {
    (void)sink;
    const char *path = settings->output.html_path;
    if (!path) return 0;
    for (size_t i = 0; i < settings->paths.n; i++)
        if (is_same_file(path, settings->paths.items[i]))
            return error_set(err, "%s: the page would overwrite this input; give --html another name", path);
    int cause = file_check_replaceable(path);
    return cause == 0 ? 0 : fail(path, cause, err);
}

/* A failure is told once, and the next window tries again: a full disk must not end the run. */
static void save(struct page_sink *self, bool has_ended) {
    const char *path = self->sink.outputs->settings->output.html_path;
    if (!path) return;
    struct buffer page = {0};
    struct error err;
    page_render(&page, self->sink.outputs, has_ended);
    int cause = page.failed ? ENOMEM : file_replace(path, page.bytes, page.length);
    buffer_free(&page);
    if (cause != 0 && (has_ended || !self->is_failing) && fail(path, cause, &err))
        notify(self->sink.outputs->notifier, NOTICE_FAILURE, "%s", err.text);
    self->is_failing = cause != 0;
}

static void take_report(struct sink *sink, const struct report *report) {
    struct page_sink *self = (struct page_sink *)sink;
    if (!report->final || command_runs_on_files(sink->outputs->settings->command) ||
        llabs(report->window.end_seconds - self->renewed_seconds) < RENEWAL_SECONDS)
        return;
    self->renewed_seconds = report->window.end_seconds;
    save(self, false);
}

static void close_sink(struct sink *sink) {
    if (sink->outputs->has_run) save((struct page_sink *)sink, true);
}

const struct sink_ops page_sink_ops = {
    .struct_bytes = sizeof(struct page_sink),
    .configure = configure,
    .report = take_report,
    .close = close_sink,
};
