#include "tests/capture/decode/support.h"
#include "tests/support/test.h"

#include <stdio.h>

/* Raw IP packets and their verdicts. */
struct raw_case {
    const char *text, *verdict;
};

static void check_raw(const struct raw_case *cases, size_t n_cases) {
    for (size_t i = 0; i < n_cases; i++)
        check_expectations(options_for_tests(true),
                           &(struct expectation){LINK_RAW, cases[i].text, cases[i].verdict}, 1);
}

TEST(tcp_flags_give_the_role_and_the_role_gives_the_servers_port) {
    static const struct raw_case cases[] = {
        {IPV4("06") TCP("c2"), PAIR4 "probe tcp/23"}, /* SYN with ECE and CWR. */
        {IPV4("06") TCP("01"), PAIR4 "probe tcp/23"}, /* FIN. */
        {IPV4("06") TCP("00"), PAIR4 "probe tcp/23"}, /* NULL. */
        {IPV4("06") TCP("29"), PAIR4 "probe tcp/23"}, /* Xmas. */
        {IPV4("06") TCP("12"), PAIR4 "answer tcp/40000"},
        {IPV6("06") TCP("52"), PAIR6 "answer tcp/40000"},
        {IPV4("06") TCP("04"), PAIR4 "refusal tcp/40000"},
        {IPV4("06") TCP("16"), PAIR4 "refusal tcp/40000"},
        {IPV4("06") TCP("10"), PAIR4 "follow tcp/23"},
        {IPV4("06") "01bb 9c40 [8] 5019 [6]", PAIR4 "follow tcp/443"},
        {IPV4("06") "0050 9c40 [8] 5002 [6]", PAIR4 "probe tcp/40000"},
    };
    check_raw(cases, COUNT_OF(cases));
}

TEST(sctp_chunks_give_the_role_and_other_protocols_probe) {
    static const struct raw_case cases[] = {
        {IPV4("84") "9c40 0b59 [8] 01 [19]", PAIR4 "probe sctp/2905"},
        {IPV4("84") "0b59 9c40 [8] 02 [19]", PAIR4 "answer sctp/2905"},
        {IPV6("84") "0b59 9c40 [8] 06 [3]", PAIR6 "refusal sctp/2905"},
        {IPV4("84") "9c40 0b59 [8] 00 [19]", PAIR4 "follow sctp/2905"},
        {IPV4("11") "0035 9c40 {4} 0000", PAIR4 "probe udp/40000 from-server"},
        {IPV4("32") "[24]", PAIR4 "probe ip/50"},
        {IPV6("3b"), PAIR6 "probe ip/59"},
    };
    check_raw(cases, COUNT_OF(cases));
}

static bool is_listed(unsigned type, const char *types) {
    char word[16];
    snprintf(word, sizeof word, " %u ", type);
    return strstr(types, word) != NULL;
}

struct icmp_version {
    const char *header, *pair, *name, *answers, *refusals, *chatter;
};

/* Each quotes a packet of other addresses. */
static void check_every_type(struct icmp_version version) {
    struct decoder *decoder = decoder_for_tests(options_for_tests(true));
    for (unsigned type = 0; type <= UINT8_MAX; type++) {
        const char *role = "probe";
        if (is_listed(type, version.answers)) role = "answer";
        if (is_listed(type, version.refusals)) role = "refusal";
        if (is_listed(type, version.chatter)) role = "chatter";
        char text[256], expected[128];
        snprintf(text, sizeof text, "%s %02x [7] 4500 {2} [5] 06 0000 0a000001 0a000002 [8]", version.header,
                 type);
        snprintf(expected, sizeof expected, "%s%s %s/%u", version.pair, role, version.name, type);
        CU_ASSERT(verdict_is(verdict_on_text(decoder, LINK_RAW, text), expected, text));
    }
    decoder_free(decoder);
}

TEST(icmp_types_give_the_role_and_a_quoted_header_is_no_pair) {
    check_every_type((struct icmp_version){IPV4("01"), PAIR4, "icmp", " 0 14 16 18 ", " 3 4 5 11 12 ", ""});
    check_every_type((struct icmp_version){IPV6("3a"), PAIR6, "icmpv6", " 129 ", " 1 2 3 4 ",
                                           " 130 131 132 133 134 135 136 137 143 "});
}

#define UDP4_TO(destination) IPV4_TO(destination, "d431", "0000", "11") UDP("076c")

TEST(multicast_and_broadcast_are_chatter) {
    static const struct raw_case cases[] = {
        {UDP4_TO("dfffffff"), "192.0.2.1 > 223.255.255.255 probe udp/1900 zmap"},
        {UDP4_TO("e0000000"), "192.0.2.1 > 224.0.0.0 chatter udp/1900"},
        {UDP4_TO("efffffff"), "192.0.2.1 > 239.255.255.255 chatter udp/1900"},
        {UDP4_TO("f0000000"), "192.0.2.1 > 240.0.0.0 probe udp/1900 zmap"},
        {UDP4_TO("ffffffff"), "192.0.2.1 > 255.255.255.255 chatter udp/1900"},
        {IPV6_TO("ff02 [13] 01", "3a") "80 [7]", "2001:db8::1 > ff02::1 chatter icmpv6/128"},
        {IPV6_TO("fe80 [13] 01", "3a") "80 [7]", "2001:db8::1 > fe80::1 probe icmpv6/128"},
    };
    check_raw(cases, COUNT_OF(cases));
}

TEST(only_the_first_fragment_has_ports) {
    static const struct raw_case cases[] = {
        {IPV4_TO("c6336402", "0001", "2000", "06") TCP("02"), PAIR4 "probe tcp/23"},
        {IPV4_TO("c6336402", "d431", "2001", "06") TCP("02"), PAIR4 "follow ip/6"},
        {IPV4_TO("c6336402", "0001", "1000", "01") "08 [7]", PAIR4 "follow ip/1"},
        {IPV6("2c") "1100 0001 [4]" UDP("0035"), PAIR6 "probe udp/53"},
        {IPV6("2c") "1100 0008 [4]" UDP("0035"), PAIR6 "follow ip/17"},
        {IPV6("2c") "3c00 0008 [4] 1100 [6]" UDP("0035"), PAIR6 "follow ip/60"},
    };
    check_raw(cases, COUNT_OF(cases));
}

TEST(options_and_extension_headers_hide_no_ports) {
    static const struct raw_case cases[] = {
        {"4600 {2} 0001 0000 4006 0000 c0000201 c6336402 01010100" TCP("12"), PAIR4 "answer tcp/40000"},
        {IPV4("33") "0604 [22]" TCP("02"), PAIR4 "probe tcp/23"},
        {IPV6("00") "2b00 [6] 3c02 [22] 3300 [6] 0601 [10]" TCP("02"), PAIR6 "probe tcp/23"},
        {IPV6("00") "0601 [6]", PAIR6 "probe ip/0"},
        {IPV4("00") "0600 [6]" TCP("02"), PAIR4 "probe ip/0"},
    };
    check_raw(cases, COUNT_OF(cases));
}

#define TCP4_OF_LENGTH(length) "4500" length "0001 0000 4006 0000 c0000201 c6336402"

TEST(the_stated_length_cuts_off_padding_unless_it_is_zero) {
    static const struct raw_case cases[] = {
        {TCP4_OF_LENGTH("0000") TCP("10"), PAIR4 "follow tcp/23"},
        {TCP4_OF_LENGTH("05dc") TCP("10"), PAIR4 "follow tcp/23"},
        {TCP4_OF_LENGTH("0022") TCP("10"), PAIR4 "follow tcp/23"},
        {TCP4_OF_LENGTH("0021") TCP("10"), PAIR4 "probe tcp/23"},
        {TCP4_OF_LENGTH("0017") TCP("10"), PAIR4 "probe ip/6"},
        {"60000000 0000 0640 20010db8 [11] 01 20010db80001 [9] 02" TCP("10"), PAIR6 "follow tcp/23"},
    };
    check_raw(cases, COUNT_OF(cases));
}

#define TCP4_WITH_ID(id) IPV4_TO("c6336402", id, "0000", "06")
#define MIRAI_TCP(flags) "9c40 0017 c6336402 [4] 50" flags "[6]"
#define NMAP_TCP(flags, window, option) "9c40 0017 00000007 [4] 60" flags window "[4]" option

TEST(tools_are_known_by_their_marks_on_probes_only) {
    static const struct raw_case cases[] = {
        {IPV4("06") MIRAI_TCP("02"), PAIR4 "probe tcp/23 mirai"},
        {IPV4("06") MIRAI_TCP("12"), PAIR4 "answer tcp/40000"},
        {IPV4("11") MIRAI_TCP("02"), PAIR4 "probe udp/23"},
        {TCP4_WITH_ID("6412") TCP("02"), PAIR4 "probe tcp/23 masscan"}, /* 0x6402 ^ 23 ^ 7 */
        {TCP4_WITH_ID("6412") NMAP_TCP("02", "0400", "020405b4"), PAIR4 "probe tcp/23 masscan"},
        {TCP4_WITH_ID("d431") TCP("02"), PAIR4 "probe tcp/23 zmap"},
        {TCP4_WITH_ID("d431") TCP("10"), PAIR4 "follow tcp/23"},
        {IPV4_TO("c6336402", "d431", "0000", "01") "08 [7]", PAIR4 "probe icmp/8 zmap"},
        {IPV4("06") NMAP_TCP("02", "0400", "020405b4"), PAIR4 "probe tcp/23 nmap"},
        {IPV6("06") NMAP_TCP("c2", "0400", "020405a0"), PAIR6 "probe tcp/23 nmap"},
        {IPV4("06") NMAP_TCP("02", "0401", "020405b4"), PAIR4 "probe tcp/23"},
        {IPV4("06") NMAP_TCP("02", "0400", "01030307"), PAIR4 "probe tcp/23"},
        {IPV4("06") NMAP_TCP("01", "0400", "020405b4"), PAIR4 "probe tcp/23"},
        {TCP4_OF_LENGTH("0028") NMAP_TCP("02", "0400", "020405b4"), PAIR4 "probe tcp/23"},
    };
    check_raw(cases, COUNT_OF(cases));
}

TEST(a_meta_has_the_flags_that_matter_and_both_ports_lie_beside_it) {
    enum { FLAGS = META_SYN | META_PUSH | META_NO_FLAGS, PORTS = 0x1c400017 };
    static const struct {
        const char *text;
        uint32_t flags, ports;
    } cases[] = {
        {IPV4("06") "1c40 0017 [8] 5002 [6]", META_SYN, PORTS},
        {IPV6("06") "1c40 0017 [8] 50ca [6]", META_SYN, PORTS},
        {IPV4("06") "1c40 0017 [8] 5029 [6]", 0, PORTS}, /* Xmas. */
        {IPV4("06") "1c40 0017 [8] 5012 [6]", 0, PORTS},
        {IPV4("06") "1c40 0017 [8] 5006 [6]", 0, PORTS},
        {IPV4("06") "1c40 0017 [8] 5010 [6]", 0, PORTS},
        {IPV6("06") "1c40 0017 [8] 5018 [6]", META_PUSH, PORTS},
        {IPV4("06") "1c40 0017 [4]", META_NO_FLAGS, PORTS},
        {IPV6("84") "1c40 0017 [8]", META_NO_FLAGS, PORTS},
        {IPV6("11") "1c40 0017 {4} 0000", 0, PORTS},
        {IPV4("06") "1c40", 0, 0},
        {IPV4("01") "0800 ffff [4]", 0, 0},
        {IPV4("32") "1c40 0017 [20]", 0, 0},
        {IPV4_TO("c6336402", "0001", "2001", "06") TCP("02"), 0, 0},
    };
    struct decoder *decoder = decoder_for_tests(options_for_tests(true));
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct batch *batch = batch_of_text(decoder, LINK_RAW, cases[i].text, BYTES_MAX);
        CU_ASSERT_FATAL(batch->ipv4.n + batch->ipv6.n == 1);
        CU_ASSERT_EQUAL((batch->ipv4.n ? batch->ipv4.metas[0] : batch->ipv6.metas[0]) & FLAGS,
                        cases[i].flags);
        CU_ASSERT_EQUAL(batch->ipv4.n ? batch->ipv4.ports[0] : batch->ipv6.ports[0], cases[i].ports);
    }
    decoder_free(decoder);
}
