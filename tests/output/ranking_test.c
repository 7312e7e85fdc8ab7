#include "tests/output/reports.h"

static void add(struct ranking *ranking, int64_t length_seconds, int64_t index, struct finding finding) {
    struct report report = sample_report(length_seconds, index, &finding, 1);
    ranking_add(ranking, &report);
}

TEST(an_address_is_one_row_however_many_windows_it_spans) {
    struct ranking *ranking = sample_ranking();
    struct finding marked = sample_finding(FINDING_SCANNER, 1, 100);
    marked.tool = TOOL_ZMAP;
    marked.evidence_seconds = 7;
    add(ranking, 300, 3, marked);
    add(ranking, 300, 7, sample_finding(FINDING_SCANNER, 1, 400));
    add(ranking, 300, 1, sample_finding(FINDING_SCANNER, 1, 200)); /* The clock stepped back. */
    struct ranking_list list = ranking_sort(ranking, ROWS_ALL);
    CU_ASSERT_EQUAL_FATAL(list.n_rows, 1);
    const struct ranking_row *row = list.rows[0];
    CU_ASSERT(row->peak.peers == 400 && row->peak.packets == 700 && row->peak.tool == TOOL_ZMAP);
    CU_ASSERT(row->n_windows == 3 && row->peak.evidence_seconds == 7);
    CU_ASSERT(row->start_seconds == NEW_YEAR_SECONDS + 300 && row->end_seconds == NEW_YEAR_SECONDS + 2400);
    ranking_free(ranking);
}

TEST(a_row_has_the_peers_of_its_last_windows_in_whatever_order_they_came) {
    struct ranking *ranking = sample_ranking();
    const int64_t indexes[] = {2, 20, 17, 25, 13, 14};
    for (size_t i = 0; i < COUNT_OF(indexes); i++)
        add(ranking, 300, indexes[i], sample_finding(FINDING_SCANNER, 1, 100 + (uint64_t)indexes[i]));
    const uint32_t wanted[RANKING_HISTORY_WINDOWS] = {[0] = 125, [5] = 120, [8] = 117, [11] = 114};
    CU_ASSERT_EQUAL(memcmp(ranking_sort(ranking, ROWS_ALL).rows[0]->history, wanted, sizeof wanted), 0);
    ranking_free(ranking);
}

TEST(the_latest_rows_are_the_open_ones_and_then_the_last_closed_of_each_type) {
    struct ranking *ranking = sample_ranking();
    add(ranking, 300, 0, sample_finding(FINDING_FLOOD, 0, 1));
    for (uint32_t i = 1; i <= 10; i++) add(ranking, 300, i, sample_finding(FINDING_SCANNER, i, 1000 - i));
    struct finding findings[] = {sample_finding(FINDING_SCANNER, 3, 200),
                                 sample_finding(FINDING_SCANNER, 11, 100)};
    struct report early = sample_report(300, 11, findings, 2);
    early.final = false;
    ranking_add(ranking, &early);
    struct ranking_list list = ranking_sort(ranking, ROWS_ALL);
    ranking_keep_latest(ranking, &list, 4);
    const uint64_t peers[] = {100, 997, 990, 1};
    CU_ASSERT_EQUAL_FATAL(list.n_rows, COUNT_OF(peers));
    for (size_t i = 0; i < list.n_rows; i++) CU_ASSERT_EQUAL(list.rows[i]->peak.peers, peers[i]);
    CU_ASSERT_EQUAL(list.n_by_type[FINDING_SCANNER], 11);
    ranking_free(ranking);
}

TEST(a_longer_window_does_not_add_the_same_packets_again) {
    struct ranking *ranking = sample_ranking();
    add(ranking, 300, 0, sample_finding(FINDING_SCANNER, 1, 150));
    add(ranking, 300, 0, sample_finding(FINDING_SCANNER, 2, 100));
    add(ranking, 3600, 0, sample_finding(FINDING_SCANNER, 1, 150));
    add(ranking, 3600, 0, sample_finding(FINDING_SCANNER, 2, 900));
    struct ranking_list list = ranking_sort(ranking, ROWS_ALL);
    CU_ASSERT_EQUAL_FATAL(list.n_rows, 2);
    CU_ASSERT(list.rows[0]->peak.packets == 900 && list.rows[0]->length_seconds == 3600);
    CU_ASSERT(list.rows[1]->peak.packets == 150 && list.rows[1]->length_seconds == 300);
    ranking_free(ranking);
}

TEST(an_early_finding_stays_only_if_its_window_confirms_it) {
    struct ranking *ranking = sample_ranking();
    struct finding findings[] = {sample_finding(FINDING_SCANNER, 1, 100),
                                 sample_finding(FINDING_SCANNER, 2, 100)};
    struct report early = sample_report(300, 0, findings, 2);
    early.final = false;
    ranking_add(ranking, &early);
    CU_ASSERT_EQUAL(ranking_sort(ranking, ROWS_ALL).n_rows, 2);
    add(ranking, 300, 0, sample_finding(FINDING_SCANNER, 2, 500));
    struct ranking_list list = ranking_sort(ranking, ROWS_ALL);
    CU_ASSERT_EQUAL_FATAL(list.n_rows, 1);
    CU_ASSERT(list.rows[0]->peak.packets == 500 && list.rows[0]->n_windows == 1);
    ranking_free(ranking);
}

TEST(a_look_updates_the_open_rows_of_reported_addresses_and_no_closed_one) {
    struct ranking *ranking = sample_ranking();
    add(ranking, 300, 0, sample_finding(FINDING_SCANNER, 1, 100));
    struct finding findings[] = {sample_finding(FINDING_SCANNER, 1, 700),
                                 sample_finding(FINDING_SCANNER, 2, 900)};
    struct report look = sample_report(300, 1, findings, 2);
    look.final = false;
    ranking_update_open(ranking, &look);
    findings[0].peers = 800;
    ranking_update_open(ranking, &look);
    struct ranking_list list = ranking_sort(ranking, ROWS_OPEN);
    CU_ASSERT(list.n_rows == 1 && list.rows[0]->peak.peers == 800);
    list = ranking_sort(ranking, ROWS_ALL);
    CU_ASSERT(list.n_rows == 1 && list.rows[0]->peak.peers == 100);
    struct finding so_far = ranking_peak_so_far(list.rows[0], ranking_open_row(ranking, list.rows[0]));
    CU_ASSERT(so_far.peers == 800 && so_far.packets == 100 + 700);
    add(ranking, 300, 1, findings[0]);
    CU_ASSERT_EQUAL(ranking_sort(ranking, ROWS_OPEN).n_rows, 0);
    CU_ASSERT_EQUAL(ranking_sort(ranking, ROWS_CLOSED).rows[0]->n_windows, 2);
    ranking_free(ranking);
}

TEST(a_full_ranking_keeps_the_worst_of_each_type_and_counts_the_rest) {
    enum { N_SCANNERS = RANKING_ROWS_MAX + 5000, STRIDE = 7919 }; /* A prime, to shuffle the counts. */
    struct ranking *ranking = sample_ranking();
    add(ranking, 300, 0, sample_finding(FINDING_BACKSCATTER, 0, 1));
    for (uint32_t i = 0; i < N_SCANNERS; i++)
        add(ranking, 300, 0, sample_finding(FINDING_SCANNER, i, 100 + (uint64_t)i * STRIDE % N_SCANNERS));
    struct ranking_list list = ranking_sort(ranking, ROWS_ALL);
    CU_ASSERT(list.n_rows >= RANKING_ROWS_KEPT && list.n_rows < RANKING_ROWS_MAX);
    CU_ASSERT_EQUAL(list.n_rows + list.n_left_out, N_SCANNERS + 1);
    CU_ASSERT_EQUAL(list.n_by_type[FINDING_BACKSCATTER], 1);
    size_t n_in_place = 0;
    while (list.rows[n_in_place]->peak.peers == 100 + N_SCANNERS - 1 - n_in_place) n_in_place++;
    CU_ASSERT(n_in_place >= RANKING_ROWS_KEPT - 1);
    ranking_free(ranking);
}
