/* `pairwatch explain`: a replay or a merge whose only output is the explanations. */
#include "base/file.h"
#include "base/file_tree.h"
#include "base/units.h"
#include "capture/files/pcapng_writer.h"
#include "cli/commands.h"
#include "cli/heap.h"
#include "cli/interrupt.h"
#include "config/options.h"
#include "engine/replay.h"
#include "output/results/explanation.h"
#include "output/summary/hints.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { WRITE_BYTES = 1 << 20 };

struct explain_command {
    const struct settings *settings;
    struct terminal terminal;
    struct run_totals totals;
    struct window_summary span; /* Of all windows. */
    bool is_seen[EXPLAINED_MAX], has_printed;

    struct pcapng_writer packets;
    int packets_fd, write_failure;
    uint64_t n_written;
};

/* Returns false if standard output has failed, which main() reports. */
static bool print(struct explain_command *self, const struct explanation *explanation,
                  const struct window_summary *window) {
    struct buffer out = {0};
    struct explanation_context context = {.window = window};
    owner_look_up(&context.owner,
                  &(struct finding){.type = FINDING_SCANNER, .address = explanation->sides[SENT].about},
                  &self->settings->response);
    enum output_format format = self->settings->output.format;
    if (format == FORMAT_TEXT && self->has_printed) buffer_add(&out, "\n");
    if (format == FORMAT_TEXT) explanation_add_text(&out, explanation, &context, &self->terminal);
    if (format == FORMAT_JSON) explanation_add_json(&out, explanation, &context);
    if (format == FORMAT_CSV && !self->has_printed) explanation_add_csv_header(&out);
    if (format == FORMAT_CSV) explanation_add_csv(&out, explanation, &context);
    self->has_printed = true;
    if (out.failed)
        notify(&messages, NOTICE_FAILURE, "out of memory for an explanation; lower --memory");
    else
        fwrite(out.bytes, 1, out.length, stdout);
    buffer_free(&out);
    return !ferror(stdout);
}

static bool take_report(void *context, const struct report *report) {
    struct explain_command *self = context;
    const struct window_summary *window = &report->window;
    run_totals_add(&self->totals, window);
    self->span.start_seconds = MIN_OF(self->span.start_seconds, window->start_seconds);
    self->span.end_seconds = MAX_OF(self->span.end_seconds, window->end_seconds);
    bool goes_on = true;
    for (size_t i = 0; report->explanations && i < self->settings->detect.explained.n; i++) {
        self->is_seen[i] |= report->explanations[i].is_seen;
        if (report->explanations[i].is_seen) goes_on = print(self, &report->explanations[i], window);
    }
    return goes_on || self->settings->output.packets_path;
}

static const char *why_unseen(const struct explain_command *self, bool is_from_snapshots) {
    const struct run_totals *totals = &self->totals;
    if (is_from_snapshots && (totals->sources.floor || totals->destinations.floor))
        return "the snapshots do not hold it; their memory was full, so an address with few peers may be "
               "missing";
    if (is_from_snapshots) return "the snapshots counted no packet from or to it";
    return self->settings->decode.filter ? "no packet from or to it passed the filter"
                                         : "no packet from or to it was seen";
}

/* An address that no window had gets one explanation for them all. */
static void finish_report(struct explain_command *self, bool is_from_snapshots) {
    const struct prefix_list *addresses = &self->settings->detect.explained;
    if (!self->totals.n_windows && messages_had_failure()) return;
    self->span.start_seconds = MIN_OF(self->span.start_seconds, self->span.end_seconds);
    for (size_t i = 0; i < addresses->n; i++) {
        if (self->is_seen[i]) continue;
        struct explanation unseen = {.address = addresses->items[i],
                                     .sides[SENT].about = addresses->items[i],
                                     .is_exact = !is_from_snapshots || !(self->totals.sources.floor ||
                                                                         self->totals.destinations.floor)};
        snprintf(unseen.reason, sizeof unseen.reason, "%s", why_unseen(self, is_from_snapshots));
        print(self, &unseen, &self->span);
    }
    self->totals.is_incomplete = messages_had_failure();
    fflush(stdout);
    hints_check_run(&(struct hints){.notifier = &messages}, &self->totals, self->settings);
}

static void write_packets(struct explain_command *self) {
    struct buffer *out = &self->packets.out;
    if (!self->write_failure)
        self->write_failure =
            out->failed ? ENOMEM : file_write_all(self->packets_fd, out->bytes, out->length);
    out->length = 0;
}

static void take_frame(void *context, const struct frame *frame) {
    struct explain_command *self = context;
    pcapng_writer_add(&self->packets, frame);
    self->n_written++;
    if (self->packets.out.length >= WRITE_BYTES) write_packets(self);
}

static int describe_write_failure(const char *path, int cause, struct error *err) {
    return error_set(err, "%s: cannot write the packets: %s; %s", path, strerror(cause),
                     file_lacked_room(cause) ? "make room there" : "give --write another path");
}

static int stop_at_same_file(void *status, const struct file_tree_entry *entry) {
    const struct stat *other = status;
    return !entry->cause && entry->status->st_dev == other->st_dev && entry->status->st_ino == other->st_ino;
}

static bool is_input(const struct settings *settings, struct stat *file) {
    bool is_found = settings->config_path && file_tree_walk(settings->config_path, stop_at_same_file, file);
    for (size_t i = 0; i < settings->paths.n && !is_found; i++) {
        const char *path = settings->paths.items[i];
        is_found = file_tree_walk(strcmp(path, "-") ? path : "/dev/stdin", stop_at_same_file, file);
    }
    return is_found;
}

/* The file is private, since packets hold what people sent. */
static int open_packets(struct explain_command *self, const char *path, struct error *err) {
    struct stat status;
    bool is_new = stat(path, &status) != 0;
    self->packets_fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY, S_IRUSR | S_IWUSR);
    if (self->packets_fd < 0) return describe_write_failure(path, errno, err);
    bool is_regular = fstat(self->packets_fd, &status) == 0 && S_ISREG(status.st_mode);
    if (is_regular && is_input(self->settings, &status)) {
        close(self->packets_fd);
        if (is_new) unlink(path);
        return error_set(err, "%s: this is among the inputs; give --write another path", path);
    }
    if (is_regular && ftruncate(self->packets_fd, 0)) self->write_failure = errno;
    pcapng_writer_begin(&self->packets, "The packets from and to the addresses of pairwatch explain");
    return 0;
}

static void close_packets(struct explain_command *self, const char *path) {
    struct error err;
    pcapng_writer_end(&self->packets);
    write_packets(self);
    pcapng_writer_release(&self->packets);
    if (close(self->packets_fd) && !self->write_failure) self->write_failure = errno;
    if (self->write_failure && describe_write_failure(path, self->write_failure, &err))
        notify(&messages, NOTICE_FAILURE, "%s", err.text);
    else if (!self->n_written && self->settings->decode.reads_flows)
        notify(&messages, NOTICE_WARNING, "%s is empty: of flow exports, only sFlow's samples hold packets",
               path);
    else
        notify(&messages, NOTICE_INFO, "wrote %s packet%s to %s", units_count(self->n_written).text,
               units_plural(self->n_written), path);
}

static struct explain_command begin(const struct settings *settings) {
    return (struct explain_command){.settings = settings,
                                    .terminal = terminal_of(STDOUT_FILENO),
                                    .span = {.start_seconds = INT64_MAX, .length_seconds = WINDOW_ALL}};
}

static enum exit_status explain_captures(const struct settings *settings) {
    const char *path = settings->output.packets_path;
    struct explain_command self = begin(settings);
    struct error err;
    if (path && open_packets(&self, path, &err)) return messages_fail(&err);
    struct replay_job job = {.settings = settings,
                             .paths = settings->paths.items,
                             .n_paths = settings->paths.n,
                             .sink = {.report = take_report, .context = &self},
                             .explained_frames = {path ? take_frame : NULL, &self},
                             .notifier = &messages_without_repeats};
    heap_use_huge_pages(settings->detect.threads);
    interrupt_catch();
    enum exit_status status = replay_run(&job, &err) ? messages_fail(&err) : STATUS_DONE;
    if (interrupt_was_caught())
        notify(&messages, NOTICE_FAILURE, "interrupted, so the results cover only the packets read so far");
    if (status == STATUS_DONE) finish_report(&self, false);
    if (path) close_packets(&self, path);
    interrupt_raise_again();
    return status;
}

static int adopt_settings(void *context, const struct settings *settings, struct error *err) {
    (void)err;
    ((struct explain_command *)context)->settings = settings;
    return 0;
}

static enum exit_status explain_snapshots(const struct archive *archive, const struct settings *settings) {
    struct explain_command self = begin(settings);
    struct merger_job job = {.settings = settings,
                             .model = &archive->model,
                             .sink = {.adopt = adopt_settings, .report = take_report, .context = &self},
                             .notifier = &messages};
    struct merger *merger;
    struct error err;
    if (merger_create(&merger, &job, &err)) return messages_fail(&err);
    archive_merge(archive, merger);
    finish_report(&self, true);
    merger_free(merger);
    return STATUS_DONE;
}

/* A configuration file may well have such keys, for the commands that they suit. */
static int check_options_for_snapshots(const struct settings *settings, struct error *err) {
    for (const struct option *option = options; option < options + n_options; option++) {
        bool is_for_captures = option_is_taken(option, COMMAND_EXPLAIN) &&
                               !option_is_taken(option, COMMAND_MERGE) &&
                               !option_is_taken(option, COMMAND_QUERY);
        if (is_for_captures && settings_given_as_argument(settings, (const char *)settings + option->offset))
            return error_set(err,
                             "--%s needs packets, and snapshots hold none; remove it, or name the captures",
                             option->name);
    }
    return 0;
}

enum exit_status explain_command(const struct settings *settings) {
    struct error err;
    if (!archive_is_among(&settings->paths)) return explain_captures(settings);
    if (check_options_for_snapshots(settings, &err) == 0) return with_archive(settings, explain_snapshots);
    messages_fail(&err);
    return STATUS_USAGE;
}
