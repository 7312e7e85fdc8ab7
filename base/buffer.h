/* Text that grows as it is written. When memory runs out the buffer remembers it and takes no more, so a
 * writer checks `failed` once, at the end. The bytes have no terminator.
 * Ownership: a zeroed buffer is empty and ready; the caller frees it.
 * Threads: one at a time. */
#pragma once

#include "base/address.h"

#include <string.h>

struct buffer {
    char *bytes;
    size_t length, capacity;
    bool failed;
};

void buffer_free(struct buffer *buffer);

/* The slow half of buffer_room(). */
bool buffer_grow(struct buffer *buffer, size_t n_bytes);

/* Room for `n_bytes` at the end, or NULL. The caller adds to `length` what it wrote there. */
static inline char *buffer_room(struct buffer *buffer, size_t n_bytes) {
    if (UNLIKELY(buffer->capacity - buffer->length <= n_bytes) && !buffer_grow(buffer, n_bytes)) return NULL;
    return buffer->bytes + buffer->length;
}

ALWAYS_INLINE void buffer_add_bytes(struct buffer *buffer, const char *bytes, size_t n_bytes) {
    char *room = n_bytes > 0 ? buffer_room(buffer, n_bytes) : NULL;
    if (!room) return;
    memcpy(room, bytes, n_bytes);
    buffer->length += n_bytes;
}

/* Inline, so that a literal costs a few stores. */
ALWAYS_INLINE void buffer_add(struct buffer *buffer, const char *text) {
    buffer_add_bytes(buffer, text, strlen(text));
}

/* Writes the digits, without a terminator, and returns how many. */
enum { NUMBER_DIGITS_MAX = 20 };
size_t number_format(uint64_t number, char text[static NUMBER_DIGITS_MAX]);

void buffer_add_repeated(struct buffer *buffer, char byte, size_t n_times);
void buffer_add_number(struct buffer *buffer, uint64_t number);
void buffer_add_prefix(struct buffer *buffer, const struct prefix *prefix);

/* Their names, with `separator` between them. */
void buffer_add_services(struct buffer *buffer, const uint32_t *services, size_t n, const char *separator);

/* In quotes. Any bytes give valid JSON that is also safe in an HTML script element: what is not UTF-8 becomes
 * U+FFFD, and control characters, <, > and & are escaped. */
void buffer_add_json_string(struct buffer *buffer, const char *text);

/* Each character that is not printable ASCII, or is one of `forbidden`, becomes '?'. */
void buffer_add_ascii(struct buffer *buffer, const char *text, const char *forbidden);

/* Several times slower than the others: not for each finding. */
PRINTF_LIKE(2, 3) void buffer_printf(struct buffer *buffer, const char *format, ...);
