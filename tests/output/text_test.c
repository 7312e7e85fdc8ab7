#include "output/results/text.h"
#include "tests/output/reports.h"

static struct buffer report_on(const struct report *reports, size_t n_reports, struct terminal terminal) {
    static const struct settings settings = {.detect.windows = {{300}, 1}};
    struct run_summary summary = {.ranking = sample_ranking()};
    struct buffer text = {0};
    for (size_t i = 0; i < n_reports; i++) run_summary_add(&summary, &reports[i]);
    text_add_report(&text, &summary, &settings, &terminal);
    ranking_free(summary.ranking);
    return text;
}

TEST(the_report_is_a_verdict_aligned_tables_and_a_summary) {
    struct finding findings[] = {sample_finding(FINDING_SCANNER, 0x0a000001, 120),
                                 sample_finding(FINDING_SCANNER, 0xc6336407, 4120),
                                 sample_finding(FINDING_HOT, 0xc0000250, 1000)};
    findings[1].exact = false;
    findings[1].tool = TOOL_MIRAI;
    findings[1].services[findings[1].n_services++] = service_make(PROTOCOL_TCP, 23);
    struct report reports[] = {sample_report(300, 0, findings, 3), sample_report(300, 287, findings, 1)};
    reports[1].window.counters.late = 3;
    reports[1].window.counters.dropped = 500;
    reports[1].window.sources.floor = 4;
    struct buffer text = report_on(reports, 2, (struct terminal){0});
    CU_ASSERT(text_was(&text,
                       "2 scanners and 1 hot address\n"
                       "\n"
                       "Scanners: sources that probed many addresses\n"
                       "  ADDRESS        PEERS  PACKETS      BYTES  WINDOWS  FROM   UNTIL  TOOL   PORTS\n"
                       "  198.51.100.7  ~4,120    4,120  241.4 KiB        1  00:00  00:05  mirai  tcp/23\n"
                       "  10.0.0.1         120      240   14.1 KiB        2  00:00  24:00\n"
                       "\n"
                       "Hot addresses: destinations that many sources sent to\n"
                       "  ADDRESS     PEERS  PACKETS     BYTES  WINDOWS  FROM   UNTIL\n"
                       "  192.0.2.80  1,000    1,000  58.6 KiB        1  00:00  00:05\n"
                       "\n"
                       "PEERS are distinct addresses, the most in one window. ~ marks an estimate.\n"
                       "\n"
                       "Packets     2,000 (117.2 KiB)\n"
                       "Time        2026-01-01 00:00:00 to 23:59:59 UTC (23 h 59 min)\n"
                       "Rate        0.023 packets/s, 11.1 bit/s\n"
                       "Windows     2 of 5m\n"
                       "Thresholds  100 peers for a scanner, 1,000 for a hot address\n"
                       "Late        3 counted outside their own window\n"
                       "Dropped     500 (20%) lost by the kernel or the card\n"
                       "Floors      memory was full: a source may lack 4 peers, a destination 0\n"));
}

TEST(a_long_table_is_cut_on_a_terminal_only) {
    struct finding findings[50];
    for (uint32_t i = 0; i < 50; i++) findings[i] = sample_finding(FINDING_SCANNER, 0x0a000000 + i, 900 - i);
    struct report report = sample_report(300, 0, findings, 50);
    struct buffer piped = report_on(&report, 1, (struct terminal){0});
    struct buffer shown = report_on(&report, 1, (struct terminal){.columns = 80});
    CU_ASSERT(text_holds(&piped, "10.0.0.49") && !text_holds(&piped, "more"));
    CU_ASSERT(text_holds(&shown, "10.0.0.19") && !text_holds(&shown, "10.0.0.20"));
    CU_ASSERT(text_holds(&shown, "and 30 more"));
    buffer_free(&piped);
    buffer_free(&shown);
}

TEST(a_narrow_terminal_loses_whole_ports_and_then_columns) {
    struct finding finding = sample_finding(FINDING_SCANNER, 0x0a000001, 100);
    for (uint32_t port = 8080; port < 8084; port++)
        finding.services[finding.n_services++] = service_make(PROTOCOL_TCP, port);
    struct report report = sample_report(300, 0, &finding, 1);
    struct buffer text = report_on(&report, 1, (struct terminal){.columns = 60});
    CU_ASSERT(text_holds(&text, "  tcp/8080 tcp/8081 ..\n") && text_holds(&text, "BYTES"));
    buffer_free(&text);
    text = report_on(&report, 1, (struct terminal){.columns = 40});
    CU_ASSERT(text_holds(&text, "\n  10.0.0.1    100      100  tcp/8080 ..\n"));
    buffer_free(&text);
}

TEST(with_no_findings_it_shows_who_came_nearest) {
    struct report reports[] = {sample_report(300, 0, NULL, 0), sample_report(300, 1, NULL, 0)};
    for (size_t i = 0; i < 2; i++) {
        struct side_summary *sources = &reports[i].window.sources;
        sources->runners_up[sources->n_runners_up++] =
            (struct runner_up){prefix_from_ipv4(0x0a000001), 120 - i};
        sources->excused = 2;
    }
    struct buffer text = report_on(reports, 2, (struct terminal){0});
    CU_ASSERT(text_holds(&text, "No scanners or hot addresses\n"));
    CU_ASSERT(text_holds(
        &text, "  SOURCE    DESTINATIONS  THRESHOLD\n  10.0.0.1           120        100  excused\n\n"));
    CU_ASSERT(text_holds(&text, "2 busy addresses") && text_holds(&text, "--count all"));
    buffer_free(&text);
}
