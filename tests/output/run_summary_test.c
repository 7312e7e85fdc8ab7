#include "tests/output/reports.h"

TEST(totals_count_a_packet_once_but_take_the_floor_of_any_length) {
    struct run_totals totals = {0};
    struct report shorter = sample_report(300, 0, NULL, 0), longer = sample_report(3600, 0, NULL, 0);
    longer.window.sources.floor = 12;
    run_totals_add(&totals, &shorter.window);
    run_totals_add(&totals, &longer.window);
    CU_ASSERT(totals.counters.decoded.packets == 1000 && totals.n_windows == 1 && totals.sources.floor == 12);
    CU_ASSERT_DOUBLE_EQUAL(run_totals_span_seconds(&totals), 299, 1e-9);
}

TEST(a_year_of_windows_fits_the_timeline_and_loses_no_packet) {
    enum { N_WINDOWS = 365 * 288 };
    struct timeline timeline = {0};
    for (int64_t i = 0; i < N_WINDOWS; i++) {
        struct report report = sample_report(300, (i + 5000) % N_WINDOWS, NULL, 0); /* With a step back. */
        timeline_add(&timeline, &report);
    }
    uint64_t packets = 0;
    for (size_t i = 0; i < timeline.n_bars; i++) {
        packets += timeline.bars[i].packets;
        CU_ASSERT(i == 0 || timeline.bars[i].start_seconds == timeline.bars[i - 1].start_seconds + 2 * 86400);
        CU_ASSERT_EQUAL(timeline.bars[i].sources, 20);
    }
    CU_ASSERT_EQUAL(packets, 1000 * N_WINDOWS);
}

TEST(a_gap_of_years_takes_no_bars) {
    struct timeline timeline = {0};
    for (int64_t index = 0; index <= 1000000; index += 1000000) {
        struct report report = sample_report(300, index, NULL, 0);
        timeline_add(&timeline, &report);
    }
    CU_ASSERT(timeline.n_bars == 2 && timeline.bar_seconds == 300);
}

TEST(a_talker_that_starts_late_can_reach_the_top) {
    struct run_summary summary = {.ranking = sample_ranking()};
    for (uint32_t i = 0; i < TOP_LIST_MAX + 30; i++) {
        struct report report = sample_report(300, i, NULL, 0);
        report.window.n_top_talkers = 1;
        report.window.top_talkers[0] =
            (struct top_talker){prefix_from_ipv4(MIN_OF(i, TOP_LIST_MAX)), i < TOP_LIST_MAX ? 100 : 10};
        run_summary_add(&summary, &report);
    }
    CU_ASSERT_STRING_EQUAL(summary.talkers.entries[0].name, "0.0.0.64");
    CU_ASSERT_EQUAL(summary.talkers.entries[0].count, 300);
    ranking_free(summary.ranking);
}
