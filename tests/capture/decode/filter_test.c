#include "tests/capture/decode/support.h"
#include "tests/support/test.h"

#define SLL_SENT(direction) direction "0001 0006 [8] 0800" SYN4

static void check_filter(const char *filter, const struct expectation *cases, size_t n_cases) {
    check_expectations((struct decode_options){.filter = filter}, cases, n_cases);
}

TEST(one_filter_serves_every_link_type) {
    static const struct expectation cases[] = {
        {LINK_ETHERNET, ETHERNET("0800") SYN4, PAIR4 "probe tcp/23"},
        {LINK_ETHERNET, ETHERNET("0800") IPV4("11") UDP("0017"), "filtered"},
        {LINK_ETHERNET, ETHERNET("0806") "[46]", "filtered"},
        {LINK_RAW, SYN6, PAIR6 "probe tcp/23"},
        {LINK_RAW, IPV6("11") UDP("0017"), "filtered"},
        {LINK_RAW_DLT, SYN4, PAIR4 "probe tcp/23"},
        {LINK_RAW_DLT_OPENBSD, SYN4, PAIR4 "probe tcp/23"},
        {LINK_SLL, SLL_SENT("0000"), PAIR4 "probe tcp/23"},
        {LINK_NULL, "02000000" SYN4, PAIR4 "probe tcp/23"},
        {LINK_NULL, "00000002" SYN4, PAIR4 "probe tcp/23"},
        {LINK_NULL, "1e000000" SYN6, PAIR6 "probe tcp/23"},
        {LINK_ERF, "[8] 02 [9]" ETHERNET("0800") SYN4, PAIR4 "probe tcp/23"},
        {LINK_ERF, "[8] 02 [9]" ETHERNET("0800") IPV4("11") UDP("0017"), "filtered"},
        {LINK_ERF, "[8] 01 [7] ff03 0021" SYN4, PAIR4 "probe tcp/23"},
        {LINK_ERF, "[8]", "truncated"},
        {147, SYN4, "unknown_link"},
    };
    check_filter("tcp dst port 23", cases, COUNT_OF(cases));
}

TEST(a_filter_sees_link_headers_as_in_tcpdump) {
    static const struct expectation tagged[] = {
        {LINK_ETHERNET, ETHERNET("8100 0007 0800") SYN4, PAIR4 "probe tcp/23"},
        {LINK_ETHERNET, ETHERNET("8100 0008 0800") SYN4, "filtered"},
        {LINK_ETHERNET, ETHERNET("0800") SYN4, "filtered"},
    };
    check_filter("ether src 2:0:0:0:0:2 and vlan 7 and tcp", tagged, COUNT_OF(tagged));
    static const struct expectation directed[] = {
        {LINK_SLL, SLL_SENT("0000"), PAIR4 "probe tcp/23"},
        {LINK_SLL, SLL_SENT("0004"), "filtered"},
    };
    check_filter("inbound", directed, COUNT_OF(directed));
}

TEST(a_filter_that_fits_no_link_is_refused_with_its_cause) {
    struct decoder *decoder = NULL;
    struct error err;
    struct decode_options options = {.filter = "tcp and and"};
    CU_ASSERT_EQUAL(decoder_create(&decoder, &options, &(struct notifier){0}, &err), -1);
    CU_ASSERT(strstr(err.text, "tcp and and") && strstr(err.text, "syntax error"));
}

TEST(a_filter_for_a_rare_link_is_accepted) {
    static const char *const filters[] = {"", "wlan type data", "action block", "ifindex 2", "ip broadcast"};
    for (size_t i = 0; i < COUNT_OF(filters); i++)
        decoder_free(decoder_for_tests((struct decode_options){.filter = filters[i]}));
}

static void count_failures(void *context, enum notice_kind kind, const char *text) {
    *(int *)context += kind == NOTICE_FAILURE && strstr(text, "inbound");
}

TEST(a_link_that_the_filter_does_not_fit_is_filtered_with_one_failure) {
    int n_failures = 0;
    struct decoder *decoder = NULL;
    struct error err;
    struct decode_options options = {.filter = "inbound"};
    CU_ASSERT_FATAL(
        decoder_create(&decoder, &options, &(struct notifier){count_failures, &n_failures}, &err) == 0);
    CU_ASSERT_EQUAL(n_failures, 0);
    for (int i = 0; i < 3; i++)
        CU_ASSERT(verdict_is(verdict_on_text(decoder, LINK_ETHERNET, ETHERNET("0800") SYN4), "filtered",
                             "Ethernet"));
    CU_ASSERT(verdict_is(verdict_on_text(decoder, LINK_SLL, SLL_SENT("0000")), PAIR4 "probe tcp/23", "SLL"));
    CU_ASSERT_EQUAL(n_failures, 1);
    decoder_free(decoder);
}
