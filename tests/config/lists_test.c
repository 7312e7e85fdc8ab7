#include "tests/config/fixture.h"
#include "tests/support/test.h"

#include <string.h>

static const struct prefix_set *dark(const char *list) {
    return load(WORDS("replay", "a", "--dark", list))->detect.dark;
}

static void refused(const char *list, const char *part) {
    check_refused(WORDS("replay", "a", "--dark", list), part);
}

TEST(a_list_file_may_be_laid_out_in_any_usual_way) {
    static const char *const forms[] = {
        "10.0.0.0/8,192.0.2.7",
        "10.0.0.0/8; 192.0.2.7;",
        " 10.0.0.0/8\t192.0.2.7 ",
        "\xef\xbb\xbf# ours\r\n\r\n10.0.0.0/8#old\r\n;172.16.0.0/12\r\n192.0.2.7  # the last",
        "10.0.0.0/8\r192.0.2.7\r",
        "10.0.0.0/8 ; SBL256894\n192.0.2.7 ; 198.51.100.1 until May\n",
        "[\"10.0.0.0/8\", \"192.0.2.7\"]",
        "\u201c10.0.0.0/8\u201d,\u00a0192.0.2.7\u200b",
        "10.0.0.0/8\n\ufeff192.0.2.7\n",
        "sep=;\n# v1.2\nOur networks\n;\n\"prefix\"\n10.0.0.0/8\n192.0.2.7\n",
        "IPv4 prefix\n10.0.0.0/8\n192.0.2.7\n",
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        given_file("my list.txt", forms[i]);
        check_members(dark("@my list.txt"), "10.0.0.0/8 192.0.2.7");
    }
}

TEST(files_and_items_mix) {
    given_file("a", "10.0.0.0/8");
    given_file("b, c", "192.0.2.7");
    check_members(dark("::1 @a @'b, c', ::3"), "10.0.0.0/8 192.0.2.7 ::1 ::3");
}

TEST(a_netmask_or_a_range_has_its_usual_meaning) {
    check_members(dark("10.0.0.0/255.255.240.0"), "10.0.0.0/20");
    check_members(dark("192.0.2.3-192.0.2.16"), "192.0.2.3 192.0.2.4/30 192.0.2.8/29 192.0.2.16");
    check_members(dark("0.0.0.0-255.255.255.255"), "0.0.0.0/0");
    check_members(dark("2001:db8::-2001:db8::1:0"), "2001:db8::/112 2001:db8::1:0");
    check_members(dark("::-ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"), "::/0");
}

TEST(what_could_mean_two_things_is_refused) {
    refused("010.0.0.1", "leading zero");
    refused("192.168.001.000/24", "leading zero");
    refused("10.0.0.0 255.0.0.0", "looks like a netmask");
    refused("10.0.0.0 0.0.0.255", "looks like a netmask");
    refused("10.0.0.0/0.0.0.255", "bad length");
    refused("10.0.0.0/0.0.0.0", "bad length");
    refused("10.0.0.0/255.0.255.0", "bad length");
    refused("10.0.0.1 - 10.0.0.9", "write a range in full");
    refused("10.0.0.1-9", "write a range in full");
    refused("10.0.0.9-10.0.0.1", "lowest first");
    refused("10.0.0.*", "is not an address");
    refused("10/8", "is not an address");
    refused("dark.txt", "put @ before");
    check_file_refused("dark = 10.0.0.0/8 ; 172.16.0.0/12", "could be a comment");
}

TEST(host_bits_draw_a_few_warnings_with_the_place) {
    given_file("list", "\n10.1.2.3/8\n1.0.0.1/8 2.0.0.1/8 4.0.0.1/8 6.0.0.1/8 8.0.0.1/8");
    check_members(dark("@list"), "1.0.0.0/8 2.0.0.0/8 4.0.0.0/8 6.0.0.0/8 8.0.0.0/8 10.0.0.0/8");
    CU_ASSERT_PTR_NOT_NULL(
        strstr(warnings(), "list:2: dark: 10.1.2.3/8 has host bits set, and is taken as 10.0.0.0/8"));
    CU_ASSERT_PTR_NULL(strstr(warnings(), "8.0.0.1"));
    CU_ASSERT_PTR_NOT_NULL(strstr(warnings(), "not shown"));
}

TEST(an_empty_dark_list_does_not_mean_everything) {
    refused("", "the list is empty");
    refused(" , ", "the list is empty");
    check_file_refused("dark =  # to do", "pairwatch.conf:1: dark: the list is empty");
    given_file("list", "# nothing yet\n");
    refused("10.0.0.0/8,@list", "list holds no address");
    given_file("list", "");
    CU_ASSERT_PTR_NULL(load(WORDS("replay", "a", "--ignore-src", "@list"))->detect.ignored_sources);
}

TEST(a_fault_in_a_list_file_is_named_with_its_line) {
    given_file("list", "10.0.0.0/8\r\n\r\n10.0.0.0/33\r\n");
    refused("@list", "list:3: dark: '10.0.0.0/33' has a bad length");
    given_file("list", "prefix\n\n10.0.0.0/8\nand more\n");
    refused("@list", "list:4: dark: 'and' is not an address");
    given_file("list", "@list");
    refused("@list", "a file within a file");
    refused("@absent", "absent: No such file");
    refused("@", "no file is named");
}

TEST(addresses_to_query_keep_their_order_and_are_not_merged) {
    const struct prefix_list *list =
        &load(WORDS("query", "kept", "--address", "10.0.0.1,10.0.0.0/8"))->fleet.addresses;
    CU_ASSERT(list->n == 2 && list->items[0].length == 32 && list->items[1].length == 8);
}
