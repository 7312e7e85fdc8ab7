/* The peaks of a replay, against those of one thread that takes one packet at a time. */
#include "base/array.h"
#include "engine/replay.h"
#include "engine/replay/seconds.h"
#include "tests/detect/support.h"
#include "tests/support/peaks.h"
#include "tools/rng.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { N_FRAMES = 60000, N_DESTINATIONS = 300, WORKERS_MAX = 5, SEED = 1 };

enum stamps { IN_ORDER, DISORDERED, WILD, N_KINDS_OF_STAMPS };

/* Seconds of a few packets and of thousands. A frame's `wire_bytes` also says where it goes. */
static struct frame *draw_frames(enum stamps stamps) {
    struct frame *frames = calloc(N_FRAMES, sizeof *frames);
    struct rng rng = {stamps};
    int64_t now_ns = START_SECONDS * NS_PER_SECOND, gap_ns = 0, next_pace_ns = 0;
    if (!frames) abort();
    for (size_t i = 0; i < N_FRAMES; i++) {
        if (now_ns >= next_pace_ns) {
            gap_ns = (int64_t)(50000 * pow(40000, rng_unit(&rng)));
            next_pace_ns = now_ns + 2 * NS_PER_SECOND;
        }
        frames[i].time_ns = now_ns += gap_ns;
        if (stamps >= DISORDERED && rng_below(&rng, 500) == 0)
            frames[i].time_ns -= (int64_t)(4 * rng_unit(&rng) * NS_PER_SECOND);
        if (stamps == WILD && rng_below(&rng, 3000) == 0)
            frames[i].time_ns = (int64_t)rng_below(&rng, INT32_MAX) * NS_PER_SECOND;
        frames[i].wire_bytes = PACKET_BYTES + rng_below(&rng, N_DESTINATIONS);
    }
    return frames;
}

static void count_frame(struct second_counts *counts, const struct frame *frame) {
    struct hash_key key = hash_key_from_seed(SEED);
    second_counts_add(counts, hash_ipv4(key, TARGETS + frame->wire_bytes), hash_ipv4(key, SCANNER), 1,
                      frame->wire_bytes, 1);
}

static void *allocate_or_abort(size_t bytes) {
    void *memory = allocate_lines(bytes);
    if (!memory) abort();
    return memory;
}

static void count_plainly(const struct frame *frames, struct peak_rates *peaks) {
    struct second_counts *counts = allocate_or_abort(sizeof *counts);
    int64_t second = 0;
    for (const struct frame *frame = frames; frame < frames + N_FRAMES; frame++) {
        if (frame->time_ns / NS_PER_SECOND > second || frame->time_ns < (second - 2) * NS_PER_SECOND) {
            peak_rates_raise(peaks, counts, 1);
            second = frame->time_ns / NS_PER_SECOND;
        }
        count_frame(counts, frame);
    }
    peak_rates_raise(peaks, counts, 1);
    free(counts);
}

static struct frame_block block_of(const struct frame *frames, size_t n_frames) {
    struct frame_block block = {frames, n_frames, INT64_MAX, 0};
    for (size_t i = 0; i < n_frames; i++) {
        block.earliest_ns = MIN_OF(block.earliest_ns, frames[i].time_ns);
        block.latest_ns = MAX_OF(block.latest_ns, frames[i].time_ns);
    }
    return block;
}

static void count_in_turns(const struct frame *frames, size_t n_workers, uint32_t block_frames_max,
                           struct peak_rates *peaks) {
    struct shared_second *shared = allocate_or_abort(sizeof *shared);
    struct worker_seconds *workers = allocate_or_abort(n_workers * sizeof *workers);
    struct rng rng = {block_frames_max};
    size_t turn = 0;
    for (size_t first = 0; first < N_FRAMES; turn++) {
        struct worker_seconds *own = &workers[turn % n_workers];
        size_t n_frames = rng_below(&rng, block_frames_max + 1);
        struct frame_block block = block_of(frames + first, MIN_OF(n_frames, N_FRAMES - first));
        first += block.n_frames;
        seconds_hand_over(shared, own, peaks);
        seconds_claim(shared, own, &block);
        for (size_t n; block.n_frames; block.frames += n, block.n_frames -= n) {
            n = seconds_take(own, &block, peaks);
            for (size_t i = 0; i < n; i++) count_frame(seconds_current(own), &block.frames[i]);
        }
    }
    for (size_t i = 0; i < n_workers; i++) seconds_hand_over(shared, &workers[(turn + i) % n_workers], peaks);
    for (size_t i = 0; i < n_workers; i++) second_counts_move(&shared->sum, seconds_current(&workers[i]));
    peak_rates_raise(peaks, &shared->sum, 1);
    free(workers);
    free(shared);
}

TEST(peaks_depend_on_neither_the_workers_nor_the_ends_of_blocks) {
    static const uint32_t block_sizes[] = {3, 200, 20000};
    for (enum stamps stamps = 0; stamps < N_KINDS_OF_STAMPS; stamps++) {
        struct frame *frames = draw_frames(stamps);
        struct peak_rates expected = {0};
        count_plainly(frames, &expected);
        for (size_t i = 0; i < 3 * COUNT_OF(block_sizes); i++) {
            struct peak_rates peaks = {0};
            count_in_turns(frames, (size_t[]){1, 2, WORKERS_MAX}[i % 3], block_sizes[i / 3], &peaks);
            CU_ASSERT(peaks_equal(&peaks, &expected));
        }
        free(frames);
    }
}

/* In this machine's byte order, with nanoseconds. */
static void write_capture(int fd, const struct frame *frames) {
    FILE *file = fdopen(fd, "wb");
    CU_ASSERT_FATAL(file != NULL);
    fwrite(&(uint32_t){0xa1b23c4d}, 4, 1, file);
    fwrite((uint16_t[]){2, 4}, 2, 2, file);
    fwrite((uint32_t[]){0, 0, 65535, 101}, 4, 4, file);
    for (const struct frame *frame = frames; frame < frames + N_FRAMES; frame++) {
        struct packet packet;
        tcp_frame(&packet, SCANNER, TARGETS + frame->wire_bytes, SYN);
        const uint32_t header[] = {(uint32_t)(frame->time_ns / NS_PER_SECOND),
                                   (uint32_t)(frame->time_ns % NS_PER_SECOND), PACKET_BYTES,
                                   frame->wire_bytes};
        fwrite(header, sizeof header, 1, file);
        fwrite(packet.bytes, PACKET_BYTES, 1, file);
    }
    CU_ASSERT(fclose(file) == 0);
}

static bool accept_report(void *context, const struct report *report) {
    (void)context, (void)report;
    return true;
}

static void merge_peaks(void *peaks, const struct window_summary *window,
                        const struct sketch_set *const *parts, size_t n_parts) {
    (void)window;
    for (size_t part = 0; part < n_parts; part++) peak_rates_merge(peaks, &parts[part]->global.peaks);
}

static void replay_file(const char *path, const char *threads, const char *window, struct peak_rates *peaks) {
    struct settings *settings = load(
        WORDS("replay", path, "--seed", "1", "--memory", "16M", "--threads", threads, "--window", window));
    struct replay_job job = {settings,
                             &path,
                             1,
                             {.report = accept_report, .context = peaks, .keep = merge_peaks},
                             .notifier = &silent_notifier};
    CU_ASSERT(replay_run(&job, &(struct error){0}) == 0);
    settings_free(settings);
}

/* A window's end also ends a second, so only a whole run has the plain peaks whatever its stamps. */
TEST(a_replay_has_the_same_peaks_on_any_number_of_threads) {
    for (enum stamps stamps = 0; stamps < N_KINDS_OF_STAMPS; stamps++) {
        struct frame *frames = draw_frames(stamps);
        struct peak_rates expected = {0}, of_whole_run = {0}, by_one = {0}, by_three = {0};
        char path[] = "/tmp/pairwatch-test-XXXXXX";
        write_capture(mkstemp(path), frames);
        count_plainly(frames, &expected);
        replay_file(path, "3", "all", &of_whole_run);
        replay_file(path, "1", "20s", &by_one);
        replay_file(path, "3", "20s", &by_three);
        CU_ASSERT(peaks_equal(&of_whole_run, &expected));
        CU_ASSERT(by_one.is_used && peaks_equal(&by_three, &by_one));
        CU_ASSERT(stamps != IN_ORDER || peaks_equal(&by_one, &expected));
        unlink(path);
        free(frames);
    }
}
