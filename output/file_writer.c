#include "output/file_writer.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/signal_mask.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

enum { STALLED_MS = 5000, CLOSING_CHECK_MS = 100 };

struct file_writer {
    struct file_content content;
    struct notifier notifier;
    bool may_give_up;
    pthread_t thread;

    pthread_mutex_t lock; /* Guards all below. */
    pthread_cond_t changed;
    char path[PATH_MAX];
    int64_t stalled_ns; /* When the write under way counts as stalled, or 0. */
    bool is_requested, is_failing, must_end, has_ended;
    bool is_orphan; /* It was closed during a stalled write, so the thread frees it. */
};

static int describe_failure(const struct file_content *content, const char *path, int cause,
                            struct error *err) {
    bool lacked_room = file_lacked_room(cause);
    return error_set(err, "%s: cannot write %s: %s; %sgive %s %s", path, content->noun, strerror(cause),
                     lacked_room ? "make room, or " : "", content->option,
                     lacked_room ? "another place" : "a file in a folder that exists and may be written");
}

static void destroy(struct file_writer *writer) {
    pthread_cond_destroy(&writer->changed);
    pthread_mutex_destroy(&writer->lock);
    free(writer);
}

/* Called with the lock, which it releases while it renders and while it writes. */
static void write_once(struct file_writer *writer) {
    char path[PATH_MAX];
    struct buffer text = {0};
    memcpy(path, writer->path, sizeof path);
    pthread_mutex_unlock(&writer->lock);
    writer->content.render(writer->content.context, &text);
    pthread_mutex_lock(&writer->lock);
    writer->stalled_ns = clock_deadline_ns(STALLED_MS);
    pthread_mutex_unlock(&writer->lock);
    int cause = text.failed ? ENOMEM : file_replace(path, text.bytes, text.length);
    buffer_free(&text);
    pthread_mutex_lock(&writer->lock);
    writer->stalled_ns = 0;
    if (writer->is_orphan) return;

    struct error err;
    if (cause != 0 && !writer->is_failing && describe_failure(&writer->content, path, cause, &err))
        notify(&writer->notifier, NOTICE_FAILURE, "%s", err.text);
    if (cause == 0 && writer->is_failing)
        notify(&writer->notifier, NOTICE_INFO, "%s: %s is written again", path, writer->content.noun);
    writer->is_failing = cause != 0;
}

static void *run_writer(void *argument) {
    struct file_writer *writer = argument;
    pthread_mutex_lock(&writer->lock);
    while (!writer->is_orphan) {
        while (!writer->is_requested && !writer->must_end) pthread_cond_wait(&writer->changed, &writer->lock);
        if (!writer->is_requested) break;
        writer->is_requested = false;
        if (writer->path[0]) write_once(writer);
    }
    writer->has_ended = true;
    bool is_orphan = writer->is_orphan;
    pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->lock);
    if (is_orphan) destroy(writer);
    return NULL;
}

static bool is_same_file(const char *a, const char *b) {
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && S_ISREG(first.st_mode) &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

static int check_path(const struct file_content *content, const char *path, const struct settings *settings,
                      struct error *err) {
    bool is_input = settings->config_path && is_same_file(path, settings->config_path);
    for (size_t i = 0; i < settings->paths.n; i++) is_input |= is_same_file(path, settings->paths.items[i]);
    if (is_input)
        return error_set(err, "%s: %s would overwrite this input; give %s another name", path, content->noun,
                         content->option);
    int cause = file_check_replaceable(path);
    return cause == 0 ? 0 : describe_failure(content, path, cause, err);
}

int file_writer_configure(struct file_writer *_Atomic *out, struct file_content content, const char *path,
                          const struct settings *settings, const struct notifier *notifier,
                          struct error *err) {
    if (path && check_path(&content, path, settings, err)) return -1;
    struct file_writer *writer = *out;
    if (!writer && !path) return 0;
    if (!writer) {
        writer = malloc(sizeof *writer);
        if (!writer) return error_set(err, "no memory for %s; lower --memory", content.option);
        *writer =
            (struct file_writer){content, *notifier, !command_runs_on_files(settings->command),
                                 .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
        int cause = signal_mask_start_thread(&writer->thread, run_writer, writer);
        if (cause != 0) {
            destroy(writer);
            return error_set(err, "%s: cannot start a thread: %s; raise the limit on tasks", content.option,
                             strerror(cause));
        }
        *out = writer;
    }
    pthread_mutex_lock(&writer->lock);
    snprintf(writer->path, sizeof writer->path, "%s", path ? path : "");
    pthread_mutex_unlock(&writer->lock);
    return 0;
}

void file_writer_request(struct file_writer *writer) {
    if (!writer) return;
    pthread_mutex_lock(&writer->lock);
    writer->is_requested = true;
    pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->lock);
}

static bool has_stalled(const struct file_writer *writer) {
    return writer->stalled_ns != 0 && clock_monotonic_ns() >= writer->stalled_ns;
}

bool file_writer_is_up(struct file_writer *writer) {
    if (!writer) return true;
    pthread_mutex_lock(&writer->lock);
    bool is_up = !writer->is_failing && !has_stalled(writer);
    pthread_mutex_unlock(&writer->lock);
    return is_up;
}

void file_writer_close(struct file_writer *writer) {
    if (!writer) return;
    pthread_mutex_lock(&writer->lock);
    writer->must_end = true;
    pthread_cond_broadcast(&writer->changed);
    while (!writer->has_ended && !(writer->may_give_up && has_stalled(writer))) {
        struct timespec deadline = clock_timespec(clock_deadline_ns(CLOSING_CHECK_MS));
        pthread_cond_clockwait(&writer->changed, &writer->lock, CLOCK_MONOTONIC, &deadline);
    }
    bool is_orphan = writer->is_orphan = !writer->has_ended;
    if (is_orphan) {
        notify(&writer->notifier, NOTICE_FAILURE,
               "%s: writing %s has stalled, so it is out of date; check the disk", writer->path,
               writer->content.noun);
        pthread_detach(writer->thread);
    }
    pthread_mutex_unlock(&writer->lock);
    if (is_orphan) return;
    pthread_join(writer->thread, NULL);
    destroy(writer);
}
