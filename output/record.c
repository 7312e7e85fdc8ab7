#include "output/record.h"

#include "base/utf8.h"

/* A spreadsheet takes a cell for a formula if it starts with one of these, also after spaces. A semicolon
 * starts a new cell where it is the separator, and quotes do not always prevent that. */
static bool starts_formula(const char *text) {
    text += strspn(text, " \"");
    return *text && strchr("=+-@", *text);
}

static void add_csv_cell(struct buffer *out, const char *text) {
    bool needs_quotes = strpbrk(text, ",;\"");
    if (needs_quotes) buffer_add(out, "\"");
    for (const char *at = text; *at;) {
        uint32_t character;
        size_t length = utf8_decode(at, &character);
        if ((at == text || at[-1] == ';') && starts_formula(at)) buffer_add(out, "'");
        if (*at == '"') buffer_add(out, "\"");
        if (length == 0 || is_control_character(character))
            buffer_add(out, "\xef\xbf\xbd"); /* U+FFFD. */
        else
            buffer_add_bytes(out, at, length);
        at += MAX_OF(length, 1);
    }
    buffer_add(out, needs_quotes ? "\"," : ",");
}

void record_add_text(struct buffer *out, enum record_syntax syntax, const char *text) {
    if (syntax == RECORD_CSV) {
        add_csv_cell(out, text);
    } else if (syntax == RECORD_KEYS) {
        /* Without '=', no text can pass for a key such as src=, however simple the reader's pattern is. */
        buffer_add(out, "\"");
        buffer_add_ascii(out, text, "=\"\\|");
        buffer_add(out, "\" ");
    } else {
        buffer_add_json_string(out, text);
        buffer_add(out, ",");
    }
}
