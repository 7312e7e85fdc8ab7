/* UTF-8, as RFC 3629 defines it. */
#pragma once

#include "base/common.h"

enum { UTF8_BYTES_MAX = 4, REPLACEMENT_CHARACTER = 0xfffd };

/* Reads the character at the start of a terminated text. Returns its bytes, or 0 if they are no character. */
size_t utf8_decode(const char *text, uint32_t *character);

/* Returns the bytes written. A number that is no character is written as REPLACEMENT_CHARACTER. */
size_t utf8_encode(uint32_t character, char *bytes);

/* Whether a terminal would obey the character instead of showing it. */
bool is_control_character(uint32_t character);
