/* --blocklist, and the text behind /blocklist. */
#include "base/clock.h"
#include "output/alerts/blocklist.h"
#include "output/file_writer.h"
#include "output/sink.h"

/* Whoever watches the file reloads a firewall, so a change of the times alone is written only this often. */
enum { TIMES_REWRITE_SECONDS = 60 };

struct blocklist_sink {
    struct sink sink;
    struct blocklist list;
    struct file_writer *_Atomic writer;
    int64_t latest_end_seconds; /* Of the shortest windows. */
    int64_t lag_seconds;        /* How far a collector's windows are behind the wall clock. */
    int64_t updated_seconds, written_seconds;
    bool is_configured, must_write, has_new_times;

    struct buffer file_text; /* Under the outputs' lock. */
    _Atomic uint64_t n_listed, n_evicted;
};

static bool is_wanted(const struct settings *settings) {
    return settings->response.blocklist_path || settings->output.http.scheme != SCHEME_NONE;
}

static int64_t wall_seconds(void) {
    return clock_wall_ns() / NS_PER_SECOND;
}

/* The findings' clock. A collector's goes on between its windows. */
static int64_t now_of(const struct blocklist_sink *self) {
    bool is_on_files = command_runs_on_files(self->sink.outputs->settings->command);
    return is_on_files ? self->latest_end_seconds : wall_seconds() - self->lag_seconds;
}

static void copy_file_text(void *context, struct buffer *out) {
    struct blocklist_sink *self = context;
    pthread_mutex_lock(&self->sink.outputs->lock);
    buffer_add_bytes(out, self->file_text.bytes, self->file_text.length);
    out->failed |= self->file_text.failed;
    pthread_mutex_unlock(&self->sink.outputs->lock);
}

static int configure(struct sink *sink, const struct settings *settings, struct error *err) {
    struct blocklist_sink *self = (struct blocklist_sink *)sink;
    const char *path = settings->response.blocklist_path;
    struct file_content content = {"the block list", "--blocklist", copy_file_text, self};
    if (file_writer_configure(&self->writer, content, path, settings, sink->outputs->notifier, err))
        return -1;
    if (path && !self->is_configured && !command_runs_on_files(settings->command))
        blocklist_read(&self->list, wall_seconds(), settings, sink->outputs->notifier);
    sink->is_in_use = path != NULL;
    self->is_configured = self->must_write = true;
    return 0;
}

static void replace_text(struct outputs *outputs, struct buffer *text, struct buffer fresh) {
    pthread_mutex_lock(&outputs->lock);
    buffer_free(text);
    *text = fresh;
    pthread_mutex_unlock(&outputs->lock);
}

static void update(struct blocklist_sink *self) {
    struct outputs *outputs = self->sink.outputs;
    int64_t now_seconds = self->updated_seconds = now_of(self);
    struct buffer text = {0}, file_text = {0};
    size_t n_listed = blocklist_write(&self->list, &text, false, now_seconds, outputs->settings);
    self->must_write |= text.length != outputs->blocklist.length ||
                        (text.length > 0 && memcmp(text.bytes, outputs->blocklist.bytes, text.length) != 0);
    replace_text(outputs, &outputs->blocklist, text);
    if (self->list.n_evicted > 0 && self->n_evicted == 0)
        notify(outputs->notifier, NOTICE_WARNING,
               "the block list is full at %d sources, so the oldest leave it early; lower --block-time, or "
               "raise the thresholds",
               BLOCKLIST_MAX);
    self->n_listed = n_listed;
    self->n_evicted = self->list.n_evicted;

    bool is_due = now_seconds - self->written_seconds >= TIMES_REWRITE_SECONDS &&
                  (self->has_new_times || !file_writer_is_up(self->writer));
    if (!self->sink.is_in_use || !(self->must_write || is_due)) return;
    blocklist_write(&self->list, &file_text, true, now_seconds, outputs->settings);
    replace_text(outputs, &self->file_text, file_text);
    file_writer_request(self->writer);
    self->written_seconds = now_seconds;
    self->must_write = self->has_new_times = false;
}

static void take_report(struct sink *sink, const struct report *report) {
    struct blocklist_sink *self = (struct blocklist_sink *)sink;
    const struct settings *settings = sink->outputs->settings;
    if (!is_wanted(settings)) return;
    /* An open window ends in the future, and so does one from a sensor whose clock is wrong. */
    bool is_on_files = command_runs_on_files(settings->command);
    int64_t found_seconds =
        is_on_files ? report->window.end_seconds : MIN_OF(report->window.end_seconds, wall_seconds());
    if (report->window.is_shortest && found_seconds > self->latest_end_seconds) {
        self->latest_end_seconds = found_seconds;
        if (settings->command == COMMAND_COLLECT) self->lag_seconds = wall_seconds() - found_seconds;
    }
    blocklist_add(&self->list, report, found_seconds, settings);
    self->has_new_times |= report->n_findings > 0;
    if (settings->command == COMMAND_LIVE && report->n_findings > 0) update(self);
}

static void take_look(struct sink *sink, const struct report *look) {
    struct blocklist_sink *self = (struct blocklist_sink *)sink;
    if (!is_wanted(sink->outputs->settings)) return;
    blocklist_renew(&self->list, look, now_of(self), sink->outputs->settings);
    self->has_new_times |= look->n_findings > 0;
}

static void tick(struct sink *sink) {
    struct blocklist_sink *self = (struct blocklist_sink *)sink;
    if (is_wanted(sink->outputs->settings) && (self->must_write || now_of(self) != self->updated_seconds))
        update(self);
}

static void add_metrics(struct sink *sink, struct buffer *out) {
    struct blocklist_sink *self = (struct blocklist_sink *)sink;
    metrics_add_single(out, "blocklist_entries", self->n_listed, "Addresses and prefixes on the block list.");
    metrics_add_single(out, "blocklist_evicted_total", self->n_evicted,
                       "Sources that left a full block list early.");
    metrics_add_single(out, "blocklist_up", file_writer_is_up(self->writer),
                       "0 while the file of --blocklist cannot be written.");
}

static const char *fault(struct sink *sink) {
    bool is_up = file_writer_is_up(((struct blocklist_sink *)sink)->writer);
    return is_up ? NULL : "The file of --blocklist cannot be written.";
}

static void close_sink(struct sink *sink) {
    struct blocklist_sink *self = (struct blocklist_sink *)sink;
    self->must_write = true;
    if (sink->outputs->has_run && sink->is_in_use) update(self);
    file_writer_close(self->writer);
    blocklist_free(&self->list);
    buffer_free(&self->file_text);
    buffer_free(&sink->outputs->blocklist);
}

const struct sink_ops blocklist_sink_ops = {
    .struct_bytes = sizeof(struct blocklist_sink),
    .configure = configure,
    .report = take_report,
    .look = take_look,
    .tick = tick,
    .add_metrics = add_metrics,
    .fault = fault,
    .close = close_sink,
};
