/* Checks of what a buffer holds. */
#pragma once

#include "base/buffer.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <string.h>

static inline bool text_holds(const struct buffer *text, const char *part) {
    return text->length > 0 && memmem(text->bytes, text->length, part, strlen(part));
}

/* Frees the text. */
static inline bool text_was(struct buffer *text, const char *expected) {
    bool same = text->length == strlen(expected) && text_holds(text, expected);
    if (!same) fprintf(stderr, "\nexpected:\n%s\ngot:\n%.*s\n", expected, (int)text->length, text->bytes);
    buffer_free(text);
    return same;
}
