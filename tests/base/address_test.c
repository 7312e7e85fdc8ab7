#include "base/address.h"
#include "tests/support/test.h"

static void check_reads_as(const char *text, enum prefix_syntax syntax, const char *canonical) {
    struct prefix prefix;
    char written[PREFIX_TEXT_BYTES];
    CU_ASSERT_EQUAL_FATAL(prefix_parse(text, &prefix), syntax);
    prefix_format(&prefix, written);
    CU_ASSERT_STRING_EQUAL(written, canonical);
}

TEST(a_prefix_is_written_in_its_one_canonical_form) {
    check_reads_as("192.0.2.1/32", PREFIX_VALID, "192.0.2.1");
    check_reads_as("0.0.0.0/0", PREFIX_VALID, "0.0.0.0/0");
    check_reads_as("2001:0DB8:0:0:1:0:0:1", PREFIX_VALID, "2001:db8::1:0:0:1");
    check_reads_as("2001:db8:1:2::/64", PREFIX_VALID, "2001:db8:1:2::/64");
}

TEST(host_bits_are_cleared_and_noticed) {
    check_reads_as("10.1.2.3/8", PREFIX_HAD_HOST_BITS, "10.0.0.0/8");
    check_reads_as("2001:db8::ffff/113", PREFIX_HAD_HOST_BITS, "2001:db8::8000/113");
}

TEST(a_bad_prefix_is_refused_with_its_fault) {
    struct prefix prefix;
    CU_ASSERT_EQUAL(prefix_parse("10.0.0/8", &prefix), PREFIX_BAD_ADDRESS);
    CU_ASSERT_EQUAL(prefix_parse("", &prefix), PREFIX_BAD_ADDRESS);
    CU_ASSERT_EQUAL(prefix_parse("10.0.0.0/33", &prefix), PREFIX_BAD_LENGTH);
    CU_ASSERT_EQUAL(prefix_parse("10.0.0.0/", &prefix), PREFIX_BAD_LENGTH);
    CU_ASSERT_EQUAL(prefix_parse("::/-1", &prefix), PREFIX_BAD_LENGTH);
}
