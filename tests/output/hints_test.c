#include "output/summary/hints.h"
#include "tests/output/reports.h"

static const struct settings defaults = {.detect.scanner_threshold = 100};

static void hear(void *context, enum notice_kind kind, const char *text) {
    CU_ASSERT_EQUAL(kind, NOTICE_WARNING);
    buffer_printf(context, "%s\n", text);
}

/* What a run says that is asked twice after each of these windows. */
static struct buffer said_of(const struct window_summary *windows, size_t n_windows) {
    struct run_totals totals = {0};
    struct buffer said = {0};
    struct hints hints = {.notifier = &(struct notifier){hear, &said}};
    for (size_t i = 0; i < n_windows; i++) {
        run_totals_add(&totals, &windows[i]);
        hints_check_so_far(&hints, &totals, &defaults);
        hints_check_so_far(&hints, &totals, &defaults);
    }
    return said;
}

static bool says_once(const struct window_summary *window, const char *part) {
    struct buffer said = said_of(window, 1);
    bool right = text_holds(&said, part) && memchr(said.bytes, '\n', said.length - 1) == NULL;
    buffer_free(&said);
    return right;
}

static bool says_nothing(const struct window_summary *window) {
    struct buffer said = said_of(window, 1);
    buffer_add(&said, "nothing");
    return text_was(&said, "nothing");
}

static struct window_summary window_that_skipped(enum skip_reason reason, uint64_t n_skipped) {
    struct window_summary window = sample_report(300, 0, NULL, 0).window;
    window.counters.decoded.skipped[reason] = n_skipped;
    window.counters.counted = window.counters.decoded.ip_packets -= n_skipped;
    return window;
}

TEST(even_one_tunnel_that_decap_could_not_read_is_told) {
    struct window_summary window = sample_report(300, 0, NULL, 0).window;
    window.counters.decoded.unread_tunnels = 1;
    CU_ASSERT(says_once(&window, "could not read the inside of 1 tunnelled packet,"));
}

TEST(skips_are_told_by_how_much_they_matter) {
    struct window_summary window = window_that_skipped(SKIP_NOT_IP, 400);
    CU_ASSERT(says_nothing(&window));
    window = window_that_skipped(SKIP_NOT_IP, 600);
    CU_ASSERT(says_once(&window, "600 of 1,000 packets as not IP"));
    window = window_that_skipped(SKIP_TRUNCATED, 1);
    CU_ASSERT(says_once(&window, "snap length"));
    window = window_that_skipped(SKIP_TRUNCATED, 1000);
    CU_ASSERT(says_once(&window, "snap length"));
}

TEST(a_filter_is_the_users_wish_unless_it_matches_nothing) {
    struct window_summary window = window_that_skipped(SKIP_FILTERED, 999);
    CU_ASSERT(says_nothing(&window));
    window = window_that_skipped(SKIP_FILTERED, 1000);
    CU_ASSERT(says_once(&window, "--filter"));
}

TEST(a_floor_is_told_when_it_reaches_the_threshold) {
    struct window_summary window = sample_report(300, 0, NULL, 0).window;
    window.sources.floor = 99;
    CU_ASSERT(says_nothing(&window));
    window.sources.floor = 100;
    CU_ASSERT(says_once(&window, "scanners may be missing; give more --memory"));
}

TEST(a_one_way_link_is_told) {
    struct window_summary window = sample_report(300, 0, NULL, 0).window;
    window.one_way = true;
    CU_ASSERT(says_once(&window, "one direction"));
}

TEST(a_few_stray_frames_in_a_quiet_window_prove_nothing) {
    struct window_summary window = sample_report(300, 0, NULL, 0).window;
    window.counters = (struct packet_counters){.decoded = {.packets = 3, .skipped = {[SKIP_NOT_IP] = 3}}};
    CU_ASSERT(says_nothing(&window));
}

TEST(one_window_in_which_nothing_counted_does_not_speak_for_the_run) {
    struct window_summary windows[] = {sample_report(300, 0, NULL, 0).window,
                                       sample_report(300, 1, NULL, 0).window};
    windows[1].counters.counted = 0;
    struct buffer said = said_of(windows, COUNT_OF(windows));
    CU_ASSERT_EQUAL(said.length, 0);
    buffer_free(&said);
    CU_ASSERT(says_once(&windows[1], "no packet counted"));
}

TEST(nor_do_the_few_seconds_before_the_first_window_ends) {
    struct window_summary window = sample_report(300, 0, NULL, 0).window;
    window.counters.counted = 0;
    window.counters.first_ns = window.counters.last_ns - 5 * NS_PER_SECOND;
    CU_ASSERT(says_nothing(&window));
}
