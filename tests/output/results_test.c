#include "output/results/results.h"
#include "tests/output/reports.h"

#include <errno.h>

static int collect(void *context, const char *bytes, size_t n_bytes) {
    CU_ASSERT_EQUAL(bytes[n_bytes - 1], '\n');
    buffer_add_bytes(context, bytes, n_bytes);
    return 0;
}

static struct buffer printed(enum output_format format, const struct report *report) {
    struct buffer text = {0};
    struct results results = {.format = format, .is_streamed = true, .write = collect, .context = &text};
    results_begin(&results);
    results_add(&results, report, &(struct settings){0});
    results_free(&results);
    return text;
}

static struct finding mirai(void) {
    struct finding finding = sample_finding(FINDING_SCANNER, 0xc6336407, 4120);
    finding.services[finding.n_services++] = service_make(PROTOCOL_TCP, 23);
    finding.services[finding.n_services++] = service_make(PROTOCOL_TCP, 2323);
    finding.tool = TOOL_MIRAI;
    finding.is_new = true;
    finding.exact = false;
    finding.peers_min = 4000;
    finding.peers_max = 4300;
    return finding;
}

TEST(json_has_the_findings_and_then_their_window) {
    struct finding findings[] = {mirai(), sample_finding(FINDING_HOT, 0xc0000250, 1000)};
    struct report report = sample_report(300, 0, findings, 2);
    report.window.counters.decoded.skipped[SKIP_NOT_IP] = 2;
    report.window.counters.decoded.skipped[SKIP_TRUNCATED] = 1;
    report.window.top_services[report.window.n_top_services++] =
        (struct top_service){findings[0].services[0], 7};
    report.window.top_talkers[report.window.n_top_talkers++] = (struct top_talker){findings[0].address, 9};
    report.window.top_talkers[report.window.n_top_talkers++] = (struct top_talker){findings[1].address, 8};
    struct buffer text = printed(FORMAT_JSON, &report);
    for (size_t i = 0; i < text.length; i++)
        if (text.bytes[i] == '"') text.bytes[i] = '\'';
    CU_ASSERT(text_was(
        &text, "{'type':'scanner','address':'198.51.100.7','start':'2026-01-01T00:00:00Z',"
               "'end':'2026-01-01T00:05:00Z','final':true,'peers':4120,'peers_min':4000,'peers_max':4300,"
               "'exact':false,'packets':4120,'bytes':247200,'ports':['tcp/23','tcp/2323'],'tool':'mirai',"
               "'new':true,'reason':'sent to 4120 destinations'}\n"
               "{'type':'hot','address':'192.0.2.80','start':'2026-01-01T00:00:00Z',"
               "'end':'2026-01-01T00:05:00Z','final':true,'peers':1000,'peers_min':1000,'peers_max':1000,"
               "'exact':true,'packets':1000,'bytes':60000,'ports':[],'new':false,'reason':'sent to 1000 "
               "destinations'}\n"
               "{'type':'window','start':'2026-01-01T00:00:00Z','end':'2026-01-01T00:05:00Z','packets':1000,"
               "'ip_packets':1000,'counted':1000,'sources':20,'destinations':700,'pairs':900,"
               "'scanner_floor':0,'hot_floor':0,'dropped':0,'late':0,'skipped':{'not_ip':2,'truncated':1},"
               "'bytes':60000,'window':'5m','scanner_threshold':100,'hot_threshold':1000,'excused':0,"
               "'one_way':false,'top_ports':[{'port':'tcp/23','packets':7}],'top_talkers':["
               "{'address':'198.51.100.7','packets':9},{'address':'192.0.2.80','packets':8}],"
               "'flow_records':0}\n"));
}

TEST(csv_has_a_header_and_a_row_for_each_finding) {
    struct finding finding = mirai();
    struct report report = sample_report(300, 1, &finding, 1);
    struct buffer text = printed(FORMAT_CSV, &report);
    CU_ASSERT(text_was(
        &text, "type,address,start,end,final,peers,peers_min,peers_max,exact,packets,bytes,ports,tool,new,"
               "reason,target,target_ports,kind,peak_packets_per_second,peak_bits_per_second,"
               "asn,as_name,country,labels,trusted,evidence\n"
               "scanner,198.51.100.7,2026-01-01T00:05:00Z,2026-01-01T00:10:00Z,true,4120,4000,4300,false,"
               "4120,247200,tcp/23 tcp/2323,mirai,true,sent to 4120 destinations,,,,,,,,,,,\n"));
}

TEST(streamed_text_has_a_line_for_each_finding_and_window) {
    struct finding finding = mirai();
    struct report report = sample_report(300, 0, &finding, 1);
    report.window.counters.dropped = 5;
    struct buffer text = printed(FORMAT_TEXT, &report);
    CU_ASSERT(text_was(
        &text, "2026-01-01T00:00:00Z 5m   scanner       198.51.100.7           ~4,120 peers     4,120 packets"
               "  tcp/23 tcp/2323  mirai\n"
               "2026-01-01T00:00:00Z 5m   window        1 finding, 1,000 packets, ~20 sources, 5 dropped\n"));
}

TEST(a_port_scan_and_a_flood_have_fields_of_their_own) {
    struct finding findings[] = {sample_finding(FINDING_PORT_SCAN, 1, 1),
                                 sample_finding(FINDING_FLOOD, 2, 9)};
    findings[0].has_target = true;
    findings[0].target = prefix_from_ipv4(0xc0000209).bits;
    findings[0].reason.count = 1000;
    findings[1].peak = (struct flood_peak){5870, 99};
    struct report report = sample_report(300, 0, findings, 2);
    struct buffer csv = printed(FORMAT_CSV, &report), text = printed(FORMAT_TEXT, &report);
    CU_ASSERT(text_holds(&csv, ",192.0.2.9,1000,,,,") && text_holds(&csv, ",,,syn,5870,99,"));
    CU_ASSERT(text_holds(&text, "  1,000 ports of 192.0.2.9\n") &&
              text_holds(&text, "  syn, up to 5,870 packets/s\n"));
    buffer_free(&csv);
    buffer_free(&text);
}

TEST(an_early_report_prints_only_its_findings) {
    struct finding finding = mirai();
    struct report report = sample_report(300, 0, &finding, 1);
    report.final = false;
    struct buffer json = printed(FORMAT_JSON, &report), text = printed(FORMAT_TEXT, &report);
    CU_ASSERT(text_holds(&json, "\"final\":false") && !text_holds(&json, "window"));
    CU_ASSERT(text_holds(&text, "(so far)") && !text_holds(&text, "window"));
    buffer_free(&json);
    buffer_free(&text);
}

static int refuse(void *context, const char *bytes, size_t n_bytes) {
    (void)bytes, (void)n_bytes;
    ++*(int *)context;
    return ENOSPC;
}

TEST(nothing_is_written_after_a_failure) {
    int n_writes = 0;
    struct results results = {.format = FORMAT_JSON, .write = refuse, .context = &n_writes};
    struct report report = sample_report(300, 0, NULL, 0);
    results_add(&results, &report, &(struct settings){0});
    results_add(&results, &report, &(struct settings){0});
    CU_ASSERT_EQUAL(n_writes, 1);
    CU_ASSERT_EQUAL(results.cause, ENOSPC);
    results_free(&results);
}
