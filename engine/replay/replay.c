/* Each thread reads a block ahead, takes its turn to find the block's records and their window,
 * and then counts them into its own sketches while the next thread has the turn. Whoever meets the end of a
 * window closes it for all. */
#include "engine/replay.h"

#include "base/array.h"
#include "base/spread.h"
#include "detect/update.h"
#include "engine/replay/held_frames.h"
#include "engine/replay/packet_clock.h"
#include "engine/replay/seconds.h"
#include "engine/windows.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    BLOCKS_PER_PROGRESS = 32,
    STEP_WARNINGS_MAX = 5,
    PARALLEL_FLUSH_PACKETS = 1 << 16, /* After fewer, a flush is done before another worker has woken. */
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
    struct updater *updater;
    struct worker_seconds *seconds;
    struct explained_frames explained;
    pthread_t thread;
};

/* Apart from its own sketch set, a worker touches this only during its turn. */
struct replay {
    struct shared_second second;
    const struct replay_job *job;
    const struct detect_settings *settings;
    struct reader *reader;
    struct worker_pool *pool;
    struct windows *windows;
    struct packet_clock clock;
    struct held_frames held;
    uint64_t n_blocks, n_packets, n_steps_back;
    size_t n_workers;
    struct worker workers[THREADS_MAX];
    struct sketch_set *sets[THREADS_MAX];
};

static struct update_target target_of(struct worker *worker) {
    struct replay *replay = worker->replay;
    return (struct update_target){replay->sets[worker->number], seconds_current(worker->seconds),
                                  replay->settings};
}

static struct peak_rates *peaks_of(const struct worker *worker) {
    return &worker->replay->sets[worker->number]->global.peaks;
}

/* The block must have been claimed. */
static void count_frames(struct worker *worker, struct frame_block block) {
    for (size_t n; block.n_frames; block.frames += n, block.n_frames -= n) {
        n = seconds_take(worker->seconds, &block, peaks_of(worker));
        struct update_target target = target_of(worker);
        updater_add_frames(worker->updater, &target, worker->decoder, block.frames, n);
    }
}

/* Waits for the others, and hands the clock's counts to a set that has packets, since empty ones are passed
 * over. Returns that set's worker. */
static struct worker *settle_clock(struct worker *self) {
    struct replay *replay = self->replay;
    const struct packet_clock *clock = &replay->clock;
    worker_pool_await_idle(replay->pool);
    for (struct worker *worker = replay->workers; worker < replay->workers + replay->n_workers; worker++) {
        if (sketch_set_is_empty(replay->sets[worker->number])) continue;
        packet_counters_add(&replay->sets[worker->number]->counters,
                            &(struct packet_counters){
                                .late = clock->late, .first_ns = clock->first_ns, .last_ns = clock->last_ns});
        return worker;
    }
    return self;
}

static void flush_worker(void *replay, size_t slot, size_t number) {
    struct worker *worker = &((struct replay *)replay)->workers[number];
    struct update_target target = target_of(worker);
    (void)slot;
    updater_flush(worker->updater, &target);
}

/* Makes the workers' sets whole. They hand their seconds over in the order of their blocks, this one's last.
 */
static struct tick end_tick(struct worker *self) {
    struct replay *replay = self->replay;
    struct worker *with_packets = settle_clock(self);
    for (size_t i = 1; i <= replay->n_workers; i++) {
        struct worker *worker = &replay->workers[(self->number + i) % replay->n_workers];
        seconds_hand_over(&replay->second, worker->seconds, peaks_of(worker));
    }
    bool is_large = replay->sets[self->number]->counters.counted >= PARALLEL_FLUSH_PACKETS;
    worker_pool_run(is_large ? replay->pool : NULL, flush_worker, replay, replay->n_workers);
    for (size_t i = 0; i < replay->n_workers; i++)
        second_counts_move(&replay->second.sum, seconds_current(replay->workers[i].seconds));
    peak_rates_raise(peaks_of(with_packets), &replay->second.sum, 1);
    return (struct tick){replay->sets, replay->n_workers, replay->clock.start_ns / NS_PER_SECOND,
                         replay->pool};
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

static void change_window(struct worker *worker, int64_t time_ns, bool is_step_back) {
    struct replay *replay = worker->replay;
    if (replay->settings->windows.seconds[0] == WINDOW_ALL) {
        settle_clock(worker);
    } else {
        struct tick tick = end_tick(worker);
        windows_add_tick(replay->windows, &tick);
        if (is_step_back) {
            warn_of_step(replay, time_ns);
            windows_close(replay->windows, false, replay->pool);
        }
    }
    packet_clock_move(&replay->clock, time_ns);
}

/* Counts the block's frames up to its last change of window, and leaves in it those that can be counted
 * after the turn. */
static int place_in_windows(struct worker *worker, struct frame_block *block, bool is_last) {
    struct replay *replay = worker->replay;
    bool has_held = replay->held.n_held > 0;
    if (!has_held && !block->n_frames) return 0;
    if (has_held && held_frames_prepend(&replay->held, block)) return -1;
    for (;;) {
        enum clock_stop stop;
        size_t n_taken = packet_clock_take(&replay->clock, block, is_last, &stop);
        if (stop == CLOCK_USED_ALL && !has_held) return 0;
        struct frame_block taken = {block->frames, n_taken, INT64_MIN, INT64_MAX};
        seconds_claim(&replay->second, worker->seconds, &taken);
        count_frames(worker, taken);
        *block =
            (struct frame_block){block->frames + n_taken, block->n_frames - n_taken, INT64_MIN, INT64_MAX};
        if (!block->n_frames) return 0;
        if (stop == CLOCK_NEEDS_WITNESSES) {
            int status = held_frames_keep(&replay->held, block);
            block->n_frames = 0;
            return status;
        }
        change_window(worker, block->frames->time_ns, stop == CLOCK_STEPPED_BACK);
    }
}

static void show_progress(struct replay *replay, const struct frame_block *block) {
    const struct replay_job *job = replay->job;
    replay->n_packets += block->n_frames;
    if (job->progress && ++replay->n_blocks % BLOCKS_PER_PROGRESS == 0)
        job->progress(job->sink.context, reader_progress(replay->reader), replay->n_packets);
}

/* Workers have their turns in the order of their blocks, so the frames leave in the order of the input. */
static void pass_on_explained(struct worker *worker) {
    if (explained_frames_pass_on(&worker->explained))
        notify(worker->replay->job->notifier, NOTICE_FAILURE,
               "out of memory, so packets are missing from --write; lower --memory");
}

/* Returns false when the replay is over. */
static bool take_turn(struct worker *worker, struct frame_block *block) {
    struct replay *replay = worker->replay;
    seconds_hand_over(&replay->second, worker->seconds, peaks_of(worker));
    pass_on_explained(worker);
    bool goes_on = reader_take(replay->reader, worker->number, block);
    if (!goes_on) *block = (struct frame_block){0};
    show_progress(replay, block);
    if (place_in_windows(worker, block, !goes_on)) {
        notify(replay->job->notifier, NOTICE_FAILURE,
               "out of memory while reading, so the rest is unread; lower --memory");
        goes_on = false;
    }
    if (goes_on && !windows_are_refused(replay->windows)) {
        seconds_claim(&replay->second, worker->seconds, block);
        return true;
    }
    struct tick tick = end_tick(worker);
    for (size_t i = 1; i <= replay->n_workers; i++)
        pass_on_explained(&replay->workers[(worker->number + i) % replay->n_workers]);
    windows_finish(replay->windows, &tick);
    return false;
}

static void *run_worker(void *argument) {
    struct worker *worker = argument;
    struct replay *replay = worker->replay;
    for (;;) {
        struct frame_block block;
        reader_read_ahead(replay->reader, worker->number);
        if (!worker_pool_await_turn(replay->pool, worker->number)) return NULL;
        if (!take_turn(worker, &block)) break;
        worker_pool_pass_turn(replay->pool, worker->number);
        count_frames(worker, block);
        worker_pool_mark_idle(replay->pool, worker->number);
    }
    worker_pool_stop(replay->pool);
    return NULL;
}

static size_t count_workers(const struct settings *settings, size_t memory_bytes) {
    if (settings->decode.reads_flows) return 1; /* Templates must be read in the order of the file. */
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
        size_t worker_bytes = memory_bytes / replay->n_workers;
        *worker = (struct worker){
            .replay = replay, .number = number, .seconds = allocate_lines(sizeof *worker->seconds)};
        if (!worker->seconds) return error_set(err, "out of memory for threads; lower --threads");
        if (sketch_set_create(&replay->sets[number], replay->settings,
                              worker_bytes - updater_bytes(replay->settings, worker_bytes), err) ||
            updater_create(&worker->updater, replay->settings, worker_bytes, err) ||
            decoder_create(&worker->decoder, &job->settings->decode, job->notifier, err))
            return -1;
        updater_allow_large_cache(worker->updater, worker_bytes);
        if (replay->settings->explained.n &&
            explained_frames_init(&worker->explained, replay->settings, replay->sets[number], worker->decoder,
                                  job->explained_frames, err))
            return -1;
    }
    int64_t tick = tick_seconds(&replay->settings->windows);
    replay->clock = packet_clock_make(tick == WINDOW_ALL ? WHOLE_RUN_TICK_SECONDS : tick);
    if (worker_pool_create(&replay->pool, replay->n_workers, err)) return -1;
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
        worker_pool_stop(replay->pool);
    else
        run_worker(&replay->workers[0]);
    for (size_t number = 1; number < n_started; number++) pthread_join(replay->workers[number].thread, NULL);
    return failure ? error_set(err, "cannot start a thread: %s; lower --threads", strerror(failure)) : 0;
}

int replay_run(const struct replay_job *job, struct error *err) {
    struct replay *replay = allocate_lines(sizeof *replay);
    if (!replay) return error_set(err, "out of memory; lower --memory");
    replay->job = job;
    replay->settings = &job->settings->detect;
    int status = prepare(replay, err) ? -1 : run_workers(replay, err);

    for (size_t number = 0; number < replay->n_workers; number++) {
        sketch_set_free(replay->sets[number]);
        updater_free(replay->workers[number].updater);
        free(replay->workers[number].seconds);
        explained_frames_release(&replay->workers[number].explained);
        if (replay->workers[number].decoder) decoder_free(replay->workers[number].decoder);
    }
    if (replay->reader) reader_close(replay->reader);
    worker_pool_free(replay->pool);
    windows_free(replay->windows);
    held_frames_release(&replay->held);
    free(replay);
    return status;
}
