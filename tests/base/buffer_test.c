#include "tests/support/text.h"

#include <inttypes.h>

TEST(numbers_are_written_as_printf_writes_them) {
    struct buffer ours = {0}, theirs = {0};
    for (uint64_t power = 1, digits = 1; digits <= 20; power *= 10, digits++) {
        const uint64_t numbers[] = {power - 1, power, UINT64_MAX / power};
        for (size_t i = 0; i < COUNT_OF(numbers); i++) {
            buffer_add_number(&ours, numbers[i]);
            buffer_add(&ours, " ");
            buffer_printf(&theirs, "%" PRIu64 " ", numbers[i]);
        }
    }
    buffer_add_bytes(&theirs, "", 1);
    CU_ASSERT(text_was(&ours, theirs.bytes));
    buffer_free(&theirs);
}

static bool quoted_as(const char *text, const char *expected) {
    struct buffer json = {0};
    buffer_add_json_string(&json, text);
    return text_was(&json, expected);
}

TEST(a_json_string_cannot_end_itself_or_its_script) {
    CU_ASSERT(quoted_as("a\"b\\c\n\033", "\"a\\u0022b\\u005cc\\u000a\\u001b\""));
    CU_ASSERT(quoted_as("</script>&", "\"\\u003c/script\\u003e\\u0026\""));
}

TEST(utf8_is_kept_and_other_bytes_are_replaced) {
    CU_ASSERT(quoted_as("\xc3\xa9\xe4\xbb\xbb\xf0\x9f\x93\xa1", "\"\xc3\xa9\xe4\xbb\xbb\xf0\x9f\x93\xa1\""));
    CU_ASSERT(quoted_as("caf\xe9", "\"caf\\ufffd\""));
    CU_ASSERT(quoted_as("\xc0\xbc", "\"\\ufffd\\ufffd\""));            /* An overlong <. */
    CU_ASSERT(quoted_as("\xed\xa0\x80", "\"\\ufffd\\ufffd\\ufffd\"")); /* A surrogate. */
    CU_ASSERT(quoted_as("\xf0\x9f", "\"\\ufffd\\ufffd\""));
}

TEST(a_buffer_that_could_not_grow_takes_no_more) {
    struct buffer text = {0};
    buffer_add(&text, "before");
    CU_ASSERT_PTR_NULL(buffer_room(&text, SIZE_MAX / 2));
    buffer_add(&text, "after");
    buffer_add_number(&text, 1);
    CU_ASSERT(text.failed);
    CU_ASSERT(text_was(&text, "before"));
}
