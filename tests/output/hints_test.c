#include "output/hints.h"
#include "tests/output/reports.h"

static const struct settings defaults;

static void hear(void *context, enum notice_kind kind, const char *text) {
    CU_ASSERT_EQUAL(kind, NOTICE_WARNING);
    buffer_printf(context, "%s\n", text);
}

/* What a run says that sees this window twice. */
static struct buffer said_of(const struct window_summary *window) {
    struct buffer said = {0};
    struct hints hints = {.notifier = &(struct notifier){hear, &said}};
    hints_check_window(&hints, window, &defaults);
    hints_check_window(&hints, window, &defaults);
    return said;
}

static bool says_once(const struct window_summary *window, const char *part) {
    struct buffer said = said_of(window);
    bool right = text_holds(&said, part) && memchr(said.bytes, '\n', said.length - 1) == NULL;
    buffer_free(&said);
    return right;
}

static bool says_nothing(const struct window_summary *window) {
    struct buffer said = said_of(window);
    buffer_add(&said, "nothing");
    return text_was(&said, "nothing");
}

static struct window_summary window_that_skipped(enum skip_reason reason, uint64_t n_skipped) {
    struct window_summary window = sample_report(300, 0, NULL, 0).window;
    window.tally.decoded.skipped[reason] = n_skipped;
    window.tally.counted = window.tally.decoded.ip_packets -= n_skipped;
    return window;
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
    struct window_summary window = sample_report(3600, 0, NULL, 0).window;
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
    window.tally = (struct packet_tally){.decoded = {.packets = 3, .skipped = {[SKIP_NOT_IP] = 3}}};
    CU_ASSERT(says_nothing(&window));
}
