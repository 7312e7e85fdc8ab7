#include "base/utf8.h"

static bool is_character(uint32_t number) {
    return number < 0xd800 || (number > 0xdfff && number <= 0x10ffff);
}

static size_t encoded_length(uint32_t character) {
    return character < 0x80 ? 1 : character < 0x800 ? 2 : character < 0x10000 ? 3 : 4;
}

size_t utf8_decode(const char *text, uint32_t *character) {
    const uint8_t *bytes = (const uint8_t *)text;
    *character = bytes[0];
    if (bytes[0] < 0x80) return 1;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8) return 0;
    size_t length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
    uint32_t number = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80) return 0;
        number = number << 6 | (bytes[i] & 0x3fU);
    }
    if (!is_character(number) || encoded_length(number) != length) return 0;
    *character = number;
    return length;
}

size_t utf8_encode(uint32_t character, char *bytes) {
    static const uint8_t first_byte_marks[UTF8_BYTES_MAX + 1] = {0, 0, 0xc0, 0xe0, 0xf0};
    if (!is_character(character)) character = REPLACEMENT_CHARACTER;
    size_t length = encoded_length(character);
    for (size_t i = length - 1; i > 0; i--, character >>= 6) bytes[i] = (char)(0x80 | (character & 0x3f));
    bytes[0] = (char)(first_byte_marks[length] | character);
    return length;
}

bool is_control_character(uint32_t character) {
    bool is_c0_or_c1 = character < 0x20 || (character >= 0x7f && character <= 0x9f);
    bool breaks_or_reorders_the_line =
        (character >= 0x2028 && character <= 0x202e) || (character >= 0x2066 && character <= 0x2069);
    return is_c0_or_c1 || breaks_or_reorders_the_line;
}
