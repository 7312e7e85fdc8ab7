#include "engine/windows.h"
#include "tests/detect/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { N_PARTS = 2, MINUTE = 60 };

#define REPLAY(...) WORDS("replay", "-", "--memory", "16M", __VA_ARGS__)
#define DARK_REPLAY(...) REPLAY("--dark", "10.0.0.0/8", __VA_ARGS__)

struct fixture {
    struct settings *settings;
    struct windows *windows;
    struct sketch_set *parts[N_PARTS];
    struct recorder recorder;
};

static struct fixture *open_fixture(const char *const *words) {
    struct fixture *f = calloc(1, sizeof *f);
    struct error err;
    if (!f) abort();
    f->settings = load(words);
    CU_ASSERT_FATAL(windows_create(&f->windows, &f->settings->detect, N_PARTS, recorder_sink(&f->recorder),
                                   &strict_notifier, &err) == 0);
    for (size_t part = 0; part < N_PARTS; part++)
        f->parts[part] = make_set(f->settings, windows_share_bytes(&f->settings->detect, N_PARTS));
    return f;
}

static void close_fixture(struct fixture *f) {
    for (size_t part = 0; part < N_PARTS; part++) sketch_set_free(f->parts[part]);
    windows_free(f->windows);
    settings_free(f->settings);
    free(f);
}

static struct tick tick_at(struct fixture *f, int64_t minute) {
    return (struct tick){f->parts, N_PARTS, START_SECONDS + minute * MINUTE, NULL};
}

/* The scanner probes `n` addresses that it has not probed in another minute, half of them on each part. */
static void scan(struct fixture *f, int64_t minute, uint32_t n) {
    for (uint32_t part = 0; part < N_PARTS; part++) {
        add_sweep(f->parts[part], f->settings, SCANNER, TARGETS + (uint32_t)minute * 1024 + part * 512,
                  n / N_PARTS, SYN);
        f->parts[part]->counters.first_ns = f->parts[part]->counters.last_ns =
            tick_at(f, minute).start_seconds * NS_PER_SECOND;
    }
}

static void end_tick(struct fixture *f, int64_t minute) {
    struct tick tick = tick_at(f, minute);
    windows_add_tick(f->windows, &tick);
}

static bool look_early(struct fixture *f, int64_t minute) {
    struct tick tick = tick_at(f, minute);
    return windows_look_early(f->windows, &tick);
}

/* Checks the reports since the last check against a text such as "0-2:20 ?0-4:30": the minutes that a window
 * spans and its packets, with a question mark if it is early. */
static void check_reports(struct fixture *f, const char *expected) {
    char text[1024] = "";
    size_t length = 0;
    for (size_t i = 0; i < f->recorder.n_reports && length < sizeof text; i++) {
        const struct kept_report *report = &f->recorder.reports[i];
        const struct window_summary *window = &report->window;
        length += (size_t)snprintf(
            text + length, sizeof text - length, "%s%s%d-%d:%d", i ? " " : "", report->final ? "" : "?",
            (int)(window->start_seconds - START_SECONDS) / MINUTE,
            (int)(window->end_seconds - START_SECONDS) / MINUTE, (int)window->counters.counted);
        bool is_scan = window->counters.counted >= window->sources.threshold;
        CU_ASSERT(is_scan ? names_scanner(report, SCANNER, window->counters.counted) : !report->n_findings);
    }
    CU_assertImplementation(strcmp(text, expected) == 0, __LINE__, text, __FILE__, "", CU_FALSE);
    f->recorder.n_reports = 0;
}

TEST(a_tick_is_the_longest_stretch_that_no_edge_falls_into) {
    CU_ASSERT_EQUAL(tick_seconds(&(struct window_lengths){{300, 3600, 86400}, 3}), 300);
    CU_ASSERT_EQUAL(tick_seconds(&(struct window_lengths){{120, 180}, 2}), 60);
    CU_ASSERT_EQUAL(tick_seconds(&(struct window_lengths){{60, 100, 150, WINDOW_ALL}, 4}), 10);
    CU_ASSERT_EQUAL(tick_seconds(&(struct window_lengths){{WINDOW_ALL}, 1}), WINDOW_ALL);
}

TEST(a_longer_window_is_the_merge_of_its_ticks) {
    struct fixture *f = open_fixture(DARK_REPLAY("--window", "1m,3m,all"));
    for (int64_t minute = 0; minute < 4; minute++) {
        scan(f, minute, 10);
        end_tick(f, minute);
    }
    check_reports(f, "0-1:10 1-2:10 2-3:10 0-3:30 3-4:10");
    windows_close(f->windows, false, NULL);
    check_reports(f, "3-6:10");
    windows_close(f->windows, true, NULL);
    check_reports(f, "0-3:40");
    CU_ASSERT_EQUAL(f->recorder.kept_packets, 40);
    CU_ASSERT_EQUAL(windows_bytes_in_use(f->windows), 0);
    close_fixture(f);
}

TEST(lengths_that_do_not_divide_each_other_keep_their_own_edges) {
    struct fixture *f = open_fixture(DARK_REPLAY("--window", "2m,3m"));
    for (int64_t minute = 0; minute < 7; minute++) {
        scan(f, minute, 10);
        end_tick(f, minute);
    }
    windows_close(f->windows, true, NULL);
    check_reports(f, "0-2:20 0-3:30 2-4:20 4-6:20 3-6:30 6-8:10 6-9:10");
    CU_ASSERT_EQUAL(f->recorder.kept_packets, 70);
    close_fixture(f);
}

TEST(time_closes_a_window_without_packets_and_empty_ones_are_not_reported) {
    struct fixture *f = open_fixture(DARK_REPLAY("--window", "1m,5m"));
    scan(f, 1, 10);
    end_tick(f, 1);
    end_tick(f, 2);
    windows_move_to(f->windows, START_SECONDS + 5 * MINUTE - 1, NULL);
    check_reports(f, "1-2:10");
    windows_move_to(f->windows, START_SECONDS + 5 * MINUTE, NULL);
    check_reports(f, "0-5:10");
    end_tick(f, 500);
    windows_close(f->windows, true, NULL);
    check_reports(f, "");
    close_fixture(f);
}

TEST(an_early_finding_is_made_once_in_a_window_and_is_still_new_when_final) {
    struct fixture *f = open_fixture(DARK_REPLAY("--window", "1m,5m"));
    for (int64_t minute = 0; minute < 2; minute++) {
        scan(f, minute, 30);
        CU_ASSERT_FALSE(look_early(f, minute));
        CU_ASSERT_FALSE(look_early(f, minute));
        end_tick(f, minute);
    }
    for (size_t i = 0; i < 4; i++) CU_ASSERT_EQUAL(f->recorder.reports[i].first.is_new, i < 2);
    check_reports(f, "?0-1:30 0-1:30 ?1-2:30 1-2:30");
    close_fixture(f);
}

TEST(a_slow_scan_is_found_early_from_ended_ticks_and_the_open_one) {
    struct fixture *f = open_fixture(DARK_REPLAY("--window", "1m,5m"));
    for (int64_t minute = 0; minute < 4; minute++) {
        scan(f, minute, 10);
        look_early(f, minute);
        end_tick(f, minute);
    }
    check_reports(f, "0-1:10 1-2:10 ?0-5:30 2-3:10 3-4:10");
    close_fixture(f);
}

TEST(outside_dark_space_an_early_finding_waits_a_look_for_its_answers) {
    const uint32_t client = IPV4(192, 0, 2, 1);
    struct fixture *f = open_fixture(REPLAY("--window", "1m"));
    add_sweep(f->parts[0], f->settings, client, TARGETS, 200, SYN);
    CU_ASSERT_TRUE(look_early(f, 0));
    add_sweep(f->parts[1], f->settings, client, TARGETS, 200, ACK);
    CU_ASSERT_FALSE(look_early(f, 0));

    scan(f, 0, 150);
    CU_ASSERT_TRUE(look_early(f, 0));
    CU_ASSERT_EQUAL(f->recorder.n_reports, 0);
    CU_ASSERT_FALSE(look_early(f, 0));
    CU_ASSERT(f->recorder.n_reports == 1 && names_scanner(&f->recorder.reports[0], SCANNER, 150));
    close_fixture(f);
}

TEST(a_sink_that_refuses_is_not_called_again) {
    struct fixture *f = open_fixture(DARK_REPLAY("--window", "1m,5m"));
    f->recorder.refuses = true;
    CU_ASSERT_FALSE(windows_are_refused(f->windows));
    scan(f, 0, 10);
    end_tick(f, 0);
    windows_close(f->windows, true, NULL);
    CU_ASSERT_TRUE(windows_are_refused(f->windows));
    check_reports(f, "0-1:10");
    close_fixture(f);
}

TEST(too_little_memory_for_the_windows_is_refused_with_an_amount_that_is_enough) {
    struct settings *settings = load(WORDS("replay", "-", "--memory", "1M", "--window", "2m,3m,5m,7m"));
    struct windows *windows;
    struct error err;
    CU_ASSERT_FATAL(
        windows_create(&windows, &settings->detect, 1, (struct report_sink){0}, &strict_notifier, &err));
    settings->detect.memory_bytes = strtoull(err.text + strcspn(err.text, "123456789"), NULL, 10) << 20;
    size_t share_bytes = windows_share_bytes(&settings->detect, 1);
    CU_ASSERT(share_bytes >= SKETCH_SET_BYTES_MIN && 5 * share_bytes <= settings->detect.memory_bytes);
    settings_free(settings);
}
