#include "snapshot/writer.h"

#include "base/clock.h"
#include "base/signal_mask.h"
#include "base/units.h"
#include "snapshot/snapshot_dir.h"

#include <pthread.h>
#include <stdlib.h>

enum { PIECE_BYTES = 256 << 10, QUEUE_BYTES = 32 << 20, PATIENCE_MS = 2000 };

struct piece {
    struct piece *next;
    struct snapshot_header header;
    bool is_first, is_last;
    size_t n_bytes;
    char bytes[];
};

struct snapshot_writer {
    struct snapshot_dir snapshot_dir; /* The writer's, like the sink. */
    struct snapshot_sink sink;
    const char *place; /* For messages. */
    pthread_t writer;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct piece *oldest, **end;
    size_t queued_bytes;
    bool is_closing;

    /* The caller's. */
    struct snapshot_codec *codec;
    struct buffer bytes;
    struct snapshot_header header;
    int64_t passed_seconds; /* The end of the last window, kept or quiet; 0 before the first. */
    bool may_wait, has_begun, has_given_up, is_stalled;
};

static void write_piece(struct snapshot_dir *snapshot_dir, const struct piece *piece) {
    if (piece->is_first) {
        snapshot_dir_end(snapshot_dir, false); /* The one before it may have been given up. */
        snapshot_dir_begin(snapshot_dir, &piece->header);
    }
    snapshot_dir_add(snapshot_dir, piece->bytes, piece->n_bytes);
    if (piece->is_last) snapshot_dir_end(snapshot_dir, true);
}

static void pass_on_piece(const struct snapshot_sink *sink, const struct piece *piece) {
    if (piece->is_first) {
        sink->end(sink->context, false);
        sink->begin(sink->context, &piece->header);
    }
    sink->add(sink->context, piece->bytes, piece->n_bytes);
    if (piece->is_last) sink->end(sink->context, true);
}

/* NULL once it is closing and all is written. */
static struct piece *await_piece(struct snapshot_writer *snapshot_writer) {
    pthread_mutex_lock(&snapshot_writer->lock);
    while (!snapshot_writer->oldest && !snapshot_writer->is_closing)
        pthread_cond_wait(&snapshot_writer->changed, &snapshot_writer->lock);
    struct piece *piece = snapshot_writer->oldest;
    pthread_mutex_unlock(&snapshot_writer->lock);
    return piece;
}

/* Returns whether it was the only one. */
static bool drop_oldest(struct snapshot_writer *snapshot_writer) {
    pthread_mutex_lock(&snapshot_writer->lock);
    struct piece *piece = snapshot_writer->oldest;
    bool was_alone = !piece->next;
    snapshot_writer->oldest = piece->next;
    if (was_alone) snapshot_writer->end = &snapshot_writer->oldest;
    snapshot_writer->queued_bytes -= sizeof *piece + piece->n_bytes;
    pthread_cond_broadcast(&snapshot_writer->changed);
    pthread_mutex_unlock(&snapshot_writer->lock);
    free(piece);
    return was_alone;
}

static void *run_writer(void *argument) {
    struct snapshot_writer *snapshot_writer = argument;
    for (const struct piece *piece; (piece = await_piece(snapshot_writer));) {
        bool is_quiet = piece->is_first && piece->n_bytes == 0;
        if (snapshot_writer->snapshot_dir.folder && !is_quiet)
            write_piece(&snapshot_writer->snapshot_dir, piece);
        if (snapshot_writer->sink.begin) pass_on_piece(&snapshot_writer->sink, piece);
        if (drop_oldest(snapshot_writer)) snapshot_dir_rest(&snapshot_writer->snapshot_dir);
    }
    snapshot_dir_end(&snapshot_writer->snapshot_dir, false);
    snapshot_dir_close(&snapshot_writer->snapshot_dir);
    if (snapshot_writer->sink.begin) snapshot_writer->sink.end(snapshot_writer->sink.context, false);
    return NULL;
}

/* Under the lock. A disk that has stalled is not waited for again until it has made room. */
static bool await_room(struct snapshot_writer *snapshot_writer) {
    struct timespec deadline =
        clock_timespec(clock_deadline_ns(snapshot_writer->is_stalled ? 0 : PATIENCE_MS));
    while (snapshot_writer->queued_bytes >= QUEUE_BYTES) {
        if (snapshot_writer->may_wait)
            pthread_cond_wait(&snapshot_writer->changed, &snapshot_writer->lock);
        else if (pthread_cond_clockwait(&snapshot_writer->changed, &snapshot_writer->lock, CLOCK_MONOTONIC,
                                        &deadline))
            return false;
    }
    return true;
}

static bool enqueue(struct snapshot_writer *snapshot_writer, struct piece *piece) {
    pthread_mutex_lock(&snapshot_writer->lock);
    bool has_room = await_room(snapshot_writer);
    if (has_room) {
        *snapshot_writer->end = piece;
        snapshot_writer->end = &piece->next;
        snapshot_writer->queued_bytes += sizeof *piece + piece->n_bytes;
        pthread_cond_broadcast(&snapshot_writer->changed);
    }
    pthread_mutex_unlock(&snapshot_writer->lock);
    return has_room;
}

static void hand_over(struct snapshot_writer *snapshot_writer, bool is_last) {
    size_t n_bytes = snapshot_writer->bytes.length;
    snapshot_writer->bytes.length = 0;
    if (snapshot_writer->has_given_up) return;
    struct piece *piece = malloc(sizeof *piece + n_bytes);
    if (piece) {
        *piece = (struct piece){NULL, snapshot_writer->header, !snapshot_writer->has_begun, is_last, n_bytes};
        if (n_bytes > 0) memcpy(piece->bytes, snapshot_writer->bytes.bytes, n_bytes);
    }
    snapshot_writer->has_begun = true;
    snapshot_writer->has_given_up = !piece || !enqueue(snapshot_writer, piece);
    snapshot_writer->is_stalled = piece && snapshot_writer->has_given_up;
    if (!snapshot_writer->has_given_up) return;
    notify(snapshot_writer->snapshot_dir.notifier, NOTICE_FAILURE, "%s: the snapshot of %s is lost, as %s",
           snapshot_writer->place, units_timestamp(snapshot_writer->header.start_seconds).text,
           piece ? "the disk has stalled; check it" : "memory ran out; lower --memory");
    free(piece);
}

static void drain(void *snapshot_writer, struct buffer *bytes) {
    if (bytes->length >= PIECE_BYTES) hand_over(snapshot_writer, false);
}

void snapshot_writer_pass_time(struct snapshot_writer *snapshot_writer, const struct settings *settings,
                               int64_t time_seconds) {
    int64_t length_seconds = settings->detect.windows.seconds[0],
            start_seconds = snapshot_writer->passed_seconds;
    snapshot_writer->passed_seconds = time_seconds - time_seconds % length_seconds;
    if (!snapshot_writer->sink.begin || start_seconds == 0 ||
        start_seconds >= snapshot_writer->passed_seconds)
        return;
    snapshot_writer->header = (struct snapshot_header){.start_seconds = start_seconds,
                                                       .end_seconds = snapshot_writer->passed_seconds,
                                                       .length_seconds = length_seconds};
    memccpy(snapshot_writer->header.sensor, settings->fleet.sensor, '\0', SENSOR_NAME_MAX);
    snapshot_writer->has_begun = snapshot_writer->has_given_up = false;
    hand_over(snapshot_writer, true);
}

bool snapshot_writer_is_idle(struct snapshot_writer *snapshot_writer) {
    pthread_mutex_lock(&snapshot_writer->lock);
    bool is_idle = !snapshot_writer->oldest;
    pthread_mutex_unlock(&snapshot_writer->lock);
    return is_idle;
}

void snapshot_writer_add(struct snapshot_writer *snapshot_writer, const struct snapshot_content *content) {
    struct error err;
    snapshot_writer_pass_time(snapshot_writer, content->settings, content->window->start_seconds);
    snapshot_writer->passed_seconds = content->window->end_seconds;
    snapshot_writer->has_begun = snapshot_writer->has_given_up = false;
    if (snapshot_encode(snapshot_writer->codec, content,
                        (struct snapshot_target){&snapshot_writer->bytes, drain, snapshot_writer},
                        &snapshot_writer->header, &err) == 0) {
        hand_over(snapshot_writer, true);
        return;
    }
    notify(snapshot_writer->snapshot_dir.notifier, NOTICE_FAILURE, "%s", err.text);
    buffer_free(&snapshot_writer->bytes);
}

static void snapshot_writer_free(struct snapshot_writer *snapshot_writer) {
    pthread_cond_destroy(&snapshot_writer->changed);
    pthread_mutex_destroy(&snapshot_writer->lock);
    snapshot_codec_free(snapshot_writer->codec);
    buffer_free(&snapshot_writer->bytes);
    free(snapshot_writer);
}

/* With all signals blocked, a limit on the size of files is an error and not the end of the program. */
static int start_writer(struct snapshot_writer *snapshot_writer, struct error *err) {
    int cause = signal_mask_start_thread(&snapshot_writer->writer, run_writer, snapshot_writer);
    return cause ? error_set(err, "cannot start a thread for snapshots: %s; lower --threads", strerror(cause))
                 : 0;
}

int snapshot_writer_open(struct snapshot_writer **out, const struct settings *settings,
                         struct snapshot_sink sink, const struct notifier *notifier, struct error *err) {
    const char *folder = settings->fleet.snapshot_dir;
    int cause = folder ? private_folder_prepare(folder) : 0;
    if (cause != 0)
        return error_set(err, "%s: cannot keep snapshots there: %s; check the folder and its permissions",
                         folder, strerror(cause));
    struct snapshot_writer *snapshot_writer = calloc(1, sizeof *snapshot_writer);
    if (!snapshot_writer) return error_set(err, "out of memory for snapshots; lower --memory");
    snapshot_writer->sink = sink;
    snapshot_writer->place = folder ? folder : "--publish";
    snapshot_writer->snapshot_dir.folder = folder;
    snapshot_writer->snapshot_dir.retention_seconds = settings->fleet.snapshot_retention_seconds;
    snapshot_writer->snapshot_dir.notifier = notifier;
    snapshot_writer->end = &snapshot_writer->oldest;
    snapshot_writer->may_wait = command_runs_on_files(settings->command);
    pthread_mutex_init(&snapshot_writer->lock, NULL);
    pthread_cond_init(&snapshot_writer->changed, NULL);
    if (snapshot_codec_create(&snapshot_writer->codec, err) || start_writer(snapshot_writer, err)) {
        snapshot_writer_free(snapshot_writer);
        return -1;
    }
    if (!compressor_is_built_in())
        notify(notifier, NOTICE_WARNING,
               "this build has no zstd, so snapshots are not compressed; "
               "install libzstd-dev and build pairwatch again");
    *out = snapshot_writer;
    return 0;
}

void snapshot_writer_close(struct snapshot_writer *snapshot_writer) {
    if (!snapshot_writer) return;
    pthread_mutex_lock(&snapshot_writer->lock);
    snapshot_writer->is_closing = true;
    pthread_cond_broadcast(&snapshot_writer->changed);
    pthread_mutex_unlock(&snapshot_writer->lock);
    pthread_join(snapshot_writer->writer, NULL);
    snapshot_writer_free(snapshot_writer);
}
