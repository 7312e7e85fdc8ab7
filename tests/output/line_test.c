#include "output/syslog/line.h"
#include "tests/output/reports.h"

#include <stdlib.h>
#include <time.h>

#define CEF "CEF:0|pairwatch|pairwatch|" PAIRWATCH_VERSION "|"

static const struct line_origin origin = {"probe.example.org", 42,
                                          (NEW_YEAR_SECONDS * NS_PER_SECOND) + 7 * NS_PER_MS};

static const struct finding_context no_owner = {.response = &(const struct response_settings){0}};

static struct line_header header_for(enum syslog_format format, enum scheme scheme,
                                     const struct line_origin *from) {
    setenv("TZ", "JST-9", 1);
    tzset();
    struct syslog_settings settings = {.receiver.scheme = scheme, .format = format, .facility = 23};
    struct line_header header = line_make_header(&settings, from);
    unsetenv("TZ");
    tzset();
    return header;
}

static bool body_is(enum syslog_format format, struct finding finding, const char *expected) {
    struct buffer line = {0};
    struct report report = sample_report(300, 0, NULL, 0);
    line_add_finding(&line, &(struct line_header){format, ""}, &finding, &report.window,
                     report.window.end_seconds, &no_owner);
    return text_was(&line, expected);
}

static struct finding finding_of(enum finding_type type, const char *address) {
    struct finding finding = sample_finding(type, 0, 412);
    CU_ASSERT_EQUAL(prefix_parse(address, &finding.address), PREFIX_VALID);
    return finding;
}

static struct finding mirai(void) {
    struct finding finding = finding_of(FINDING_SCANNER, "198.51.100.7");
    finding.services[0] = service_make(PROTOCOL_TCP, 23);
    finding.services[1] = service_make(PROTOCOL_TCP, 2323);
    finding.n_services = 2;
    finding.tool = TOOL_MIRAI;
    return finding;
}

TEST(each_header_has_its_own_clock_and_host_name) {
    CU_ASSERT_STRING_EQUAL(header_for(SYSLOG_BSD, SCHEME_UNIX, &origin).text,
                           "<188>Jan  1 09:00:00 pairwatch[42]: ");
    CU_ASSERT_STRING_EQUAL(header_for(SYSLOG_CEF, SCHEME_UDP, &origin).text,
                           "<188>Jan  1 09:00:00 probe pairwatch[42]: ");
    CU_ASSERT_STRING_EQUAL(header_for(SYSLOG_RFC5424, SCHEME_TCP, &origin).text,
                           "<188>1 2026-01-01T00:00:00.007Z probe.example.org pairwatch 42 - - ");
}

TEST(a_host_name_cannot_add_a_key_or_a_line) {
    struct line_origin odd = {"a src=1\n\xc3\xa9", 42, 0}, empty = {"", 42, 0};
    CU_ASSERT_STRING_EQUAL(header_for(SYSLOG_BSD, SCHEME_TCP, &odd).text,
                           "<188>Jan  1 09:00:00 asrc1 pairwatch[42]: ");
    CU_ASSERT_STRING_EQUAL(header_for(SYSLOG_BSD, SCHEME_TCP, &empty).text,
                           "<188>Jan  1 09:00:00 localhost pairwatch[42]: ");
}

TEST(each_type_has_the_key_that_says_what_its_address_is) {
#define REST " peers=412 packets=412 window=5m"
#define START " start=2026-01-01T00:00:00Z\n"
    CU_ASSERT(body_is(SYSLOG_BSD, mirai(),
                      "type=scanner src=198.51.100.7" REST " ports=tcp/23,tcp/2323 tool=mirai" START));
    CU_ASSERT(
        body_is(SYSLOG_BSD, finding_of(FINDING_HOT, "192.0.2.80"), "type=hot dst=192.0.2.80" REST START));
    CU_ASSERT(body_is(SYSLOG_RFC5424, finding_of(FINDING_BACKSCATTER, "2001:db8::/64"),
                      "type=backscatter victim=2001:db8::/64" REST START));
    CU_ASSERT(body_is(SYSLOG_BSD, finding_of(FINDING_SCANNER_GROUP, "192.0.2.0/24"),
                      "type=scanner_group prefix=192.0.2.0/24" REST START));
}

TEST(cef_has_only_plain_addresses_under_its_keys_for_addresses) {
#define COUNTS " cn1Label=peers cn1=412 cn2Label=packets cn2=412"
#define SPAN " start=1767225600000 end=1767225900000"
#define TIMES SPAN "\n"
    CU_ASSERT(body_is(SYSLOG_CEF, mirai(),
                      CEF "scanner|Address scan|6|src=198.51.100.7" COUNTS
                          " cs1Label=ports cs1=tcp/23,tcp/2323 cs2Label=tool cs2=mirai" TIMES));
    CU_ASSERT(body_is(SYSLOG_CEF, finding_of(FINDING_SCANNER, "2001:db8::/64"),
                      CEF "scanner|Address scan|6|src=2001:db8:: cn3Label=prefixLength cn3=64" COUNTS SPAN
                          " c6a2=2001:db8:: c6a2Label=Source IPv6 Address\n"));
    CU_ASSERT(body_is(SYSLOG_CEF, finding_of(FINDING_HOT, "2001:db8::1"),
                      CEF "hot|Hot address|6|dst=2001:db8::1" COUNTS SPAN
                          " c6a3=2001:db8::1 c6a3Label=Destination IPv6 Address\n"));
    CU_ASSERT(body_is(SYSLOG_CEF, finding_of(FINDING_HOT_GROUP, "192.0.2.0/24"),
                      CEF "hot_group|Hot prefix|5|cs3Label=prefix cs3=192.0.2.0/24" COUNTS TIMES));
}

TEST(the_longest_lines_fit_a_relay_and_only_a_source_to_ban_has_src) {
    char host[256] = "";
    memset(host, 'h', sizeof host - 1);
    struct line_origin longest = {host, 4194304, INT64_MAX};
    struct finding finding = finding_of(FINDING_SCANNER, "ffff:ffff:ffff:ffff:ffff:ffff:ffff:fffe/127");
    finding.peers = finding.packets = UINT64_MAX;
    finding.tool = TOOL_MASSCAN;
    while (finding.n_services < FINDING_SERVICES_MAX)
        finding.services[finding.n_services++] = service_make(PROTOCOL_ICMPV6, 65535);
    struct window_summary window = {.start_seconds = INT64_MAX, .length_seconds = INT64_MAX - 1};

    for (enum syslog_format format = SYSLOG_BSD; format <= SYSLOG_CEF; format++) {
        struct line_header header = header_for(format, SCHEME_TCP, &longest);
        for (finding.type = 0; finding.type < N_FINDING_TYPES; finding.type++) {
            struct buffer line = {0};
            line_add_finding(&line, &header, &finding, &window, INT64_MAX, &no_owner);
            CU_ASSERT(line.length < LINE_BYTES_LIMIT);
            CU_ASSERT_EQUAL(text_holds(&line, "src="), finding.type == FINDING_SCANNER ||
                                                           finding.type == FINDING_SWEEP ||
                                                           finding.type == FINDING_PORT_SCAN);
            buffer_free(&line);
        }
    }
}
