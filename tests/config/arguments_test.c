#include "config/options.h"
#include "tests/config/fixture.h"
#include "tests/support/test.h"

#include <string.h>

TEST(the_defaults_are_those_of_the_manual) {
    const struct settings *settings = load(WORDS("live", "-i", "eth0"));
    CU_ASSERT(settings->detect.windows.n == 1 && settings->detect.windows.seconds[0] == 300);
    CU_ASSERT(settings->detect.scanner_threshold == 100 && settings->detect.hot_threshold == 1000);
    CU_ASSERT(settings->detect.memory_bytes == 256 << 20 && settings->detect.sample_size == 1024);
    CU_ASSERT(settings->detect.ipv6_prefix == 64 && settings->detect.count == COUNT_PROBES);
    CU_ASSERT(settings->detect.home_idle_seconds == 3600 && settings->detect.merge_interval_ms == 1000);
    CU_ASSERT(settings->detect.threads >= 1 && !settings->detect.dark && !settings->decode.decap);
    CU_ASSERT(settings->decode.tunnel_ports[TUNNEL_VXLAN].n == 3);
    CU_ASSERT(settings->decode.tunnel_ports[TUNNEL_TZSP].ports[0] == 37008);
    CU_ASSERT(settings->live.promiscuous && settings->live.snap_length == 192);
    CU_ASSERT(settings->syslog.facility == 3 && settings->syslog.suppress_seconds == 3600);
    CU_ASSERT(settings->syslog.receiver.scheme == SCHEME_NONE && settings->duration_ms == 0);
    CU_ASSERT(settings->fleet.sensor[0] && settings->fleet.wait_ms == 60000);
    CU_ASSERT(isa_is_supported(settings->isa));
}

TEST(no_two_options_share_a_name_a_letter_or_a_field) {
    for (const struct option *option = options; option < options + n_options; option++) {
        bool is_negated;
        CU_ASSERT_PTR_EQUAL(option_find(option->name, strlen(option->name), &is_negated), option);
        CU_ASSERT_PTR_EQUAL(option_at_offset(option->offset), option);
        CU_ASSERT(!option->letter || option_find_letter(option->letter) == option);
    }
}

TEST(options_may_stand_anywhere_and_a_double_dash_ends_them) {
    const struct settings *settings =
        load(WORDS("--threads", "3", "replay", "a", "--memory=8M", "-", "-ftcp", "--", "--decap"));
    CU_ASSERT(settings->detect.threads == 3 && settings->detect.memory_bytes == 8 << 20 &&
              !settings->decode.decap);
    CU_ASSERT_STRING_EQUAL(settings->decode.filter, "tcp");
    CU_ASSERT_EQUAL_FATAL(settings->paths.n, 3);
    CU_ASSERT_STRING_EQUAL(settings->paths.items[1], "-");
    CU_ASSERT_STRING_EQUAL(settings->paths.items[2], "--decap");
}

TEST(a_value_may_start_with_dashes_unless_it_is_an_option) {
    CU_ASSERT_STRING_EQUAL(load(WORDS("live", "--dpdk", "--no-huge -m 256"))->live.dpdk_arguments,
                           "--no-huge -m 256");
    check_refused(WORDS("replay", "a", "--html", "--decap"), "--html needs a value");
    check_refused(WORDS("replay", "a", "--format"), "--format text|json|csv");
}

TEST(a_switch_is_turned_off_with_no) {
    CU_ASSERT_FALSE(load(WORDS("live", "-i", "eth0", "--no-promiscuous"))->live.promiscuous);
    CU_ASSERT_FALSE(load(WORDS("replay", "a", "--decap", "--decap=no"))->decode.decap);
    check_refused(WORDS("replay", "a", "--no-decap=yes"), "takes no value");
    check_refused(WORDS("replay", "a", "--no-memory"), "unknown option");
}

TEST(a_slip_or_an_abbreviation_is_refused_with_the_right_name) {
    check_refused(WORDS("replay", "a", "--scanner", "5"), "did you mean --scanner-threshold?");
    check_refused(WORDS("replay", "a", "--drak=10.0.0.0/8"), "--drak; did you mean --dark?");
    check_refused(WORDS("replay", "a", "--thread", "2"), "did you mean --threads?");
    check_refused(WORDS("replay", "a", "-format", "json"), "did you mean --format?");
    check_refused(WORDS("replay", "a", "--frobnicate"), "see 'pairwatch --help'");
    check_refused(WORDS("reply", "a"), "did you mean replay?");
    check_refused(WORDS("a.pcap"), "'pairwatch replay a.pcap'");
}

TEST(an_option_of_another_command_is_refused_with_its_commands) {
    check_refused(WORDS("replay", "a", "--http", "9419"),
                  "--http is an option of live and collect, not of replay");
}

TEST(a_command_says_what_it_lacks) {
    check_refused(WORDS("replay"), "replay needs a capture file");
    check_refused(WORDS("live"), "live needs --interface");
    check_refused(WORDS("live", "-i", "eth0", "-f", "port", "23"), "'23' is one word too many");
    check_refused(WORDS("query", "kept"), "query needs --address");
    check_refused(WORDS("share", "kept", "--privacy", "2"), "share needs --output");
    check_refused(WORDS("replay", "a", "-c", "one", "-c", "two"), "two configuration files");
    check_refused(WORDS("replay", "a", "-c", ""), "is empty");
}

TEST(help_needs_no_operand_and_reads_no_file) {
    CU_ASSERT(load(WORDS("replay", "-c", "absent.conf", "--help"))->wants_help);
    CU_ASSERT_EQUAL(load(WORDS("help", "live"))->command, COMMAND_LIVE);
}

TEST(repeated_lists_add_up_and_replace_those_of_the_file) {
    given_file("f", "dark = 172.16.0.0/12\nhome = 192.168.0.0/16\ninterface = eth9");
    const struct settings *settings = load(
        WORDS("live", "--dark", "10.0.0.0/8", "-c", "f", "--dark", "::1", "-i", "eth1,eth0", "-i", "eth1"));
    check_members(settings->detect.dark, "10.0.0.0/8 ::1");
    check_members(settings->detect.home, "192.168.0.0/16");
    CU_ASSERT_EQUAL_FATAL(settings->live.interfaces.n, 2);
    CU_ASSERT_STRING_EQUAL(settings->live.interfaces.items[1], "eth0");
}

TEST(none_clears_what_the_file_sets) {
    given_file("f", "dark = 10.0.0.0/8\nsyslog = local");
    const struct settings *settings =
        load(WORDS("replay", "a", "-c", "f", "--dark", "none", "--syslog", "none"));
    CU_ASSERT(!settings->detect.dark && settings->syslog.receiver.scheme == SCHEME_NONE);
    CU_ASSERT_EQUAL(settings->detect.scanner_threshold, 100);
    check_refused(WORDS("replay", "a", "--window", "none"), "needs a value");
    check_refused(WORDS("replay", "a", "--dark", "none,::1"), "beside other items");
}

TEST(a_command_can_tell_what_was_given) {
    given_file("f", "window = 5m\nseed-file = s");
    const struct settings *settings = load(WORDS("merge", "kept", "-c", "f", "--hot-threshold", "1000"));
    CU_ASSERT(settings_given(settings, &settings->detect.windows));
    CU_ASSERT(settings_given(settings, &settings->detect.hot_threshold));
    CU_ASSERT(settings_given(settings, &settings->detect.seed));
    CU_ASSERT_FALSE(settings_given(settings, &settings->detect.scanner_threshold));
    CU_ASSERT_FALSE(settings_given(settings, &settings->detect.dark));
}

TEST(dark_space_lowers_the_thresholds) {
    const struct settings *settings = load(WORDS("replay", "a", "--dark", "10.0.0.0/8"));
    CU_ASSERT(settings->detect.scanner_threshold == 25 && settings->detect.hot_threshold == 100);
}

TEST(a_dash_never_becomes_the_name_of_a_file) {
    check_refused(WORDS("replay", "a", "--html", "-"), "--html: this cannot be standard input or output");
    check_refused(WORDS("replay", "a", "--seed-file", "-"), "--seed-file: this cannot be");
    check_file_refused("html = -", "pairwatch.conf:1: html: this cannot be");
    check_file_refused("snapshot-dir = \"-\"", "pairwatch.conf:1: snapshot-dir: this cannot be");
    given_file("share.conf", "output = -");
    CU_ASSERT_STRING_EQUAL(load(WORDS("check-config", "share.conf"))->fleet.share_path, "-");
    CU_ASSERT_STRING_EQUAL(load(WORDS("replay", "a", "--html", "./-"))->output.html_path, "./-");
}

TEST(gamma_needs_a_smaller_epsilon) {
    check_refused(WORDS("replay", "a", "--gamma", "0.01"), "needs --epsilon");
    check_refused(WORDS("replay", "a", "--epsilon", "0.01"), "needs --gamma");
    check_refused(WORDS("replay", "a", "--gamma", "0.01", "--epsilon", "1e-2"), "is not less than gamma");
    check_refused(WORDS("replay", "a", "--gamma", "1", "--epsilon", "0.1"), "out of range");
    check_refused(WORDS("replay", "a", "--gamma", "nan", "--epsilon", "0.1"), "is not a number");
}

TEST(of_two_ways_to_say_a_thing_the_command_line_wins) {
    given_file("f", "gamma = 0.1\nepsilon = 0.01\ndpdk = -l 1\nseed = 7");
    const struct settings *settings =
        load(WORDS("live", "-c", "f", "--hot-threshold", "9", "-i", "eth0", "--seed-file", "s"));
    CU_ASSERT(settings->detect.gamma == 0 && settings->detect.epsilon == 0 &&
              settings->detect.hot_threshold == 9);
    CU_ASSERT(!settings->live.dpdk_arguments && settings->detect.seed == 0);

    given_file("f", "scanner-threshold = 9\nepsilon = 0.01");
    settings = load(WORDS("replay", "a", "-c", "f", "--gamma", "0.1"));
    CU_ASSERT(settings->detect.gamma == 0.1 && settings->detect.epsilon == 0.01);
    CU_ASSERT_FALSE(settings_given(settings, &settings->detect.scanner_threshold));
}

TEST(one_place_may_not_say_a_thing_in_two_ways) {
    check_refused(WORDS("replay", "a", "--gamma", ".1", "--epsilon", ".01", "--hot-threshold", "9"),
                  "cannot be used with --hot-threshold");
    check_refused(WORDS("live", "-i", "eth0", "--dpdk", "-l 1"), "cannot be used with --interface");
    check_file_refused("seed = 1\nseed-file = s", "pairwatch.conf:1: seed: cannot be used with --seed-file");
}

TEST(a_live_sensor_publishes_only_under_the_seed_of_its_fleet) {
    check_refused(WORDS("live", "-i", "eth0", "--publish", "nats://127.0.0.1", "--snapshot-dir", "kept"),
                  "--seed-file");
    const struct settings *settings =
        load(WORDS("live", "-i", "eth0", "--publish", "nats://127.0.0.1", "--seed", "0"));
    CU_ASSERT_EQUAL(settings->fleet.servers.n, 1);
}
