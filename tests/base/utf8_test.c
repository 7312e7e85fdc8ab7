#include "base/utf8.h"
#include "tests/support/test.h"

TEST(every_character_reads_back_and_any_other_number_is_replaced) {
    size_t n_wrong = 0;
    for (uint32_t number = 0; number <= 0x110000; number++) {
        char bytes[UTF8_BYTES_MAX + 1] = "";
        uint32_t read;
        size_t length = utf8_encode(number, bytes);
        bool is_character = (number < 0xd800 || number > 0xdfff) && number < 0x110000;
        n_wrong +=
            utf8_decode(bytes, &read) != length || read != (is_character ? number : REPLACEMENT_CHARACTER);
    }
    CU_ASSERT_EQUAL(n_wrong, 0);
}

TEST(only_the_shortest_form_of_a_whole_character_is_read) {
    static const char *const wrong[] = {"\x80",         "\xc0\x9b",         "\xe0\x82\x9b", "\xe2\x82",
                                        "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xff"};
    uint32_t character;
    for (size_t i = 0; i < COUNT_OF(wrong); i++) CU_ASSERT_EQUAL(utf8_decode(wrong[i], &character), 0);
    CU_ASSERT(utf8_decode("\u20ac", &character) == 3 && character == 0x20ac);
}
