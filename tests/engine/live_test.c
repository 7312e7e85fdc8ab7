/* Live detection on a tap that makes up its frames. */
#include "base/clock.h"
#include "engine/live.h"
#include "tests/detect/support.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { N_QUEUES = 3, BURST_FRAMES = 37, PATIENCE_SECONDS = 60 };

#define LIVE(...) WORDS("live", "-i", "fake0", "--memory", "32M", "--merge-interval", "10ms", __VA_ARGS__)
#define DARK_LIVE(...) LIVE("--dark", "10.0.0.0/8", __VA_ARGS__)

static _Atomic int64_t wall_shift_ns;

/* Stands in for the C library's, so that a test can set the wall clock of this program alone. */
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the header's names are reserved.
int clock_gettime(clockid_t clock, struct timespec *now) {
    int status = (int)syscall(SYS_clock_gettime, clock, now);
    int64_t now_ns =
        now->tv_sec * NS_PER_SECOND + now->tv_nsec + (clock == CLOCK_REALTIME ? wall_shift_ns : 0);
    *now = (struct timespec){now_ns / NS_PER_SECOND, now_ns % NS_PER_SECOND};
    return status;
}

static void set_wall_clock(int64_t seconds_from_start) {
    wall_shift_ns += (START_SECONDS + seconds_from_start) * NS_PER_SECOND - clock_wall_ns();
}

/* Frame n of all the queues together is a SYN from SCANNER to target n, modulo `n_targets`. */
struct queue {
    atomic_uint_least32_t n_offered;
    atomic_uint_least64_t n_dropped;
    uint32_t n_taken;
    bool is_attached, is_shut;
    struct packet packets[BURST_FRAMES];
};

struct fixture {
    struct tap tap; /* First, so that the tap's functions can find the rest. */
    struct queue queues[N_QUEUES];
    uint32_t n_targets, n_offered;
    uint8_t more_flags;
    int64_t stamp_ns;
    struct settings *settings;
    struct live *live;
    struct recorder recorder;
    struct notifier notifier;
    size_t n_clock_warnings;
};

static void expect_only_clock_warnings(void *context, enum notice_kind kind, const char *text) {
    CU_ASSERT(kind == NOTICE_WARNING && wall_shift_ns != 0 && strstr(text, "clock stepped"));
    ((struct fixture *)context)->n_clock_warnings++;
}

static struct queue *queue_of(struct tap *tap, size_t queue) {
    return &((struct fixture *)tap)->queues[queue];
}

static void pause_ms(int ms) {
    nanosleep(&(struct timespec){.tv_nsec = ms * NS_PER_MS}, NULL);
}

static void attach(struct tap *tap, size_t queue) {
    queue_of(tap, queue)->is_attached = true;
}

static size_t receive(struct tap *tap, size_t number, struct frame *frames) {
    const struct fixture *f = (struct fixture *)tap;
    struct queue *queue = queue_of(tap, number);
    size_t n = 0;
    for (; n < BURST_FRAMES && queue->n_taken < queue->n_offered; n++, queue->n_taken++) {
        uint32_t target = (queue->n_taken * N_QUEUES + (uint32_t)number) % f->n_targets;
        frames[n] = tcp_frame(&queue->packets[n], SCANNER, TARGETS + target, SYN | f->more_flags);
        frames[n].time_ns = f->stamp_ns;
    }
    if (!n) pause_ms(1);
    return n;
}

static uint64_t dropped(struct tap *tap, size_t queue) {
    return queue_of(tap, queue)->n_dropped;
}

static void shut(struct tap *tap, size_t queue) {
    queue_of(tap, queue)->is_shut = true;
}

static struct fixture *make_fixture(const char *const *words, uint32_t n_targets) {
    struct fixture *f = calloc(1, sizeof *f);
    if (!f) abort();
    f->tap = (struct tap){
        .n_queues = N_QUEUES, .attach = attach, .receive = receive, .dropped = dropped, .shut = shut};
    f->n_targets = n_targets;
    f->notifier = (struct notifier){expect_only_clock_warnings, f};
    f->settings = load(words);
    return f;
}

static struct fixture *start(const char *const *words, uint32_t n_targets) {
    struct fixture *f = make_fixture(words, n_targets);
    struct error err;
    CU_ASSERT_FATAL(
        live_start(&f->live, f->settings, &f->tap, recorder_sink(&f->recorder), &f->notifier, &err) == 0);
    return f;
}

static struct live_status stop(struct fixture *f) {
    struct live_status status;
    live_stop(f->live, &status);
    for (size_t i = 0; i < N_QUEUES; i++) CU_ASSERT(f->queues[i].is_attached && f->queues[i].is_shut);
    return status;
}

static void free_fixture(struct fixture *f) {
    settings_free(f->settings);
    free(f);
    wall_shift_ns = 0;
}

static void offer(struct fixture *f, uint32_t n_frames_each) {
    for (size_t i = 0; i < N_QUEUES; i++) f->queues[i].n_offered += n_frames_each;
    f->n_offered += N_QUEUES * n_frames_each;
}

static struct live_status step(struct fixture *f) {
    struct live_status status;
    pause_ms(live_wait_ms(f->live));
    live_step(f->live);
    live_get_status(f->live, &status);
    return status;
}

static int64_t deadline_ns(void) {
    return clock_monotonic_ns() + PATIENCE_SECONDS * NS_PER_SECOND;
}

static void merge_all_offered(struct fixture *f) {
    for (int64_t end_ns = deadline_ns(); step(f).counters.decoded.packets < f->n_offered;)
        if (clock_monotonic_ns() > end_ns) abort();
}

/* On a busy machine, the pause after a look can outlast several merges. */
static void await_report(struct fixture *f) {
    for (int64_t end_ns = deadline_ns(); !f->recorder.n_reports && clock_monotonic_ns() < end_ns;) step(f);
}

/* The earlier settings are freed at once, so that ASan sees any later use. */
static void reload(struct fixture *f, const char *const *words) {
    struct settings *settings = load(words);
    settings->detect.seed = f->settings->detect.seed;
    live_reload(f->live, settings);
    settings_free(f->settings);
    f->settings = settings;
}

TEST(a_scan_spread_over_the_queues_is_found_early_once_and_then_finally) {
    struct fixture *f = start(DARK_LIVE("--window", "all"), 1000);
    const struct kept_report *reports = f->recorder.reports;
    offer(f, 8);
    merge_all_offered(f);
    CU_ASSERT_EQUAL(f->recorder.n_reports, 0);
    for (size_t round = 0; round < 4; round++) {
        offer(f, 1);
        merge_all_offered(f);
        await_report(f);
        CU_ASSERT(f->recorder.n_reports == 1 && !reports[0].final && reports[0].n_findings == 1);
    }
    stop(f);
    CU_ASSERT(f->recorder.n_reports == 2 && reports[1].final && names_scanner(&reports[1], SCANNER, 36));
    free_fixture(f);
}

TEST(no_packet_or_drop_is_lost_across_swaps_window_edges_and_the_stop) {
    struct fixture *f = start(DARK_LIVE("--window", "1s,all"), 900);
    uint64_t n_dropped = 0;
    for (int64_t end_ns = deadline_ns(); !f->recorder.kept_packets && clock_monotonic_ns() < end_ns;
         step(f)) {
        offer(f, 500);
        f->queues[n_dropped++ % N_QUEUES].n_dropped++;
    }
    CU_ASSERT(f->recorder.kept_packets > 0);
    offer(f, 5000);
    struct live_status status = stop(f);
    CU_ASSERT(status.counters.counted == f->n_offered && status.counters.dropped == n_dropped);

    struct packet_counters in_seconds = {0};
    for (size_t i = 0; i < f->recorder.n_reports; i++) {
        const struct kept_report *report = &f->recorder.reports[i];
        if (report->final && report->window.is_shortest)
            packet_counters_add(&in_seconds, &report->window.counters);
    }
    CU_ASSERT(in_seconds.counted == f->n_offered && in_seconds.dropped == n_dropped && in_seconds.late == 0);
    const struct kept_report *whole_run = &f->recorder.reports[f->recorder.n_reports - 1];
    CU_ASSERT(names_scanner(whole_run, SCANNER, 900) && whole_run->first.packets == f->n_offered);
    free_fixture(f);
}

/* One stamped after it is what a merge that overruns the end of a window leaves behind. */
TEST(a_packet_stamped_before_or_after_its_window_counts_and_is_late) {
    for (int64_t hours = -2; hours <= 2; hours += 2) {
        set_wall_clock(60);
        struct fixture *f = start(DARK_LIVE("--window", "1h"), 1000);
        f->stamp_ns = clock_wall_ns() + hours * 3600 * NS_PER_SECOND;
        offer(f, 5);
        struct live_status status = stop(f);
        CU_ASSERT(status.counters.counted == f->n_offered &&
                  status.counters.late == (hours ? f->n_offered : 0));
        free_fixture(f);
    }
}

static void merge_once(struct fixture *f) {
    struct live_status before;
    live_get_status(f->live, &before);
    while (step(f).merges == before.merges) continue;
}

/* A run with six packets before a step of the clock, and six after it. It ends ten minutes into an hour. */
static struct fixture *run_with_step(int64_t from_seconds, int64_t to_seconds) {
    set_wall_clock(from_seconds);
    struct fixture *f = start(DARK_LIVE("--window", "1h"), 1000);
    offer(f, 2);
    merge_all_offered(f);
    set_wall_clock(to_seconds);
    merge_once(f);
    offer(f, 2);
    merge_all_offered(f);
    CU_ASSERT_EQUAL(f->n_clock_warnings, 1);
    set_wall_clock(600);
    stop(f);
    return f;
}

TEST(a_small_step_back_over_the_edge_of_a_window_reports_no_window_twice) {
    struct fixture *f = run_with_step(1, -20);
    const struct window_summary *window = &f->recorder.reports[0].window;
    CU_ASSERT(f->recorder.n_reports == 1 && window->start_seconds == START_SECONDS &&
              window->counters.counted == 12);
    CU_ASSERT(window->counters.first_ns >= START_SECONDS * NS_PER_SECOND);
    free_fixture(f);
}

TEST(a_large_step_either_way_closes_the_window_and_is_warned_of) {
    for (int64_t days = -400; days <= 400; days += 800) {
        struct fixture *f = run_with_step(days * 86400, 0);
        const struct kept_report *reports = f->recorder.reports;
        CU_ASSERT(f->recorder.n_reports == 2 &&
                  reports[0].window.start_seconds == START_SECONDS + days * 86400);
        CU_ASSERT(reports[1].window.start_seconds == START_SECONDS &&
                  reports[1].window.counters.counted == 6);
        free_fixture(f);
    }
}

TEST(a_long_window_has_early_findings_though_every_merge_closes_a_short_one) {
    set_wall_clock(0);
    struct fixture *f = start(
        WORDS("live", "-i", "fake0", "--dark", "10.0.0.0/8", "--window", "1s,1h", "--merge-interval", "1h"),
        1000);
    bool was_found = false;
    for (int round = 0; round < 12 && !was_found; round++) {
        offer(f, 3);
        merge_once(f);
        for (size_t i = 0; i < f->recorder.n_reports; i++) was_found |= !f->recorder.reports[i].final;
    }
    CU_ASSERT(was_found);
    stop(f);
    free_fixture(f);
}

TEST(frequent_merges_leave_answers_their_time_before_a_scanner_is_named) {
    struct fixture *f = start(LIVE("--window", "all"), 1000);
    int64_t offered_ns = clock_monotonic_ns();
    offer(f, 100);
    for (int64_t end_ns = deadline_ns(); f->recorder.n_reports == 0 && clock_monotonic_ns() < end_ns;)
        step(f);
    CU_ASSERT(f->recorder.n_reports == 1 && clock_monotonic_ns() - offered_ns >= 400 * NS_PER_MS);
    stop(f);
    free_fixture(f);
}

TEST(a_reload_judges_what_was_counted_by_the_new_threshold) {
    struct fixture *f = start(DARK_LIVE("--window", "all", "--scanner-threshold", "100"), 1000);
    offer(f, 20);
    merge_all_offered(f);
    CU_ASSERT_EQUAL(f->recorder.n_reports, 0);
    reload(f, DARK_LIVE("--window", "all", "--scanner-threshold", "50"));
    merge_once(f);
    CU_ASSERT(f->recorder.n_reports == 1 && names_scanner(&f->recorder.reports[0], SCANNER, 60));
    stop(f);
    free_fixture(f);
}

TEST(a_reloaded_list_holds_for_every_packet_after_it) {
    struct fixture *f = start(DARK_LIVE("--window", "all"), 1000);
    offer(f, 20);
    merge_all_offered(f);
    reload(f, DARK_LIVE("--window", "all", "--ignore-src", "198.51.100.0/24"));
    offer(f, 20);
    struct live_status status = stop(f);
    CU_ASSERT(status.counters.decoded.packets == 120 && status.counters.counted == 60);
    free_fixture(f);
}

TEST(reloads_under_traffic_lose_nothing_also_into_and_out_of_dark_space) {
    const char *const *const commands[] = {DARK_LIVE("--window", "all"), LIVE("--window", "all")};
    struct fixture *f = start(commands[0], 1000);
    for (size_t round = 1; round <= 10; round++) {
        offer(f, 2000);
        reload(f, commands[round % 2]);
    }
    stop(f);
    uint64_t n_counted = 0;
    for (size_t i = 0; i < f->recorder.n_reports; i++)
        if (f->recorder.reports[i].final) n_counted += f->recorder.reports[i].window.counters.counted;
    CU_ASSERT_EQUAL(n_counted, f->n_offered);
    free_fixture(f);
}

TEST(a_server_s_packets_count_once_a_reload_has_left_dark_space) {
    struct fixture *f = start(DARK_LIVE("--window", "all"), 1000);
    reload(f, LIVE("--window", "all"));
    f->more_flags = ACK;
    offer(f, 2000);
    stop(f);
    CU_ASSERT_FATAL(f->recorder.n_reports > 0);
    const struct finding *finding = &f->recorder.reports[f->recorder.n_reports - 1].first;
    CU_ASSERT(finding->type == FINDING_BACKSCATTER && finding->packets == f->n_offered);
    free_fixture(f);
}

TEST(more_queues_than_the_memory_has_room_for_are_refused) {
    struct fixture *f = make_fixture(WORDS("live", "-i", "fake0", "--memory", "3M"), 1);
    struct error err;
    CU_ASSERT_FATAL(live_max_queues(&f->settings->detect) < N_QUEUES);
    CU_ASSERT_FATAL(
        live_start(&f->live, f->settings, &f->tap, recorder_sink(&f->recorder), &strict_notifier, &err));
    CU_ASSERT_PTR_NOT_NULL(strstr(err.text, "--memory"));
    free_fixture(f);
}
