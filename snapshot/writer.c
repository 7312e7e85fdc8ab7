#include "snapshot/writer.h"

#include "base/clock.h"
#include "base/signal_mask.h"
#include "base/unit_text.h"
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

struct keeper {
    struct shelf shelf; /* The writer's, like the outlet. */
    struct snapshot_outlet outlet;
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

static void write_piece(struct shelf *shelf, const struct piece *piece) {
    if (piece->is_first) {
        shelf_end(shelf, false); /* The one before it may have been given up. */
        shelf_begin(shelf, &piece->header);
    }
    shelf_add(shelf, piece->bytes, piece->n_bytes);
    if (piece->is_last) shelf_end(shelf, true);
}

static void pass_on_piece(const struct snapshot_outlet *outlet, const struct piece *piece) {
    if (piece->is_first) {
        outlet->end(outlet->context, false);
        outlet->begin(outlet->context, &piece->header);
    }
    outlet->add(outlet->context, piece->bytes, piece->n_bytes);
    if (piece->is_last) outlet->end(outlet->context, true);
}

/* NULL once it is closing and all is written. */
static struct piece *await_piece(struct keeper *keeper) {
    pthread_mutex_lock(&keeper->lock);
    while (!keeper->oldest && !keeper->is_closing) pthread_cond_wait(&keeper->changed, &keeper->lock);
    struct piece *piece = keeper->oldest;
    pthread_mutex_unlock(&keeper->lock);
    return piece;
}

/* Returns whether it was the only one. */
static bool drop_oldest(struct keeper *keeper) {
    pthread_mutex_lock(&keeper->lock);
    struct piece *piece = keeper->oldest;
    bool was_alone = !piece->next;
    keeper->oldest = piece->next;
    if (was_alone) keeper->end = &keeper->oldest;
    keeper->queued_bytes -= sizeof *piece + piece->n_bytes;
    pthread_cond_broadcast(&keeper->changed);
    pthread_mutex_unlock(&keeper->lock);
    free(piece);
    return was_alone;
}

static void *run_writer(void *argument) {
    struct keeper *keeper = argument;
    for (const struct piece *piece; (piece = await_piece(keeper));) {
        bool is_quiet = piece->is_first && piece->n_bytes == 0;
        if (keeper->shelf.folder && !is_quiet) write_piece(&keeper->shelf, piece);
        if (keeper->outlet.begin) pass_on_piece(&keeper->outlet, piece);
        if (drop_oldest(keeper)) shelf_rest(&keeper->shelf);
    }
    shelf_end(&keeper->shelf, false);
    shelf_close(&keeper->shelf);
    if (keeper->outlet.begin) keeper->outlet.end(keeper->outlet.context, false);
    return NULL;
}

/* Under the lock. A disk that has stalled is not waited for again until it has made room. */
static bool await_room(struct keeper *keeper) {
    struct timespec deadline = clock_timespec(clock_deadline_ns(keeper->is_stalled ? 0 : PATIENCE_MS));
    while (keeper->queued_bytes >= QUEUE_BYTES) {
        if (keeper->may_wait)
            pthread_cond_wait(&keeper->changed, &keeper->lock);
        else if (pthread_cond_clockwait(&keeper->changed, &keeper->lock, CLOCK_MONOTONIC, &deadline))
            return false;
    }
    return true;
}

static bool enqueue(struct keeper *keeper, struct piece *piece) {
    pthread_mutex_lock(&keeper->lock);
    bool has_room = await_room(keeper);
    if (has_room) {
        *keeper->end = piece;
        keeper->end = &piece->next;
        keeper->queued_bytes += sizeof *piece + piece->n_bytes;
        pthread_cond_broadcast(&keeper->changed);
    }
    pthread_mutex_unlock(&keeper->lock);
    return has_room;
}

static void hand_over(struct keeper *keeper, bool is_last) {
    size_t n_bytes = keeper->bytes.length;
    keeper->bytes.length = 0;
    if (keeper->has_given_up) return;
    struct piece *piece = malloc(sizeof *piece + n_bytes);
    if (piece) {
        *piece = (struct piece){NULL, keeper->header, !keeper->has_begun, is_last, n_bytes};
        if (n_bytes > 0) memcpy(piece->bytes, keeper->bytes.bytes, n_bytes);
    }
    keeper->has_begun = true;
    keeper->has_given_up = !piece || !enqueue(keeper, piece);
    keeper->is_stalled = piece && keeper->has_given_up;
    if (!keeper->has_given_up) return;
    notify(keeper->shelf.notifier, NOTICE_FAILURE, "%s: the snapshot of %s is lost, as %s", keeper->place,
           units_timestamp(keeper->header.start_seconds).text,
           piece ? "the disk has stalled; check it" : "memory ran out; lower --memory");
    free(piece);
}

static void drain(void *keeper, struct buffer *bytes) {
    if (bytes->length >= PIECE_BYTES) hand_over(keeper, false);
}

void keeper_pass_time(struct keeper *keeper, const struct settings *settings, int64_t time_seconds) {
    int64_t length_seconds = settings->detect.windows.seconds[0], start_seconds = keeper->passed_seconds;
    keeper->passed_seconds = time_seconds - time_seconds % length_seconds;
    if (!keeper->outlet.begin || start_seconds == 0 || start_seconds >= keeper->passed_seconds) return;
    keeper->header = (struct snapshot_header){.start_seconds = start_seconds,
                                              .end_seconds = keeper->passed_seconds,
                                              .length_seconds = length_seconds};
    memccpy(keeper->header.sensor, settings->fleet.sensor, '\0', SENSOR_NAME_MAX);
    keeper->has_begun = keeper->has_given_up = false;
    hand_over(keeper, true);
}

bool keeper_is_idle(struct keeper *keeper) {
    pthread_mutex_lock(&keeper->lock);
    bool is_idle = !keeper->oldest;
    pthread_mutex_unlock(&keeper->lock);
    return is_idle;
}

void keeper_keep(struct keeper *keeper, const struct snapshot_content *content) {
    struct error err;
    keeper_pass_time(keeper, content->settings, content->window->start_seconds);
    keeper->passed_seconds = content->window->end_seconds;
    keeper->has_begun = keeper->has_given_up = false;
    if (snapshot_encode(keeper->codec, content, (struct snapshot_target){&keeper->bytes, drain, keeper},
                        &keeper->header, &err) == 0) {
        hand_over(keeper, true);
        return;
    }
    notify(keeper->shelf.notifier, NOTICE_FAILURE, "%s", err.text);
    buffer_free(&keeper->bytes);
}

static void keeper_free(struct keeper *keeper) {
    pthread_cond_destroy(&keeper->changed);
    pthread_mutex_destroy(&keeper->lock);
    snapshot_codec_free(keeper->codec);
    buffer_free(&keeper->bytes);
    free(keeper);
}

/* With all signals blocked, a limit on the size of files is an error and not the end of the program. */
static int start_writer(struct keeper *keeper, struct error *err) {
    int cause = signal_mask_start_thread(&keeper->writer, run_writer, keeper);
    return cause ? error_set(err, "cannot start a thread for snapshots: %s; lower --threads", strerror(cause))
                 : 0;
}

int keeper_open(struct keeper **out, const struct settings *settings, struct snapshot_outlet outlet,
                const struct notifier *notifier, struct error *err) {
    const char *folder = settings->fleet.snapshot_dir;
    int cause = folder ? private_folder_prepare(folder) : 0;
    if (cause != 0)
        return error_set(err, "%s: cannot keep snapshots there: %s; check the folder and its permissions",
                         folder, strerror(cause));
    struct keeper *keeper = calloc(1, sizeof *keeper);
    if (!keeper) return error_set(err, "out of memory for snapshots; lower --memory");
    keeper->outlet = outlet;
    keeper->place = folder ? folder : "--publish";
    keeper->shelf.folder = folder;
    keeper->shelf.retention_seconds = settings->fleet.snapshot_retention_seconds;
    keeper->shelf.notifier = notifier;
    keeper->end = &keeper->oldest;
    keeper->may_wait = command_runs_on_files(settings->command);
    pthread_mutex_init(&keeper->lock, NULL);
    pthread_cond_init(&keeper->changed, NULL);
    if (snapshot_codec_create(&keeper->codec, err) || start_writer(keeper, err)) {
        keeper_free(keeper);
        return -1;
    }
    if (!compressor_is_built_in())
        notify(notifier, NOTICE_WARNING,
               "this build has no zstd, so snapshots are not compressed; "
               "install libzstd-dev and build pairwatch again");
    *out = keeper;
    return 0;
}

void keeper_close(struct keeper *keeper) {
    if (!keeper) return;
    pthread_mutex_lock(&keeper->lock);
    keeper->is_closing = true;
    pthread_cond_broadcast(&keeper->changed);
    pthread_mutex_unlock(&keeper->lock);
    pthread_join(keeper->writer, NULL);
    keeper_free(keeper);
}
