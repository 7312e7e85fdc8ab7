/* Writes named values in one of several syntaxes, so that one list of calls makes the JSON, the CSV and its
 * header. A record is passed by value and every function is inlined: where the syntax is a constant, only the
 * code for that syntax remains.
 *
 * Each value is followed by a separator, and whatever ends the record takes the last one back. A value with a
 * NULL name is an item of a JSON list. */
#pragma once

#include "base/buffer.h"

enum record_syntax {
    RECORD_JSON,  /* "peers":412,"ports":["tcp/23","tcp/80"] */
    RECORD_CSV,   /* 412,tcp/23 tcp/80 */
    RECORD_NAMES, /* peers,ports */
    RECORD_KEYS,  /* peers=412 ports=tcp/23,tcp/80 */
};

struct record {
    struct buffer *out;
    enum record_syntax syntax;
    const char *group; /* The start of each name, or NULL. */
    bool is_absent;    /* Its fields are left out, or are empty cells. */
    bool is_null;      /* Its fields are null, or are empty cells. */
};

/* For a field that not every record has. */
ALWAYS_INLINE struct record record_if(struct record record, bool is_present) {
    record.is_absent |= !is_present;
    return record;
}

ALWAYS_INLINE void record_separate(struct record record) {
    buffer_add(record.out, record.syntax == RECORD_KEYS ? " " : ",");
}

/* Starts a field. If it returns true, the caller adds the value and calls record_separate(). */
ALWAYS_INLINE bool record_name(struct record record, const char *name) {
    bool is_json = record.syntax == RECORD_JSON;
    if (record.is_absent && (is_json || record.syntax == RECORD_KEYS)) return false;
    if (name && record.syntax != RECORD_CSV) {
        if (is_json) buffer_add(record.out, "\"");
        if (record.group) buffer_add(record.out, record.group);
        buffer_add(record.out, name);
        buffer_add(record.out, is_json ? "\":" : record.syntax == RECORD_KEYS ? "=" : "");
    }
    if (record.syntax != RECORD_NAMES && !record.is_absent && !record.is_null) return true;
    if (is_json) buffer_add(record.out, "null");
    record_separate(record);
    return false;
}

/* Starts a string that needs no escaping. If it returns true, the caller adds it and calls the next. */
ALWAYS_INLINE bool record_begin_word(struct record record, const char *name) {
    if (!record_name(record, name)) return false;
    if (record.syntax == RECORD_JSON) buffer_add(record.out, "\"");
    return true;
}

ALWAYS_INLINE void record_end_word(struct record record) {
    buffer_add(record.out, record.syntax == RECORD_JSON ? "\"," : record.syntax == RECORD_KEYS ? " " : ",");
}

/* One of our own words, which needs no escaping. NULL is an absent field. */
ALWAYS_INLINE void record_word(struct record record, const char *name, const char *word) {
    if (!record_begin_word(record_if(record, word), name)) return;
    buffer_add(record.out, word);
    record_end_word(record);
}

/* Any text, in JSON. */
ALWAYS_INLINE void record_text(struct record record, const char *name, const char *text) {
    if (!record_name(record, name)) return;
    buffer_add_json_string(record.out, text);
    record_separate(record);
}

ALWAYS_INLINE void record_number(struct record record, const char *name, uint64_t number) {
    if (!record_name(record, name)) return;
    buffer_add_number(record.out, number);
    record_separate(record);
}

ALWAYS_INLINE void record_flag(struct record record, const char *name, bool flag) {
    if (!record_name(record, name)) return;
    if (flag)
        buffer_add(record.out, "true");
    else
        buffer_add(record.out, "false");
    record_separate(record);
}

ALWAYS_INLINE void record_prefix(struct record record, const char *name, const struct prefix *prefix) {
    if (!record_begin_word(record, name)) return;
    buffer_add_prefix(record.out, prefix);
    record_end_word(record);
}

ALWAYS_INLINE void record_services(struct record record, const char *name, const uint32_t *services,
                                   size_t n) {
    bool is_json = record.syntax == RECORD_JSON;
    if (!record_name(record_if(record, is_json || n > 0), name)) return;
    if (is_json) buffer_add(record.out, n > 0 ? "[\"" : "[");
    buffer_add_services(record.out, services, n, is_json ? "\",\"" : record.syntax == RECORD_CSV ? " " : ",");
    if (is_json) buffer_add(record.out, n > 0 ? "\"]" : "]");
    record_separate(record);
}

/* Starts a JSON object or list, with `opening` "{" or "[". */
ALWAYS_INLINE void record_open(struct record record, const char *name, const char *opening) {
    if (record_name(record, name)) buffer_add(record.out, opening);
}

/* Ends a record, an object or a list with text such as "\n", "}\n" or "],". */
ALWAYS_INLINE void record_close(struct record record, const char *closing) {
    struct buffer *out = record.out;
    if (!out->failed && out->bytes[out->length - 1] == (record.syntax == RECORD_KEYS ? ' ' : ','))
        out->length--;
    buffer_add(out, closing);
}
