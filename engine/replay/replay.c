/* Each thread reads a frame block ahead, takes its turn to find the frame block's records and their window,
 * and then counts them into its own sketches while the next thread has the turn. Whoever meets the end of a
 * window closes it for all. */
#include "engine/replay.h"

#include "base/spread.h"
#include "detect/update.h"
#include "engine/replay/held_frames.h"
#include "engine/replay/packet_clock.h"
#include "engine/windows.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    FRAME_BLOCKS_PER_PROGRESS = 32,
    STEP_WARNINGS_MAX = 5,
    /* A window of the whole run needs no ticks, but wild stamps are still told by which hour they fall in. */
    WHOLE_RUN_TICK_SECONDS = 3600,
    /* Each thread holds the busy addresses anew, so unless asked for, no thread is added at the cost of
       accuracy. */
    AMPLE_THREAD_BYTES = 16 << 20,
};

struct worker {
    struct replay *replay;
    size_t number;
    struct decoder *decoder;
    pthread_t thread;
};

/* Apart from its own sketch set, a worker touches this only during its turn. */
struct replay {
    const struct replay_job *job;
    const struct detect_settings *settings;
    struct reader *reader;
    struct worker_pool *worker_pool;
    struct windows *windows;
    struct packet_clock clock;
    struct held_frames held;
    uint64_t n_frame_blocks, n_packets, n_steps_back;
    size_t n_workers;
    struct worker workers[THREADS_MAX];
    struct sketch_set *sets[THREADS_MAX];
};

static void feed(struct worker *worker, const struct frame *frames, size_t n_frames) {
    struct replay *replay = worker->replay;
    update_sketches(replay->sets[worker->number], replay->settings, worker->decoder, frames, n_frames);
}

/* Hands the clock's counts to a set that has packets, since empty ones are passed over. */
static void settle_clock(struct replay *replay) {
    const struct packet_clock *clock = &replay->clock;
    worker_pool_await_idle(replay->worker_pool);
    for (size_t worker = 0; worker < replay->n_workers; worker++) {
        if (sketch_set_is_empty(replay->sets[worker])) continue;
        packet_counters_add(&replay->sets[worker]->counters,
                            &(struct packet_counters){
                                .late = clock->late, .first_ns = clock->first_ns, .last_ns = clock->last_ns});
        break;
    }
}

static void close_tick(struct replay *replay) {
    windows_add_tick(replay->windows,
                     &(struct tick){replay->sets, replay->n_workers, replay->clock.start_ns / NS_PER_SECOND,
                                    replay->worker_pool});
}

static void warn_of_step(struct replay *replay, int64_t time_ns) {
    if (++replay->n_steps_back > STEP_WARNINGS_MAX) return;
    char text[32];
    struct tm date;
    strftime(text, sizeof text, "%FT%TZ", gmtime_r(&(time_t){replay->clock.last_ns / NS_PER_SECOND}, &date));
    notify(replay->job->notifier, NOTICE_WARNING,
           "at %s the packets' clock steps back by %lld s, so windows start afresh; "
           "if the capture is out of order, sort it with reordercap%s",
           text, (long long)((replay->clock.last_ns - time_ns) / NS_PER_SECOND),
           replay->n_steps_back == STEP_WARNINGS_MAX ? " (further steps are not mentioned)" : "");
}

static void change_window(struct replay *replay, int64_t time_ns, bool is_step_back) {
    settle_clock(replay);
    if (replay->settings->windows.seconds[0] != WINDOW_ALL) {
        close_tick(replay);
        if (is_step_back) {
            warn_of_step(replay, time_ns);
            windows_close(replay->windows, false, replay->worker_pool);
        }
    }
    packet_clock_move(&replay->clock, time_ns);
}

/* Counts the frame block's frames up to its last change of window, and leaves in it those that can be counted
 * after the turn. */
static int place_in_windows(struct worker *worker, struct frame_block *frame_block, bool is_last) {
    struct replay *replay = worker->replay;
    bool has_held = replay->held.n_held > 0;
    if (!has_held && !frame_block->n_frames) return 0;
    if (has_held && held_frames_prepend(&replay->held, frame_block)) return -1;
    for (;;) {
        enum clock_stop stop;
        size_t n_taken = packet_clock_take(&replay->clock, frame_block, is_last, &stop);
        if (stop == CLOCK_USED_ALL && !has_held) return 0;
        feed(worker, frame_block->frames, n_taken);
        *frame_block = (struct frame_block){frame_block->frames + n_taken, frame_block->n_frames - n_taken,
                                            INT64_MIN, INT64_MAX};
        if (!frame_block->n_frames) return 0;
        if (stop == CLOCK_NEEDS_WITNESSES) {
            int status = held_frames_keep(&replay->held, frame_block);
            frame_block->n_frames = 0;
            return status;
        }
        change_window(replay, frame_block->frames->time_ns, stop == CLOCK_STEPPED_BACK);
    }
}

static void show_progress(struct replay *replay, const struct frame_block *frame_block) {
    const struct replay_job *job = replay->job;
    replay->n_packets += frame_block->n_frames;
    if (job->progress && ++replay->n_frame_blocks % FRAME_BLOCKS_PER_PROGRESS == 0)
        job->progress(job->sink.context, reader_progress(replay->reader), replay->n_packets);
}

/* Returns false when the replay is over. */
static bool take_turn(struct worker *worker, struct frame_block *frame_block) {
    struct replay *replay = worker->replay;
    bool goes_on = reader_take(replay->reader, worker->number, frame_block);
    if (!goes_on) *frame_block = (struct frame_block){0};
    show_progress(replay, frame_block);
    if (place_in_windows(worker, frame_block, !goes_on)) {
        notify(replay->job->notifier, NOTICE_FAILURE,
               "out of memory while reading, so the rest is unread; lower --memory");
        goes_on = false;
    }
    if (goes_on && !windows_are_refused(replay->windows)) return true;
    settle_clock(replay);
    close_tick(replay);
    windows_close(replay->windows, true, replay->worker_pool);
    return false;
}

static void *run_worker(void *argument) {
    struct worker *worker = argument;
    struct replay *replay = worker->replay;
    for (;;) {
        struct frame_block frame_block;
        reader_read_ahead(replay->reader, worker->number);
        if (!worker_pool_await_turn(replay->worker_pool, worker->number)) return NULL;
        if (!take_turn(worker, &frame_block)) break;
        worker_pool_pass_turn(replay->worker_pool, worker->number);
        feed(worker, frame_block.frames, frame_block.n_frames);
        worker_pool_mark_idle(replay->worker_pool, worker->number);
    }
    worker_pool_stop(replay->worker_pool);
    return NULL;
}

static size_t count_workers(const struct settings *settings, size_t memory_bytes) {
    size_t least_bytes =
        settings_given(settings, &settings->detect.threads) ? SKETCH_SET_BYTES_MIN : AMPLE_THREAD_BYTES;
    return MAX_OF(MIN_OF(settings->detect.threads, memory_bytes / least_bytes), 1);
}

static int prepare(struct replay *replay, struct error *err) {
    const struct replay_job *job = replay->job;
    if (windows_create(&replay->windows, replay->settings, 1, job->sink, job->notifier, err)) return -1;
    size_t memory_bytes = windows_share_bytes(replay->settings, 1);
    replay->n_workers = count_workers(job->settings, memory_bytes);
    for (size_t number = 0; number < replay->n_workers; number++) {
        struct worker *worker = &replay->workers[number];
        *worker = (struct worker){.replay = replay, .number = number};
        if (sketch_set_create(&replay->sets[number], replay->settings, memory_bytes / replay->n_workers,
                              err) ||
            decoder_create(&worker->decoder, &job->settings->decode, job->notifier, err))
            return -1;
    }
    int64_t tick = tick_seconds(&replay->settings->windows);
    replay->clock = packet_clock_make(tick == WINDOW_ALL ? WHOLE_RUN_TICK_SECONDS : tick);
    if (worker_pool_create(&replay->worker_pool, replay->n_workers, err)) return -1;
    return reader_open(&replay->reader, job->paths, job->n_paths, replay->n_workers, job->notifier, err);
}

static int run_workers(struct replay *replay, struct error *err) {
    size_t n_started = 1;
    int failure = 0;
    for (struct worker *worker; n_started < replay->n_workers && !failure; n_started += !failure) {
        worker = &replay->workers[n_started];
        failure = pthread_create(&worker->thread, NULL, run_worker, worker);
        if (!failure) spread_thread(worker->thread, n_started);
    }
    if (failure)
        worker_pool_stop(replay->worker_pool);
    else
        run_worker(&replay->workers[0]);
    for (size_t number = 1; number < n_started; number++) pthread_join(replay->workers[number].thread, NULL);
    return failure ? error_set(err, "cannot start a thread: %s; lower --threads", strerror(failure)) : 0;
}

int replay_run(const struct replay_job *job, struct error *err) {
    struct replay *replay = calloc(1, sizeof *replay);
    if (!replay) return error_set(err, "out of memory; lower --memory");
    replay->job = job;
    replay->settings = &job->settings->detect;
    int status = prepare(replay, err) ? -1 : run_workers(replay, err);

    for (size_t number = 0; number < replay->n_workers; number++) {
        sketch_set_free(replay->sets[number]);
        if (replay->workers[number].decoder) decoder_free(replay->workers[number].decoder);
    }
    if (replay->reader) reader_close(replay->reader);
    worker_pool_free(replay->worker_pool);
    windows_free(replay->windows);
    held_frames_release(&replay->held);
    free(replay);
    return status;
}
