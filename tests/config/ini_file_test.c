#include "tests/config/fixture.h"
#include "tests/support/test.h"

#include <iconv.h>
#include <stdio.h>
#include <string.h>

static void check_is_the_plain_file(const struct settings *settings) {
    check_members(settings->detect.dark, "10.0.0.0/8 fd00::/8");
    CU_ASSERT(settings->detect.scanner_threshold == 30 && settings->decode.decap);
    CU_ASSERT_STRING_EQUAL(warnings(), "");
}

TEST(a_file_may_be_typed_in_any_usual_way) {
    static const char *const forms[] = {
        "[detect]\ndark = 10.0.0.0/8, fd00::/8\nscanner-threshold = 30\ndecap = on\n",
        "\xef\xbb\xbf[a] # ours\r\ndark=10.0.0.0/8,fd00::/8\r\n\r\n[b]\r\nscanner-threshold=30\r\ndecap=1",
        "dark = 10.0.0.0/8 fd00::/8\rscanner-threshold = 30\rdecap = yes\r",
        "DARK = 10.0.0.0/8;FD00::/8\nScanner_Threshold: 30;\nDecap = TRUE",
        "dark = \"10.0.0.0/8\", 'fd00::/8' ; unused\n  scanner threshold = '30'  # low\n\tdecap ; tunnels",
        "dark\u00a0= \u201c10.0.0.0/8, fd00::/8\u201d\nscanner-threshold = \u201830\u2019\u00a0\ndecap = on",
        "# caf\xe9\ndark = \22310.0.0.0/8, fd00::/8\224\nscanner-threshold =\24030\ndecap = on",
        "dark =\n  10.0.0.0/8\n  # the new one\n\n  fd00::/8\n  scanner-threshold: 30\nno-decap = false",
        "dark = [\n\"10.0.0.0/8\",\nfd00::/8,\n]\n--scanner-threshold=30\n--decap",
        "dark = 10.0.0.0/8\nscanner-threshold = 30\ndark = fd00::/8\ndecap = on\n\x1a",
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++) check_is_the_plain_file(load_file(forms[i]));
}

TEST(a_file_may_be_in_any_unicode_encoding_with_or_without_its_mark) {
    static const char *const encodings[] = {"UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    static char text[] = "\ufeff# \u6697\u7f51\r\ndark = 10.0.0.0/8, fd00::/8\r\nscanner-threshold = 30\r\n"
                         "decap = on\r\nhtml = /Ann\u2019s \U0001f4c8";
    for (size_t i = 0; i < 2 * COUNT_OF(encodings); i++) {
        char encoded[512], *out = encoded, *in = i % 2 ? text : text + strlen("\ufeff");
        size_t in_left = strlen(in), out_left = sizeof encoded;
        iconv_t converter = iconv_open(encodings[i / 2], "UTF-8");
        CU_ASSERT_EQUAL(iconv(converter, &in, &in_left, &out, &out_left), 0);
        iconv_close(converter);
        given_bytes("f", encoded, (size_t)(out - encoded));
        const struct settings *settings = load(WORDS("replay", "a", "-c", "f"));
        check_is_the_plain_file(settings);
        CU_ASSERT_STRING_EQUAL(settings->output.html_path, "/Ann\u2019s \U0001f4c8");
    }
}

TEST(an_array_on_a_line_of_its_own_is_no_section) {
    static const char *const forms[] = {
        "ignore-src =\n  [\"10.0.0.0/8\", \"fd00::/8\"]",
        "ignore-src =\n[ '10.0.0.0/8', 'fd00::/8' ]",
        "ignore-src = 10.0.0.0/8,\n  [fd00::/8]",
        "ignore-src =\n  [\n    10.0.0.0/8,\n    fd00::/8\n  ]",
        "ignore-src = 10.0.0.0/8, fd00::/8\n  [ output ]\nformat = json",
        "ignore-src = 10.0.0.0/8, fd00::/8\n[192.0.2.1]\nformat = json",
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        check_members(load_file(forms[i])->detect.ignored_sources, "10.0.0.0/8 fd00::/8");
}

TEST(a_line_may_be_of_any_length) {
    static char text[200000];
    int length = sprintf(text, "#%30000s decap = on\nfilter =%30000s\ndark = ", "", "tcp");
    for (int i = 0; i < 4096; i++) length += sprintf(text + length, "10.0.%d.%d, ", i / 256, i % 256);
    const struct settings *settings = load_file(text);
    check_members(settings->detect.dark, "10.0.0.0/20");
    CU_ASSERT_STRING_EQUAL(settings->decode.filter, "tcp");
    CU_ASSERT_FALSE(settings->decode.decap);
}

TEST(quotes_keep_what_would_start_a_comment) {
    CU_ASSERT_STRING_EQUAL(load_file("html = \"/a #1 \"\"b\"\"\" # c")->output.html_path, "/a #1 \"b\"");
    CU_ASSERT_STRING_EQUAL(load_file("html = /a#1;2 ; c")->output.html_path, "/a#1;2");
}

TEST(a_repeated_value_warns_and_the_later_one_counts) {
    CU_ASSERT_EQUAL(load_file("[a]\nthreads = 1\n[b]\nthreads = 3")->detect.threads, 3);
    CU_ASSERT_PTR_NOT_NULL(strstr(warnings(), "pairwatch.conf:4: threads: also set on line 2"));
}

TEST(an_empty_file_warns) {
    load_file("\n");
    CU_ASSERT_PTR_NOT_NULL(strstr(warnings(), "pairwatch.conf is empty"));
}

TEST(keys_of_other_commands_are_ignored_but_check_config_checks_them) {
    const char *text = "interface = eth0\n  eth1\nduration = 1h\nsensors = @absent";
    const struct settings *settings = load_file(text);
    CU_ASSERT(settings->live.interfaces.n == 0 && settings->duration_ms == 0);
    check_file_refused(text, "pairwatch.conf:4: sensors: ");
}

TEST(a_fault_is_named_with_its_file_and_line) {
    check_file_refused("\r\n\r\nscaner-threshold = 30",
                       "pairwatch.conf:3: unknown key 'scaner-threshold'; did you mean scanner-threshold?");
    check_file_refused("dark = ::1\n  scaner-threshold = 30", "pairwatch.conf:2: unknown key");
    check_file_refused("\nmemory = lots", "pairwatch.conf:2: memory: 'lots' is not a size");
    check_file_refused("memory =", "pairwatch.conf:1: memory: the value is empty");
    check_file_refused("decap = maybe", "neither on nor off");
    check_file_refused("config = other.conf", "only the command line");
}

TEST(no_line_is_passed_over_in_silence) {
    check_file_refused("threads 2\nscaner = 1", "pairwatch.conf:1: cannot read this line");
    check_file_refused("interface = eth0\nthreads 2", "pairwatch.conf:2: cannot read this line");
    check_file_refused("[detect] dark = 10.0.0.0/8", "pairwatch.conf:1: cannot read this line");
    check_file_refused("[detect\n", "pairwatch.conf:1: cannot read this line");
    check_file_refused("filter = tcp\n  and port 23", "pairwatch.conf:2: cannot read this line");
    check_file_refused("= 5", "pairwatch.conf:1: unknown key");
}

TEST(a_file_that_is_not_text_is_refused) {
    static const char capture[24] = "\xd4\xc3\xb2\xa1\2\0\4";
    given_bytes("f", capture, sizeof capture);
    check_refused(WORDS("check-config", "f"), "f: not a text file");
    static const char zero_inside[] = "scanner-threshold = 30\nhot-threshold = 500\0\ndark = 10.0.0.0/8";
    given_bytes("f", zero_inside, sizeof zero_inside - 1);
    check_refused(WORDS("check-config", "f"), "f: not a text file");
}
