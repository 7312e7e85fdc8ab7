#include "engine/replay/packet_clock.h"
#include "tests/detect/support.h"
#include "tools/rng.h"

#include <string.h>

enum { FRAMES_MAX = 200, MINUTE = 60, LENGTH = 5 * MINUTE, HOUR = 3600, DAY = 24 * HOUR, YEAR = 365 * DAY };

/* Times are in seconds after START_SECONDS. */
static const double wild_times[] = {-START_SECONDS, -3.0 * YEAR, -2 * DAY, 2 * DAY, 3.0 * YEAR, 200.0 * YEAR};

struct capture {
    struct frame frames[FRAMES_MAX];
    size_t n;
};

struct window {
    int64_t start_seconds, n_frames, n_late, follows_step_back;
};

struct outcome {
    struct window windows[FRAMES_MAX];
    int64_t first_ns[FRAMES_MAX], last_ns[FRAMES_MAX];
    size_t n;
};

static int64_t stamp(double time) {
    return START_SECONDS * NS_PER_SECOND + (int64_t)(time * 1000) * NS_PER_MS;
}

static void add_frames(struct capture *capture, size_t n, double first_time, double step) {
    for (size_t i = 0; i < n; i++)
        capture->frames[capture->n++].time_ns = stamp(first_time + (double)i * step);
}

static struct frame_block frame_block_of(const struct capture *capture, size_t first, size_t end) {
    struct frame_block frame_block = {capture->frames + first, end - first, INT64_MAX, 0};
    for (size_t i = first; i < end; i++) {
        frame_block.earliest_ns = MIN_OF(frame_block.earliest_ns, capture->frames[i].time_ns);
        frame_block.latest_ns = MAX_OF(frame_block.latest_ns, capture->frames[i].time_ns);
    }
    return frame_block;
}

static void close_window(struct outcome *outcome, const struct packet_clock *clock) {
    outcome->windows[outcome->n].start_seconds = clock->start_ns / NS_PER_SECOND - START_SECONDS;
    outcome->windows[outcome->n].n_late = (int64_t)clock->late;
    outcome->first_ns[outcome->n] = clock->first_ns;
    outcome->last_ns[outcome->n++] = clock->last_ns;
}

/* Offers `frame_block_frames` more frames at a time, and then the end of the input, as a replay does. */
static struct outcome run_in_frame_blocks(const struct capture *capture, int64_t length_seconds,
                                          size_t frame_block_frames) {
    struct packet_clock clock = packet_clock_make(length_seconds);
    struct outcome outcome = {0};
    enum clock_stop stop = CLOCK_USED_ALL;
    bool is_last = false;
    for (size_t first = 0, end = 0; first < capture->n;) {
        if (stop == CLOCK_MOVED_ON || stop == CLOCK_STEPPED_BACK) {
            CU_ASSERT_FATAL(outcome.windows[outcome.n].n_frames > 0);
            close_window(&outcome, &clock);
            outcome.windows[outcome.n].follows_step_back = stop == CLOCK_STEPPED_BACK;
            packet_clock_move(&clock, capture->frames[first].time_ns);
        } else {
            CU_ASSERT_FATAL(!is_last && end - first <= CLOCK_WITNESSES);
            is_last = end == capture->n;
            end = MIN_OF(end + frame_block_frames, capture->n);
        }
        struct frame_block frame_block = frame_block_of(capture, first, end);
        size_t n_taken = packet_clock_take(&clock, &frame_block, is_last, &stop);
        outcome.windows[outcome.n].n_frames += (int64_t)n_taken;
        first += n_taken;
    }
    close_window(&outcome, &clock);
    return outcome;
}

static void check_windows(const struct capture *capture, const struct window *expected, size_t n_expected) {
    struct outcome outcome = run_in_frame_blocks(capture, LENGTH, FRAMES_MAX);
    CU_ASSERT(outcome.n == n_expected &&
              memcmp(outcome.windows, expected, n_expected * sizeof *expected) == 0);
}

/* Each window is {start, frames, late ones, follows a step back}. */
#define CHECK_WINDOWS(capture, ...)                              \
    check_windows(capture, (const struct window[]){__VA_ARGS__}, \
                  COUNT_OF(((const struct window[]){__VA_ARGS__})))

TEST(a_window_holds_its_start_but_not_its_end) {
    struct capture capture = {0};
    add_frames(&capture, 4, LENGTH - 2, 1);
    capture.frames[1].time_ns = stamp(LENGTH) - 1;
    CHECK_WINDOWS(&capture, {0, 2, 0, false}, {LENGTH, 2, 0, false});
    struct outcome outcome = run_in_frame_blocks(&capture, LENGTH, 1);
    CU_ASSERT(outcome.first_ns[0] == stamp(LENGTH - 2) && outcome.last_ns[0] == stamp(LENGTH) - 1);
}

static void check_wild_burst(size_t first, size_t n_wild) {
    for (const double *wild = wild_times; wild < wild_times + COUNT_OF(wild_times); wild++) {
        struct capture capture = {0};
        add_frames(&capture, 30, 10, 1);
        for (size_t i = first; i < first + n_wild; i++) capture.frames[i].time_ns = stamp(*wild);
        CHECK_WINDOWS(&capture, {0, 30, (int64_t)n_wild, false});
        struct outcome outcome = run_in_frame_blocks(&capture, LENGTH, FRAMES_MAX);
        CU_ASSERT(outcome.first_ns[0] >= stamp(10) && outcome.last_ns[0] < stamp(40));
    }
}

TEST(a_wild_stamp_is_late_whether_first_in_the_middle_or_last) {
    static const size_t positions[] = {0, 1, 15, 28, 29};
    for (size_t i = 0; i < COUNT_OF(positions); i++) check_wild_burst(positions[i], 1);
}

TEST(a_wild_stamp_among_the_first_witnesses_makes_no_other_frame_late) {
    for (size_t position = 2; position <= CLOCK_WITNESSES; position++) check_wild_burst(position, 1);
}

TEST(a_burst_of_wild_stamps_is_late_while_most_witnesses_deny_it) {
    for (size_t n_wild = 2; n_wild <= CLOCK_WITNESSES / 2; n_wild++) {
        check_wild_burst(0, n_wild);
        check_wild_burst(12, n_wild);
    }
}

TEST(the_clock_comes_back_from_a_burst_that_it_believed) {
    struct capture capture = {0};
    add_frames(&capture, 20, 10, 1);
    add_frames(&capture, 12, YEAR, 0);
    add_frames(&capture, 20, 30, 1);
    CHECK_WINDOWS(&capture, {0, 20, 0, false}, {YEAR, 12, 0, false}, {0, 20, 0, true});
}

TEST(a_wild_stamp_beside_an_edge_neither_moves_nor_holds_back_the_window) {
    for (const double *wild = wild_times; wild < wild_times + COUNT_OF(wild_times); wild++) {
        struct capture capture = {0};
        add_frames(&capture, 40, LENGTH - 100, 5);
        capture.frames[19].time_ns = capture.frames[21].time_ns = stamp(*wild);
        CHECK_WINDOWS(&capture, {0, 20, 1, false}, {LENGTH, 20, 1, false});
    }
}

TEST(frames_a_little_behind_an_edge_are_late_however_many) {
    struct capture capture = {0};
    add_frames(&capture, 11, LENGTH - 10, 1);
    add_frames(&capture, 30, LENGTH - 30, 1);
    add_frames(&capture, 10, LENGTH + 1, 1);
    CHECK_WINDOWS(&capture, {0, 10, 0, false}, {LENGTH, 41, 30, false});
}

TEST(a_frame_that_runs_ahead_of_an_edge_does_not_close_the_window) {
    struct capture capture = {0};
    add_frames(&capture, 40, 200, 1);
    capture.frames[15].time_ns = stamp(LENGTH + 1);
    CHECK_WINDOWS(&capture, {0, 40, 1, false});
}

TEST(a_lasting_step_back_opens_an_earlier_window) {
    static const int64_t steps[] = {LENGTH, HOUR, 30LL * YEAR};
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        struct capture capture = {0};
        add_frames(&capture, 20, 10, 1);
        add_frames(&capture, 20, 30 - (double)steps[i], 1);
        CHECK_WINDOWS(&capture, {0, 20, 0, false}, {-steps[i], 20, 0, true});
    }
}

TEST(sparse_frames_each_open_their_window) {
    static const int64_t gaps[] = {LENGTH, HOUR, DAY};
    for (size_t i = 0; i < COUNT_OF(gaps); i++) {
        for (size_t n = 1; n <= 12; n++) {
            struct capture capture = {0};
            struct window expected[12];
            add_frames(&capture, n, 0, (double)gaps[i]);
            for (size_t k = 0; k < n; k++) expected[k] = (struct window){(int64_t)k * gaps[i], 1, 0, false};
            check_windows(&capture, expected, n);
        }
    }
}

TEST(a_gap_of_years_is_believed_with_one_witness) {
    struct capture capture = {0};
    add_frames(&capture, 10, 0, 1);
    add_frames(&capture, 2, 20.0 * YEAR, 1);
    add_frames(&capture, 2, 200.0 * YEAR, 1);
    CHECK_WINDOWS(&capture, {0, 10, 0, false}, {20LL * YEAR, 2, 0, false}, {200LL * YEAR, 2, 0, false});
}

static struct capture draw_capture(struct rng *rng, int64_t length_seconds) {
    static const int64_t extremes[] = {0, 1, INT64_MAX - 1};
    struct capture capture = {.n = 1 + rng_below(rng, FRAMES_MAX)};
    double time = 0, length = (double)MIN_OF(length_seconds, DAY);
    for (struct frame *frame = capture.frames; frame < capture.frames + capture.n; frame++) {
        uint32_t event = rng_below(rng, 40);
        time += event == 0 ? (rng_unit(rng) - 0.5) * 20 * length : rng_unit(rng) * length / 10;
        frame->time_ns = event == 1   ? (int64_t)(rng_next(rng) >> 2)
                         : event == 2 ? extremes[rng_below(rng, COUNT_OF(extremes))]
                         : event < 6  ? stamp(time - rng_unit(rng) * length)
                                      : stamp(time);
    }
    return capture;
}

TEST(the_windows_do_not_depend_on_how_the_frames_are_cut_up) {
    static const int64_t lengths[] = {1, LENGTH, DAY, INT64_MAX};
    static const size_t frame_block_sizes[] = {1, 2, CLOCK_WITNESSES, CLOCK_WITNESSES + 1, 31};
    struct rng rng = {1};
    for (size_t trial = 0; trial < 400; trial++) {
        int64_t length = lengths[trial % COUNT_OF(lengths)];
        struct capture capture = draw_capture(&rng, length);
        struct outcome whole = run_in_frame_blocks(&capture, length, FRAMES_MAX);
        for (size_t i = 0; i < COUNT_OF(frame_block_sizes); i++) {
            struct outcome cut = run_in_frame_blocks(&capture, length, frame_block_sizes[i]);
            CU_ASSERT(memcmp(&cut, &whole, sizeof whole) == 0);
        }
    }
}

TEST(a_frame_is_late_just_if_its_stamp_lies_outside_its_window) {
    struct rng rng = {2};
    for (size_t trial = 0; trial < 400; trial++) {
        struct capture capture = draw_capture(&rng, LENGTH);
        struct outcome outcome = run_in_frame_blocks(&capture, LENGTH, FRAMES_MAX);
        const struct frame *frame = capture.frames + outcome.windows[0].n_frames;
        /* The first window may also hold frames that were doubted before the clock was set. */
        for (const struct window *window = outcome.windows + 1; window < outcome.windows + outcome.n;
             window++) {
            int64_t n_outside = 0;
            for (int64_t i = 0; i < window->n_frames; i++, frame++)
                n_outside +=
                    frame->time_ns / NS_PER_SECOND / LENGTH * LENGTH != START_SECONDS + window->start_seconds;
            CU_ASSERT_EQUAL(window->n_late, n_outside);
        }
    }
}
