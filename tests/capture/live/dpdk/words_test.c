#include "capture/live/dpdk/words.h"
#include "tests/support/test.h"

#include <stdlib.h>

/* `expected` ends with NULL. */
static void check_split(const char *line, const char *const *expected) {
    char **words;
    size_t n_words;
    struct error err;
    CU_ASSERT_EQUAL_FATAL(words_split(&words, &n_words, line, &err), 0);
    size_t i = 0;
    for (; expected[i] && words[i]; i++) CU_ASSERT_STRING_EQUAL(words[i], expected[i]);
    CU_ASSERT(i == n_words && !expected[i] && !words[i]);
    free(words);
}

TEST(any_run_of_blanks_parts_words) {
    check_split(" -l\t0-3 \r\n --no-pci \\\n x ", (const char *[]){"-l", "0-3", "--no-pci", "x", NULL});
    check_split("a b c", (const char *[]){"a", "b", "c", NULL});
    check_split("", (const char *[]){NULL});
}

TEST(quotes_and_backslashes_keep_a_word_whole) {
    check_split("rx='a b'.pcap \"it's\" c\\ d ''", (const char *[]){"rx=a b.pcap", "it's", "c d", "", NULL});
    check_split("'a\\' \"b\\\"\\c\" d\\", (const char *[]){"a\\", "b\"\\c", "d\\", NULL});
}

TEST(nothing_is_expanded) {
    check_split("* $HOME ~ (0,1)@2;x", (const char *[]){"*", "$HOME", "~", "(0,1)@2;x", NULL});
}

TEST(an_open_quote_is_refused) {
    char **words;
    size_t n_words;
    struct error err;
    CU_ASSERT_EQUAL(words_split(&words, &n_words, "a 'b c", &err), -1);
}
