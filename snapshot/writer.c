#include "snapshot/writer.h"

#include "base/clock.h"
#include "base/signal_mask.h"
#include "base/units.h"
#include "snapshot/snapshot_dir.h"

#include <pthread.h>
#include <stdlib.h>

enum { CHUNK_BYTES = 256 << 10, QUEUE_BYTES = 32 << 20, STALL_TIMEOUT_MS = 2000 };

struct snapshot_chunk {
    struct snapshot_chunk *next;
    struct snapshot_header header;
    bool is_first, is_last;
    size_t n_bytes;
    char bytes[];
};

struct snapshot_writer {
    struct snapshot_dir dir; /* Only for the thread, like the sink. */
    struct snapshot_sink sink;
    const char *place; /* For messages. */
    pthread_t thread;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct snapshot_chunk *oldest, **end;
    size_t queued_bytes;
    bool is_closing;

    /* The caller's. */
    struct snapshot_codec *codec;
    struct buffer bytes;
    struct snapshot_header header;
    int64_t passed_seconds; /* The end of the last window, kept or quiet; 0 before the first. */
    bool may_wait, has_begun, has_given_up, is_stalled;
};

static void write_chunk(struct snapshot_dir *dir, const struct snapshot_chunk *chunk) {
    if (chunk->is_first) {
        snapshot_dir_end(dir, false); /* The one before it may have been given up. */
        snapshot_dir_begin(dir, &chunk->header);
    }
    snapshot_dir_add(dir, chunk->bytes, chunk->n_bytes);
    if (chunk->is_last) snapshot_dir_end(dir, true);
}

static void pass_on_chunk(const struct snapshot_sink *sink, const struct snapshot_chunk *chunk) {
    if (chunk->is_first) {
        sink->end(sink->context, false);
        sink->begin(sink->context, &chunk->header);
    }
    sink->add(sink->context, chunk->bytes, chunk->n_bytes);
    if (chunk->is_last) sink->end(sink->context, true);
}

/* NULL once it is closing and all is written. */
static struct snapshot_chunk *await_chunk(struct snapshot_writer *writer) {
    pthread_mutex_lock(&writer->lock);
    while (!writer->oldest && !writer->is_closing) pthread_cond_wait(&writer->changed, &writer->lock);
    struct snapshot_chunk *chunk = writer->oldest;
    pthread_mutex_unlock(&writer->lock);
    return chunk;
}

/* Returns whether it was the only one. */
static bool drop_oldest(struct snapshot_writer *writer) {
    pthread_mutex_lock(&writer->lock);
    struct snapshot_chunk *chunk = writer->oldest;
    bool was_alone = !chunk->next;
    writer->oldest = chunk->next;
    if (was_alone) writer->end = &writer->oldest;
    writer->queued_bytes -= sizeof *chunk + chunk->n_bytes;
    pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->lock);
    free(chunk);
    return was_alone;
}

static void *run_thread(void *argument) {
    struct snapshot_writer *writer = argument;
    for (const struct snapshot_chunk *chunk; (chunk = await_chunk(writer));) {
        bool is_quiet = chunk->is_first && chunk->n_bytes == 0;
        if (writer->dir.folder && !is_quiet) write_chunk(&writer->dir, chunk);
        if (writer->sink.begin) pass_on_chunk(&writer->sink, chunk);
        if (drop_oldest(writer)) snapshot_dir_sync(&writer->dir);
    }
    snapshot_dir_end(&writer->dir, false);
    snapshot_dir_close(&writer->dir);
    if (writer->sink.begin) writer->sink.end(writer->sink.context, false);
    return NULL;
}

/* Under the lock. A disk that has stalled is not waited for again until it has made room. */
static bool await_room(struct snapshot_writer *writer) {
    struct timespec deadline = clock_timespec(clock_deadline_ns(writer->is_stalled ? 0 : STALL_TIMEOUT_MS));
    while (writer->queued_bytes >= QUEUE_BYTES) {
        if (writer->may_wait)
            pthread_cond_wait(&writer->changed, &writer->lock);
        else if (pthread_cond_clockwait(&writer->changed, &writer->lock, CLOCK_MONOTONIC, &deadline))
            return false;
    }
    return true;
}

static bool enqueue(struct snapshot_writer *writer, struct snapshot_chunk *chunk) {
    pthread_mutex_lock(&writer->lock);
    bool has_room = await_room(writer);
    if (has_room) {
        *writer->end = chunk;
        writer->end = &chunk->next;
        writer->queued_bytes += sizeof *chunk + chunk->n_bytes;
        pthread_cond_broadcast(&writer->changed);
    }
    pthread_mutex_unlock(&writer->lock);
    return has_room;
}

static void hand_over(struct snapshot_writer *writer, bool is_last) {
    size_t n_bytes = writer->bytes.length;
    writer->bytes.length = 0;
    if (writer->has_given_up) return;
    struct snapshot_chunk *chunk = malloc(sizeof *chunk + n_bytes);
    if (chunk) {
        *chunk = (struct snapshot_chunk){NULL, writer->header, !writer->has_begun, is_last, n_bytes};
        if (n_bytes > 0) memcpy(chunk->bytes, writer->bytes.bytes, n_bytes);
    }
    writer->has_begun = true;
    writer->has_given_up = !chunk || !enqueue(writer, chunk);
    writer->is_stalled = chunk && writer->has_given_up;
    if (!writer->has_given_up) return;
    writer->dir.n_lost_in_all++;
    notify(writer->dir.notifier, NOTICE_FAILURE, "%s: the snapshot of %s is lost, as %s", writer->place,
           units_timestamp(writer->header.start_seconds).text,
           chunk ? "the disk has stalled; check it" : "memory ran out; lower --memory");
    free(chunk);
}

static void drain(void *writer, struct buffer *bytes) {
    if (bytes->length >= CHUNK_BYTES) hand_over(writer, false);
}

void snapshot_writer_pass_time(struct snapshot_writer *writer, const struct settings *settings,
                               int64_t time_seconds) {
    int64_t length_seconds = settings->detect.windows.seconds[0], start_seconds = writer->passed_seconds;
    writer->passed_seconds = time_seconds - time_seconds % length_seconds;
    if (!writer->sink.begin || start_seconds == 0 || start_seconds >= writer->passed_seconds) return;
    writer->header = (struct snapshot_header){.start_seconds = start_seconds,
                                              .end_seconds = writer->passed_seconds,
                                              .length_seconds = length_seconds};
    memccpy(writer->header.sensor, settings->fleet.sensor, '\0', SENSOR_NAME_MAX);
    writer->has_begun = writer->has_given_up = false;
    hand_over(writer, true);
}

uint64_t snapshot_writer_count_lost(const struct snapshot_writer *writer) {
    return writer->dir.n_lost_in_all;
}

bool snapshot_writer_is_idle(struct snapshot_writer *writer) {
    pthread_mutex_lock(&writer->lock);
    bool is_idle = !writer->oldest;
    pthread_mutex_unlock(&writer->lock);
    return is_idle;
}

void snapshot_writer_add(struct snapshot_writer *writer, const struct snapshot_content *content) {
    struct error err;
    snapshot_writer_pass_time(writer, content->settings, content->window->start_seconds);
    writer->passed_seconds = content->window->end_seconds;
    writer->has_begun = writer->has_given_up = false;
    if (snapshot_encode(writer->codec, content, (struct snapshot_target){&writer->bytes, drain, writer},
                        &writer->header, &err) == 0) {
        hand_over(writer, true);
        return;
    }
    writer->dir.n_lost_in_all++;
    notify(writer->dir.notifier, NOTICE_FAILURE, "%s", err.text);
    buffer_free(&writer->bytes);
}

static void snapshot_writer_free(struct snapshot_writer *writer) {
    pthread_cond_destroy(&writer->changed);
    pthread_mutex_destroy(&writer->lock);
    snapshot_codec_free(writer->codec);
    buffer_free(&writer->bytes);
    free(writer);
}

/* With all signals blocked, a limit on the size of files is an error and not the end of the program. */
static int start_writer(struct snapshot_writer *writer, struct error *err) {
    int cause = signal_mask_start_thread(&writer->thread, run_thread, writer);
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
    struct snapshot_writer *writer = calloc(1, sizeof *writer);
    if (!writer) return error_set(err, "out of memory for snapshots; lower --memory");
    writer->sink = sink;
    writer->place = folder ? folder : "--publish";
    writer->dir.folder = folder;
    writer->dir.retention_seconds = settings->fleet.snapshot_retention_seconds;
    writer->dir.notifier = notifier;
    writer->end = &writer->oldest;
    writer->may_wait = command_runs_on_files(settings->command);
    pthread_mutex_init(&writer->lock, NULL);
    pthread_cond_init(&writer->changed, NULL);
    if (snapshot_codec_create(&writer->codec, err) || start_writer(writer, err)) {
        snapshot_writer_free(writer);
        return -1;
    }
    if (!compressor_is_built_in())
        notify(notifier, NOTICE_WARNING,
               "this build has no zstd, so snapshots are not compressed; "
               "install libzstd-dev and build pairwatch again");
    *out = writer;
    return 0;
}

void snapshot_writer_close(struct snapshot_writer *writer) {
    if (!writer) return;
    pthread_mutex_lock(&writer->lock);
    writer->is_closing = true;
    pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->lock);
    pthread_join(writer->thread, NULL);
    snapshot_writer_free(writer);
}
