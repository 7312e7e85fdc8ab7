/* Writes named values in one of several syntaxes, so that one list of calls makes the JSON, the CSV and its
 * header. A record is passed by value and every function is inlined: where the syntax is a constant, only the
 * code for that syntax remains.
 *
 * Each value is followed by a separator, and whatever ends the record takes the last one back. A value with a
 * NULL name is an item of a JSON list. */
#pragma once

#include "base/buffer.h"
#include "detect/report.h"

enum record_syntax {
    RECORD_JSON,   /* "peers":412,"ports":["tcp/23","tcp/80"] */
    RECORD_VALUES, /* 412,["tcp/23","tcp/80"] */
    RECORD_CSV,    /* 412,tcp/23 tcp/80 */
    RECORD_NAMES,  /* peers,ports */
    RECORD_KEYS,   /* peers=412 ports=tcp/23,tcp/80 */
};

enum { RECORD_NAME_BYTES = 64 }; /* Room for the longest name and all the punctuation of a field. */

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

ALWAYS_INLINE bool record_is_json(struct record record) {
    return record.syntax == RECORD_JSON || record.syntax == RECORD_VALUES;
}

/* Ends a field that was written up to `at`. */
ALWAYS_INLINE void record_end(struct record record, char *at) {
    *at++ = record.syntax == RECORD_KEYS ? ' ' : ',';
    record.out->length = (size_t)(at - record.out->bytes);
}

ALWAYS_INLINE char *record_copy(char *at, const char *text) {
    return __builtin_mempcpy(at, text, strlen(text));
}

/* Starts a field. Returns where to write a value of up to `n_bytes`, or NULL if none is to be written. */
ALWAYS_INLINE char *record_begin(struct record record, const char *name, size_t n_bytes) {
    bool is_json = record.syntax == RECORD_JSON, is_keys = record.syntax == RECORD_KEYS;
    if (record.is_absent && (is_json || is_keys)) return NULL;
    char *at = buffer_room(record.out, RECORD_NAME_BYTES + n_bytes);
    if (at && name && record.syntax != RECORD_CSV && record.syntax != RECORD_VALUES) {
        at = record_copy(record_copy(at, is_json ? "\"" : ""), record.group ? record.group : "");
        at = record_copy(record_copy(at, name), is_json ? "\":" : is_keys ? "=" : "");
    }
    if (!at || (record.syntax != RECORD_NAMES && !record.is_absent && !record.is_null)) return at;
    record_end(record, record_copy(at, record_is_json(record) ? "null" : ""));
    return NULL;
}

/* Starts a field whose value the caller adds to the buffer, with the separator, if it returns true. */
ALWAYS_INLINE bool record_open(struct record record, const char *name, const char *opening) {
    char *at = record_begin(record, name, strlen(opening));
    if (at) record.out->length = (size_t)(record_copy(at, opening) - record.out->bytes);
    return at;
}

ALWAYS_INLINE char *record_quote(struct record record, char *at) {
    return record_copy(at, record_is_json(record) ? "\"" : "");
}

/* One of our own words, which needs no escaping. NULL is an absent field. */
ALWAYS_INLINE void record_word(struct record record, const char *name, const char *word) {
    char *at = record_begin(record_if(record, word), name, word ? strlen(word) : 0);
    if (at && word) record_end(record, record_quote(record, record_copy(record_quote(record, at), word)));
}

/* The value of record_text(), with its separator. */
void record_add_text(struct buffer *out, enum record_syntax syntax, const char *text);

/* Any bytes, which stay text in every syntax: they start no formula in CSV, and no key in syslog. */
ALWAYS_INLINE void record_text(struct record record, const char *name, const char *text) {
    if (record_open(record, name, "")) record_add_text(record.out, record.syntax, text);
}

ALWAYS_INLINE void record_number(struct record record, const char *name, uint64_t number) {
    char *at = record_begin(record, name, NUMBER_DIGITS_MAX);
    if (at) record_end(record, at + number_format(number, at));
}

ALWAYS_INLINE void record_flag(struct record record, const char *name, bool flag) {
    char *at = record_begin(record, name, sizeof "false");
    if (at) record_end(record, flag ? record_copy(at, "true") : record_copy(at, "false"));
}

ALWAYS_INLINE void record_prefix(struct record record, const char *name, const struct prefix *prefix) {
    char *at = record_begin(record, name, PREFIX_TEXT_BYTES);
    if (!at) return;
    at = record_quote(record, at);
    record_end(record, record_quote(record, at + prefix_format(prefix, at)));
}

/* A list of words that need no escaping. An empty one is left out, except in JSON. */
ALWAYS_INLINE void record_words(struct record record, const char *name, const char *const *words, size_t n) {
    bool is_json = record_is_json(record);
    size_t n_bytes = 0;
    for (size_t i = 0; i < n; i++) n_bytes += strlen(words[i]) + sizeof "'',";
    char *at = record_begin(record_if(record, is_json || n > 0), name, n_bytes);
    if (!at) return;
    at = record_copy(at, is_json ? "[" : "");
    for (size_t i = 0; i < n; i++) {
        if (i > 0) *at++ = record.syntax == RECORD_CSV ? ' ' : ',';
        at = record_quote(record, record_copy(record_quote(record, at), words[i]));
    }
    record_end(record, record_copy(at, is_json ? "]" : ""));
}

ALWAYS_INLINE void record_ports(struct record record, const char *name, const struct finding *finding) {
    char texts[FINDING_SERVICES_MAX][SERVICE_TEXT_BYTES];
    const char *words[FINDING_SERVICES_MAX];
    for (size_t i = 0; i < finding->n_services; i++) {
        service_format(finding->services[i], texts[i]);
        words[i] = texts[i];
    }
    record_words(record, name, words, finding->n_services);
}

/* Ends a record, an object or a list with text such as "\n", "}\n" or "],". */
ALWAYS_INLINE void record_close(struct record record, const char *closing) {
    struct buffer *out = record.out;
    if (!out->failed && out->bytes[out->length - 1] == (record.syntax == RECORD_KEYS ? ' ' : ','))
        out->length--;
    buffer_add(out, closing);
}
