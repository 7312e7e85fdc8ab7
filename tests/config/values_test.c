#include "config/quantity.h"
#include "tests/config/fixture.h"
#include "tests/support/test.h"
#include "tools/rng.h"

#include <string.h>

static const struct settings *with(const char *option, const char *value) {
    return load(WORDS("live", "-i", "eth0", "--seed", "1", option, value));
}

static const char *refused(const char *option, const char *value, const char *part) {
    return check_refused(WORDS("live", "-i", "eth0", "--seed", "1", option, value), part);
}

TEST(a_size_may_be_spelled_in_any_usual_way) {
    static const char *const forms[] = {"256M", "256m", "256MB", "256 MiB", "0.25G", "262144k", "268435456"};
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        CU_ASSERT_EQUAL(with("--memory", forms[i])->detect.memory_bytes, 256 << 20);
    static const char *const wrong[] = {"-1", "1,5G", "1.2.3M", "M", "5X", "0x100M", "1e9", "1G 1M", "inf"};
    for (size_t i = 0; i < COUNT_OF(wrong); i++) refused("--memory", wrong[i], "is not a size");
}

TEST(a_time_may_be_spelled_in_any_usual_way) {
    static const char *const forms[] = {"90m", "90M", "90 min", "1.5h", "1h30m", "1 hour 30 minutes", "5400"};
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        CU_ASSERT_EQUAL(with("--duration", forms[i])->duration_ms, 5400000);
    static const char *const wrong[] = {"soon", "1h30", "-5s", "1:30", "0.1ms", "5 months"};
    for (size_t i = 0; i < COUNT_OF(wrong); i++) refused("--duration", wrong[i], "is not a time");
}

TEST(a_number_out_of_range_is_refused_with_the_range) {
    refused("--memory", "256", "give 1M to 64G");
    refused("--memory", "99999999999999999999999T", "give 1M to 64G");
    refused("--sample-size", "1", "give 2 to 32768");
    refused("--threads", "18446744073709551617", "give 1 to 256");
    refused("--scanner-threshold", "0", "out of range");
    refused("--scanner-threshold", "1,000", "digits only");
}

TEST(a_formatted_number_reads_back_the_same) {
    struct rng rng = {1};
    for (int i = 0; i < 1000; i++) {
        uint64_t number = (uint64_t)rng_below(&rng, 100000) * (i % 2 ? 60000 : 1U << rng_below(&rng, 31));
        uint64_t read;
        CU_ASSERT(size_parse(size_format(number).text, &read) && read == number);
        CU_ASSERT(time_parse(time_format(number).text, &read) && read == number);
        double real = rng_unit(&rng), real_read;
        CU_ASSERT(real_parse(real_format(real).text, &real_read) && real_read == real);
    }
}

TEST(windows_are_sorted_and_distinct) {
    const struct window_lengths *windows = &with("--window", "ALL, 1 hour;5m 300 1d")->detect.windows;
    const int64_t expected[] = {300, 3600, 86400, WINDOW_ALL};
    CU_ASSERT(windows->n == 4 && !memcmp(windows->seconds, expected, sizeof expected));
    CU_ASSERT_EQUAL(with("--window", "60,300")->detect.windows.n, 2);
    refused("--window", "1s,2s,3s,4s,all", "at most 4");
    refused("--window", "1.5s", "whole number of seconds");
    refused("--window", "0", "out of range");
    refused("--window", "1,5h", "'1,5h' is not a time");
}

TEST(a_seed_takes_all_64_bits_and_is_never_quoted) {
    CU_ASSERT_EQUAL(with("--seed", "18446744073709551615")->detect.seed, UINT64_MAX);
    CU_ASSERT_EQUAL(with("--seed", "0xFF")->detect.seed, 255);
    CU_ASSERT_EQUAL(with("--seed", "010")->detect.seed, 10);
    CU_ASSERT_PTR_NULL(strstr(refused("--seed", "18446744073709551616", "below 2^64"), "1844"));
    refused("--seed", "", "is empty");
}

TEST(a_choice_is_numbered_as_its_field_wants) {
    CU_ASSERT_EQUAL(with("--syslog-facility", "LOCAL7")->syslog.facility, 23);
    CU_ASSERT_EQUAL(with("--syslog-facility", "authpriv")->syslog.facility, 10);
    CU_ASSERT_EQUAL(with("--syslog-format", "cef")->syslog.format, SYSLOG_CEF);
    CU_ASSERT_EQUAL(with("--instruction-set", "baseline")->isa, ISA_BASELINE);
    refused("--format", "xml", "choose text, json or csv");
}

TEST(cores_keep_their_order_and_ports_their_limit) {
    const struct core_list *list = &with("--pin-cores", "7,2-4")->live.pinned_cores;
    const uint16_t expected[] = {7, 2, 3, 4};
    CU_ASSERT(list->n == 4 && !memcmp(list->cores, expected, sizeof expected));
    refused("--pin-cores", "4-2", "not a core");
    refused("--pin-cores", "0-1000", "at most 256");
    CU_ASSERT_EQUAL(with("--vxlan-ports", "none")->decode.tunnel_ports[TUNNEL_VXLAN].n, 0);
    refused("--gtp-ports", "65536", "1 to 65535");
    refused("--gtp-ports", "1 2 3 4 5 6 7 8 9", "at most 8");
}

TEST(names_hold_nothing_that_a_subject_or_a_terminal_would_obey) {
    refused("--sensor", "north/../x", "not a sensor's name");
    refused("--nats-stream", "a.b", "not a stream's name");
    refused("--html", "a\033[2J", "control character");
    CU_ASSERT_STRING_EQUAL(with("-f", "tcp\nor udp")->decode.filter, "tcp or udp");
}

static void check_endpoint(const struct endpoint *endpoint, enum scheme scheme, const char *host,
                           uint16_t port) {
    CU_ASSERT(endpoint->scheme == scheme && endpoint->port == port);
    CU_ASSERT_STRING_EQUAL(endpoint->host, host);
}

TEST(a_syslog_receiver_is_handed_on_parsed) {
    check_endpoint(&with("--syslog", "udp://log.example.net")->syslog.receiver, SCHEME_UDP, "log.example.net",
                   514);
    check_endpoint(&with("--syslog", "TCP://[2001:db8::1]:601/")->syslog.receiver, SCHEME_TCP, "2001:db8::1",
                   601);
    CU_ASSERT_STRING_EQUAL(with("--syslog", "unix:///run/log")->syslog.receiver.path, "/run/log");
    CU_ASSERT_STRING_EQUAL(with("--syslog", "local")->syslog.receiver.path, "/dev/log");
    refused("--syslog", "log.example.net:514", "is not a receiver");
    refused("--syslog", "udp://2001:db8::1", "no valid host");
    refused("--syslog", "udp://514", "no valid host");
    refused("--syslog", "udp://host:0", "no valid port");
    char long_path[200] = "unix://";
    memset(long_path + strlen(long_path), 'x', 108);
    refused("--syslog", long_path, "too long for a socket");
}

TEST(a_bare_port_listens_on_loopback_only) {
    check_endpoint(&with("--http", "9419")->output.http, SCHEME_HTTP, "127.0.0.1", 9419);
    check_endpoint(&with("--http", "[::]:80")->output.http, SCHEME_HTTP, "::", 80);
    refused("--http", ":9419", "has no host");
    refused("--http", "localhost", "no valid port");
    refused("--http", "https://localhost:443", "not plain HTTP");
}

TEST(the_credentials_of_a_server_stay_out_of_its_name_and_of_messages) {
    const struct endpoint_list *servers =
        &load(WORDS("collect", "nats://ann:p@ss#1@hub,tls://[::1]:4443"))->fleet.servers;
    CU_ASSERT_EQUAL_FATAL(servers->n, 2);
    CU_ASSERT_STRING_EQUAL(servers->items[0].name, "nats://hub:4222");
    CU_ASSERT_STRING_EQUAL(servers->items[0].secret_url, "nats://ann:p@ss#1@hub:4222");
    check_endpoint(&servers->items[1], SCHEME_NATS_TLS, "::1", 4443);
    CU_ASSERT_PTR_NULL(strstr(refused("--publish", "nats://ann:hunter2@hub:x", "no valid port"), "hunter2"));
    CU_ASSERT_PTR_NULL(
        strstr(check_refused(WORDS("collect", "ann:hunter2@hub"), "not a NATS server"), "hunter2"));
}
