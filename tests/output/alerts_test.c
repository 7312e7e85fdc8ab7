#include "output/alerts/alerts.h"
#include "tests/output/listener.h"
#include "tests/output/reports.h"
#include "tests/support/notices.h"

#include <stdlib.h>
#include <time.h>

enum { HOUR = 3600, DAY = 24 * HOUR, FINDINGS_MAX = 100000 };

struct fixture {
    struct listener listener;
    struct notices notices;
    struct settings settings;
    struct alerts *alerts;
};

static void set_up(struct fixture *f, enum command command, int64_t suppress_seconds, uint64_t rate) {
    CU_ASSERT_FATAL(listener_open(&f->listener, AF_UNIX, SOCK_STREAM));
    f->settings = (struct settings){.command = command,
                                    .syslog = {f->listener.endpoint, SYSLOG_BSD, 3, rate, suppress_seconds},
                                    .response.alert_types = UINT32_MAX};
    struct notifier notifier = notices_open(&f->notices);
    struct error err;
    CU_ASSERT_EQUAL_FATAL(alerts_open(&f->alerts, ALERTS_TO_SYSLOG, &f->settings, &notifier, &err), 0);
}

static void tear_down(struct fixture *f) {
    alerts_close(f->alerts);
    notices_close(&f->notices);
    listener_close(&f->listener);
}

static uint64_t n_queued(struct fixture *f) {
    struct send_queue_counters counters = alerts_get_counters(f->alerts).queue;
    return counters.delivered + counters.waiting;
}

/* Returns how many lines it made. */
static uint64_t send_report(struct fixture *f, struct report report) {
    uint64_t before = n_queued(f);
    alerts_send(f->alerts, &report, &f->settings);
    return n_queued(f) - before;
}

/* Reads that many lines, and returns the last. */
static const char *read_lines(struct fixture *f, uint64_t n_lines) {
    for (uint64_t i = 1; i < n_lines; i++) CU_ASSERT_FATAL(*listener_line(&f->listener));
    return listener_line(&f->listener);
}

static bool alerts_in_window(struct fixture *f, int64_t index, enum finding_type type, uint64_t peers) {
    struct finding finding = sample_finding(type, 1, peers);
    return send_report(f, sample_report(300, index, &finding, 1)) == 1;
}

static bool alerts_live(struct fixture *f, int64_t start_seconds, int64_t length_seconds, bool final,
                        uint64_t peers) {
    struct finding finding = sample_finding(FINDING_SCANNER, 1, peers);
    struct window_summary window = {start_seconds, start_seconds + length_seconds, length_seconds,
                                    .is_shortest = true};
    return send_report(f, (struct report){
                              .final = final, .window = window, .findings = &finding, .n_findings = 1}) == 1;
}

static struct report crowd(int64_t length_seconds, int64_t index, size_t n_scanners) {
    static struct finding findings[FINDINGS_MAX];
    for (uint32_t i = 0; i < n_scanners; i++) findings[i] = sample_finding(FINDING_SCANNER, i, 100);
    return sample_report(length_seconds, index, findings, n_scanners);
}

TEST(a_steady_scanner_alerts_once_an_hour_by_the_windows_clock) {
    struct fixture f;
    set_up(&f, COMMAND_COLLECT, HOUR, 0);
    for (int64_t i = 0; i < 30; i++)
        CU_ASSERT_EQUAL(alerts_in_window(&f, i, FINDING_SCANNER, 100), i % 12 == 0);
    CU_ASSERT_EQUAL(alerts_get_counters(f.alerts).suppressed, 27);
    CU_ASSERT(alerts_in_window(&f, 30, FINDING_HOT, 100));
    CU_ASSERT(alerts_in_window(&f, -1000, FINDING_SCANNER, 100)); /* The clock stepped back. */
    tear_down(&f);
}

TEST(growth_is_measured_from_the_last_alert) {
    struct fixture f;
    set_up(&f, COMMAND_COLLECT, HOUR, 0);
    CU_ASSERT(alerts_in_window(&f, 0, FINDING_SCANNER, 100));
    CU_ASSERT_FALSE(alerts_in_window(&f, 1, FINDING_SCANNER, 999));
    CU_ASSERT(alerts_in_window(&f, 2, FINDING_SCANNER, 1000));
    CU_ASSERT_FALSE(alerts_in_window(&f, 3, FINDING_SCANNER, 9999));
    tear_down(&f);
}

TEST(an_early_finding_and_its_final_one_are_one_alert_even_without_suppression) {
    struct fixture f;
    int64_t now = time(NULL);
    set_up(&f, COMMAND_LIVE, 0, 0);
    CU_ASSERT(alerts_live(&f, now, 300, false, 100));
    CU_ASSERT(alerts_live(&f, now, DAY, false, 100));
    CU_ASSERT_FALSE(alerts_live(&f, now, 300, true, 500));
    CU_ASSERT(alerts_live(&f, now + 300, 300, true, 500));
    CU_ASSERT_FALSE(alerts_live(&f, now, DAY, true, 999));
    tear_down(&f);
}

TEST(a_window_that_spans_the_run_is_one_window_though_its_start_moves) {
    struct fixture f;
    set_up(&f, COMMAND_LIVE, 0, 0);
    struct report report = crowd(300, 0, 1);
    report.window.length_seconds = WINDOW_ALL;
    report.final = false;
    CU_ASSERT_EQUAL(send_report(&f, report), 1);
    report.window.start_seconds--;
    report.final = true;
    CU_ASSERT_EQUAL(send_report(&f, report), 0);
    tear_down(&f);
}

TEST(a_final_finding_ten_times_its_early_one_is_news) {
    struct fixture f;
    int64_t now = time(NULL);
    set_up(&f, COMMAND_LIVE, HOUR, 0);
    CU_ASSERT(alerts_live(&f, now, 300, false, 100));
    CU_ASSERT(alerts_live(&f, now, 300, true, 1000));
    tear_down(&f);
}

TEST(the_rate_limit_says_what_it_held_back_and_lets_it_through_later) {
    struct fixture f;
    set_up(&f, COMMAND_LIVE, HOUR, 2);
    CU_ASSERT_EQUAL(send_report(&f, crowd(1, 0, 25)), 2 * ALERTS_BURST_SECONDS + 1);
    CU_ASSERT_PTR_NOT_NULL(strstr(read_lines(&f, 21), "]: type=held_back alerts=5"));
    CU_ASSERT_EQUAL(send_report(&f, crowd(1, 1, 25)), 2 + 1);
    CU_ASSERT_PTR_NOT_NULL(strstr(read_lines(&f, 1), " src=0.0.0.20 "));
    CU_ASSERT_PTR_NOT_NULL(strstr(read_lines(&f, 2), "]: type=held_back alerts=3"));
    CU_ASSERT_EQUAL(send_report(&f, crowd(1, 3, 25)), 3);
    CU_ASSERT_EQUAL(alerts_get_counters(f.alerts).held_back, 8);
    CU_ASSERT_EQUAL(notices_count(&f.notices, "held back"), 1);
    tear_down(&f);
}

TEST(a_crowd_of_scanners_does_not_hold_back_a_flood) {
    struct fixture f;
    set_up(&f, COMMAND_LIVE, HOUR, 1);
    struct finding findings[3 * ALERTS_BURST_SECONDS];
    for (uint32_t i = 0; i < COUNT_OF(findings); i++)
        findings[i] = sample_finding(i + 1 < COUNT_OF(findings) ? FINDING_SCANNER : FINDING_FLOOD, i, 100);
    CU_ASSERT_EQUAL(send_report(&f, sample_report(300, 0, findings, COUNT_OF(findings))),
                    ALERTS_BURST_SECONDS + 1);
    CU_ASSERT_PTR_NOT_NULL(strstr(read_lines(&f, 1), "type=flood "));
    CU_ASSERT_PTR_NOT_NULL(strstr(read_lines(&f, 1), " src=0.0.0.0 "));
    read_lines(&f, ALERTS_BURST_SECONDS - 1);
    tear_down(&f);
}

TEST(a_collector_may_spend_a_whole_windows_allowance_at_once) {
    struct fixture f;
    set_up(&f, COMMAND_COLLECT, 0, 1);
    CU_ASSERT_EQUAL(send_report(&f, crowd(60, 0, 60)), 60);
    send_report(&f, crowd(60, 1, 70));
    CU_ASSERT_EQUAL(alerts_get_counters(f.alerts).held_back, 10);
    tear_down(&f);
}

TEST(an_alert_that_was_lost_suppresses_nothing) {
    struct fixture f;
    set_up(&f, COMMAND_LIVE, HOUR, 0);
    uint64_t n_taken = send_report(&f, crowd(300, 0, FINDINGS_MAX));
    uint64_t n_lost = alerts_get_counters(f.alerts).queue.lost;
    CU_ASSERT(n_lost > 0 && n_taken + n_lost == FINDINGS_MAX);
    read_lines(&f, n_taken);
    CU_ASSERT(notices_await(&f.notices, "working again"));

    uint64_t n_later = send_report(&f, crowd(300, 1, FINDINGS_MAX));
    /* The history may have forgotten a few. */
    CU_ASSERT(n_later >= n_lost && n_later < n_lost + n_taken / 20);
    CU_ASSERT_PTR_NOT_NULL(strstr(read_lines(&f, n_later), " src=0.1.134.159 "));
    tear_down(&f);
}

TEST(an_alert_that_a_receiver_died_without_reading_suppresses_nothing) {
    struct fixture f;
    set_up(&f, COMMAND_LIVE, HOUR, 0);
    CU_ASSERT(alerts_in_window(&f, 0, FINDING_SCANNER, 100));
    CU_ASSERT(listener_await(&f.listener, PATIENCE_MS));
    listener_return(&f.listener);
    CU_ASSERT(notices_await(&f.notices, "reset"));
    CU_ASSERT(alerts_in_window(&f, 1, FINDING_SCANNER, 100));
    tear_down(&f);
}

TEST(reopening_takes_new_settings_and_keeps_the_history_and_the_queue) {
    struct fixture f;
    struct listener other;
    struct error err;
    set_up(&f, COMMAND_LIVE, HOUR, 0);
    listener_leave(&f.listener);
    CU_ASSERT(notices_await(&f.notices, "check that a receiver listens"));
    CU_ASSERT(alerts_in_window(&f, 0, FINDING_SCANNER, 100));

    CU_ASSERT_FATAL(listener_open(&other, AF_UNIX, SOCK_DGRAM));
    f.settings.syslog.receiver = other.endpoint;
    f.settings.syslog.format = SYSLOG_CEF;
    CU_ASSERT_EQUAL(alerts_reopen(f.alerts, &f.settings, &err), 0);
    CU_ASSERT_FALSE(alerts_in_window(&f, 1, FINDING_SCANNER, 100));
    CU_ASSERT(alerts_in_window(&f, 1, FINDING_HOT, 100));
    CU_ASSERT_PTR_NOT_NULL(strstr(listener_line(&other), "type=scanner "));
    CU_ASSERT_PTR_NOT_NULL(strstr(listener_line(&other), "|hot|"));
    tear_down(&f);
    listener_close(&other);
}
