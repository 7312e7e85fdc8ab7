#include "tests/capture/decode/support.h"
#include "tests/support/test.h"

#include <stdio.h>

enum { TCP_BYTES = 20 };

static bool ends_with_ipv6(const struct sample *sample) {
    return strstr(sample->text, SYN6) != NULL;
}

static void check_samples_give_their_syn(const struct sample *samples, size_t n_samples, bool decap) {
    struct decoder *decoder = decoder_for_tests(options_for_tests(decap));
    for (const struct sample *sample = samples; sample < samples + n_samples; sample++) {
        const char *expected = ends_with_ipv6(sample) ? PAIR6 "probe tcp/23" : PAIR4 "probe tcp/23";
        CU_ASSERT(
            verdict_is(verdict_on_text(decoder, sample->link_type, sample->text), expected, sample->name));
    }
    decoder_free(decoder);
}

TEST(every_link_gives_the_packet_inside) {
    check_samples_give_their_syn(link_samples, n_link_samples, false);
    check_samples_give_their_syn(link_samples, n_link_samples, true);
}

TEST(decap_gives_the_innermost_packet_of_every_tunnel) {
    check_samples_give_their_syn(tunnel_samples, n_tunnel_samples, true);
}

static struct verdict verdict_when_cut(struct decoder *decoder, const struct sample *sample,
                                       size_t missing_bytes) {
    struct bytes bytes = bytes_from_text(sample->text);
    struct frame frame = frame_create(sample->link_type, &bytes, bytes.n - missing_bytes, UINT8_MAX);
    struct verdict verdict = verdict_on_frame(decoder, &frame);
    frame_free(&frame);
    return verdict;
}

static bool is_outer_pair(struct verdict verdict) {
    return strstr(verdict.text, OUTER_PAIR4) || strstr(verdict.text, OUTER_PAIR6);
}

TEST(a_frame_is_a_pair_as_soon_as_both_addresses_were_captured) {
    struct decoder *decoder = decoder_for_tests(options_for_tests(false));
    for (const struct sample *sample = link_samples; sample < link_samples + n_link_samples; sample++) {
        const char *expected = ends_with_ipv6(sample) ? PAIR6 "probe ip/6" : PAIR4 "probe ip/6";
        CU_ASSERT(verdict_is(verdict_when_cut(decoder, sample, TCP_BYTES), expected, sample->name));
        CU_ASSERT(verdict_is(verdict_when_cut(decoder, sample, TCP_BYTES + 1), "truncated", sample->name));
    }
    decoder_free(decoder);
}

TEST(without_decap_a_tunnel_is_its_outer_pair_and_is_counted) {
    struct decoder *decoder = decoder_for_tests(options_for_tests(false));
    for (size_t i = 0; i < n_tunnel_samples; i++) {
        struct verdict verdict = verdict_when_cut(decoder, &tunnel_samples[i], 0);
        CU_ASSERT(is_outer_pair(verdict) && strstr(verdict.text, " tunnelled"));
    }
    decoder_free(decoder);
}

TEST(a_tunnel_cut_within_the_inner_addresses_mixes_none_of_them_in) {
    struct decoder *decoder = decoder_for_tests(options_for_tests(true));
    for (size_t i = 0; i < n_tunnel_samples; i++)
        if (strcmp(tunnel_samples[i].name, "GRE in GRE") != 0)
            CU_ASSERT(is_outer_pair(verdict_when_cut(decoder, &tunnel_samples[i], TCP_BYTES + 1)));
    decoder_free(decoder);
}

TEST(a_tunnel_without_ip_inside_keeps_the_outer_pair) {
    static const struct expectation cases[] = {
        {LINK_ETHERNET, OUTER4("2f") "0000 0000", OUTER_PAIR4 "probe ip/47"},
        {LINK_ETHERNET, OUTER4("04") "4400 {2} [36]", OUTER_PAIR4 "probe ip/4"},
        {LINK_ETHERNET, OUTER4("11") UDP("12b5") "08 [7]" ETHERNET("0806") "[28]",
         OUTER_PAIR4 "probe udp/4789"},
        {LINK_ETHERNET, OUTER4("11") UDP("0868") "301a {-6} [4]" SYN4, OUTER_PAIR4 "probe udp/2152"},
        {LINK_ETHERNET, OUTER4("11") UDP("0868") "34ff {-6} [7] 85 00 [3]" SYN4,
         OUTER_PAIR4 "probe udp/2152"},
        {LINK_ETHERNET, OUTER4("11") UDP("17c1") "4000 0800 [4]" SYN4, OUTER_PAIR4 "probe udp/6081"},
        {LINK_RAW, IPV4_TO("c6336402", "0001", "00b9", "04") SYN6, PAIR4 "follow ip/4"},
    };
    check_expectations(options_for_tests(true), cases, COUNT_OF(cases));
}

static bool is_unread_tunnel(const char *text, size_t missing_bytes, bool decap) {
    struct decoder *decoder = decoder_for_tests(options_for_tests(decap));
    struct bytes bytes = bytes_from_text(text);
    struct frame frame = frame_create(LINK_ETHERNET, &bytes, bytes.n - missing_bytes, 0);
    struct batch batch;
    struct decode_counters counters = {0};
    decoder_run(decoder, &frame, 1, &batch, &counters);
    CU_ASSERT_EQUAL(counters.ip_packets, 1);
    frame_free(&frame);
    decoder_free(decoder);
    return counters.unread_tunnels;
}

TEST(a_tunnel_that_may_hide_ip_is_counted_as_unread) {
    for (size_t i = 0; i < n_tunnel_samples; i++) {
        CU_ASSERT(is_unread_tunnel(tunnel_samples[i].text, TCP_BYTES + 1, true));
        CU_ASSERT_FALSE(is_unread_tunnel(tunnel_samples[i].text, TCP_BYTES + 1, false));
        CU_ASSERT_FALSE(is_unread_tunnel(tunnel_samples[i].text, TCP_BYTES, true));
    }
    static const char *const unread[] = {
        OUTER4("2f") "0000 8200 [40]",                                /* An unknown type. */
        OUTER4("2f") "0000 88be" ETHERNET("88b5 [6] 0800") SYN4,      /* An unknown tag. */
        OUTER4("2f") "0000 6558" ETHERNET("88e5 0c00 00000001") SYN4, /* MACsec. */
        OUTER4("2f") "3001 880b {-8} 0001 00000001 00fd [30]",        /* PPTP's MPPE. */
        OUTER4("11") UDP("0868") "08 [7]" ETHERNET("0800") SYN4,      /* VXLAN at GTP's port. */
    };
    for (size_t i = 0; i < COUNT_OF(unread); i++) CU_ASSERT(is_unread_tunnel(unread[i], 0, true));
}

TEST(a_tunnel_that_is_known_to_hold_no_ip_is_not_unread) {
    static const char *const others[] = {
        OUTER4("2f") "0000 0000",                                         /* A keepalive. */
        OUTER4("2f") "2081 880b 0000 0001 00000001",                      /* PPTP's acknowledgement. */
        OUTER4("2f") "3001 880b {-8} 0001 00000001 ff03 c021 [8]",        /* PPP's link control. */
        OUTER4("2f") "0000 88be" ETHERNET("{-2} 424203") "[43]",          /* Spanning tree. */
        OUTER4("11") UDP("12b5") "08 [7]" ETHERNET("0806") "[28]",        /* ARP. */
        OUTER4("11") UDP("0868") "3201 {-6} [8]",                         /* GTP's echo. */
        OUTER4("11") UDP("0035") "[12]",                                  /* No tunnel. */
        ETHERNET("0800") IPV4_TO("c6336402", "0001", "00b9", "2f") "[8]", /* A later fragment. */
    };
    for (size_t i = 0; i < COUNT_OF(others); i++) CU_ASSERT_FALSE(is_unread_tunnel(others[i], 0, true));
}

TEST(tunnels_are_opened_only_at_their_ports) {
    static const struct expectation cases[] = {
        {LINK_ETHERNET, OUTER4("11") UDP("7a69") "0100 0001 01" ETHERNET("0800") SYN4, PAIR4 "probe tcp/23"},
        {LINK_ETHERNET, OUTER4("11") UDP("9090") "0100 0001 01" ETHERNET("0800") SYN4,
         OUTER_PAIR4 "probe udp/37008"},
        {LINK_ETHERNET, OUTER4("11") "0868 9c40 {4} 0000 30ff {-6} [4]" SYN4, PAIR4 "probe tcp/23"},
        {LINK_ETHERNET, OUTER4("11") "12b5 0035 {4} 0000 08 [7]" ETHERNET("0800") SYN4,
         OUTER_PAIR4 "probe udp/53"},
    };
    struct decode_options options = options_for_tests(true);
    options.tunnel_ports[TUNNEL_TZSP] = (struct port_list){{31337}, 1};
    check_expectations(options, cases, COUNT_OF(cases));
}

TEST(a_port_in_several_lists_counts_one_tunnel) {
    struct decode_options options = {0};
    for (size_t kind = 0; kind < N_TUNNEL_KINDS; kind++)
        options.tunnel_ports[kind] =
            (struct port_list){{1, 2, 3, 4, 5, 6, 7, (uint16_t)(8 + kind)}, TUNNEL_PORTS_MAX};
    struct decoder *decoder = decoder_for_tests(options);
    struct bytes shared = bytes_from_text(IPV4("11") UDP("0001"));
    struct bytes last = bytes_from_text(IPV4("11") UDP("000b"));
    struct frame frames[] = {frame_create(LINK_RAW, &shared, shared.n, 0),
                             frame_create(LINK_RAW, &last, last.n, 0)};
    struct batch batch;
    struct decode_counters counters = {0};
    decoder_run(decoder, frames, COUNT_OF(frames), &batch, &counters);
    CU_ASSERT_EQUAL(counters.tunnelled, 2);
    for (size_t i = 0; i < COUNT_OF(frames); i++) frame_free(&frames[i]);
    decoder_free(decoder);
}

TEST(a_frame_that_is_no_pair_is_counted_under_its_reason) {
    static const struct expectation cases[] = {
        {LINK_ETHERNET, ETHERNET("0806") "[46]", "not_ip"},
        {LINK_ETHERNET, ETHERNET("{-2} 424203") "[43]", "not_ip"},
        {LINK_ETHERNET, ETHERNET("{-2} aaaa03 00000c 0800") SYN4, "not_ip"},
        {LINK_ETHERNET, ETHERNET("8847 00064140 4c5e0c [9] 0806") "[46]", "not_ip"},
        {LINK_PPP, "ff03 c021 [8]", "not_ip"},
        {LINK_PPP, "003d 40000002 0021" SYN4, "not_ip"},
        {LINK_SLL, "0000 0338 [10] 0004 aaaa03 000000 0800" SYN4, "not_ip"},
        {LINK_NFLOG, "02000000 0800 0100 08000100", "not_ip"},
        {LINK_INFINIBAND, "0002 [6] 04 [11] 0800 0001" SYN4, "not_ip"},
        {LINK_ETHERNET, ETHERNET("d28b cafe 0001") SYN4, "not_ip"},
        {LINK_ETHERNET, ETHERNET("d28b 0001 0030 [8] 0800") SYN4, "bad_header"},
        {LINK_WIFI, "8000 [40]", "not_ip"},
        {LINK_WIFI, "4841 [22]", "not_ip"},
        {LINK_WIFI, "0801 [20] 1100 aaaa03 000000 0800" SYN4, "not_ip"},
        {LINK_WIFI, "0841 [22] aaaa03 000000 0800" SYN4, "encrypted"},
        {LINK_ETHERNET, ETHERNET("88e5 0c00 00000001 0800") SYN4, "encrypted"},
        {LINK_ETHERNET, "", "truncated"},
        {LINK_ERF, "[8] 82 [7] 80 [7]", "truncated"},
        {LINK_RAW, "5500 {2} [36]", "bad_header"},
        {LINK_RAW, "4400 {2} [36]", "bad_header"},
        {LINK_RAW, "4500 0013 [36]", "bad_header"},
        {LINK_ETHERNET, ETHERNET("86dd") SYN4, "bad_header"},
        {LINK_NFLOG, "02000000 0000 0100 [40]", "bad_header"},
        {LINK_PPI, "0000 0000 c0000000", "bad_header"},
        {LINK_RADIOTAP, "0000 0400 [40]", "bad_header"},
        {147, SYN4, "unknown_link"},
        {UINT32_MAX, SYN4, "unknown_link"},
        {LINK_ERF, "[8] 03 [7]" SYN4, "unknown_link"},
    };
    check_expectations(options_for_tests(false), cases, COUNT_OF(cases));
}

TEST(ip_under_mpls_is_ip_though_its_source_looks_like_an_ethertype) {
    enum { ERF_ETHERNET_BYTES = 18 };
    const char *expected = "129.0.0.1 > 198.51.100.2 probe tcp/23";
    struct bytes bytes = bytes_from_text(
        "[8] 02 [9]" ETHERNET("8847 00064140") "4500 {2} [5] 06 0000 81000001 c6336402" TCP("02"));
    struct frame frame = frame_create(LINK_ERF, &bytes, bytes.n, 0);
    struct decoder *decoder = decoder_for_tests(options_for_tests(false));
    CU_ASSERT(verdict_is(verdict_on_frame(decoder, &frame), expected, "the wire length has ERF's header"));
    frame.wire_bytes -= ERF_ETHERNET_BYTES;
    CU_ASSERT(verdict_is(verdict_on_frame(decoder, &frame), expected, "the wire length lacks ERF's header"));
    decoder_free(decoder);
    frame_free(&frame);
}

TEST(cooked_ip_is_no_tag_though_its_length_or_flow_label_looks_like_its_type) {
    static const struct expectation cases[] = {
        {LINK_SLL2, "0800 [18] 4500 0800 4500 4000 4006 0000 c0000201 c6336402" TCP("02"),
         PAIR4 "probe tcp/23"},
        {LINK_SLL2, "86dd [18] 600086dd 6000 06 40 20010db8 [11] 01 20010db80001 [9] 02" TCP("02"),
         PAIR6 "probe tcp/23"},
    };
    check_expectations(options_for_tests(false), cases, COUNT_OF(cases));
}

static struct verdict verdict_under_tags(struct decoder *decoder, size_t n_tags) {
    char text[2 * BYTES_MAX];
    int length = snprintf(text, sizeof text, MACS);
    for (size_t i = 0; i < n_tags; i++)
        length += snprintf(text + length, sizeof text - (size_t)length, "81000001");
    snprintf(text + length, sizeof text - (size_t)length, "0800" SYN4);
    return verdict_on_text(decoder, LINK_ETHERNET, text);
}

TEST(the_ip_header_may_be_the_64th_layer_but_no_deeper) {
    struct decoder *decoder = decoder_for_tests(options_for_tests(false));
    CU_ASSERT(verdict_is(verdict_under_tags(decoder, 62), PAIR4 "probe tcp/23", "62 tags"));
    CU_ASSERT(verdict_is(verdict_under_tags(decoder, 63), "too_many_layers", "63 tags"));
    decoder_free(decoder);
}
