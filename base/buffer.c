#include "base/buffer.h"

#include "base/packet_meta.h"
#include "base/utf8.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum { FIRST_CAPACITY_BYTES = 4096 };

void buffer_free(struct buffer *buffer) {
    free(buffer->bytes);
    *buffer = (struct buffer){0};
}

bool buffer_grow(struct buffer *buffer, size_t n_bytes) {
    bool possible = !buffer->failed && n_bytes < SIZE_MAX / 4;
    size_t capacity = MAX_OF(2 * (buffer->length + n_bytes), FIRST_CAPACITY_BYTES);
    char *bytes = possible ? realloc(buffer->bytes, capacity) : NULL;
    if (!bytes) {
        buffer->capacity = buffer->length; /* So that a shorter text does not land after the gap. */
        buffer->failed = true;
        return false;
    }
    buffer->bytes = bytes;
    buffer->capacity = capacity;
    return true;
}

void buffer_add_repeated(struct buffer *buffer, char byte, size_t n_times) {
    char *room = buffer_room(buffer, n_times);
    if (!room) return;
    memset(room, byte, n_times);
    buffer->length += n_times;
}

size_t number_format(uint64_t number, char text[static NUMBER_DIGITS_MAX]) {
    size_t n_digits = 1;
    for (uint64_t power = 10; n_digits < NUMBER_DIGITS_MAX && number >= power; power *= 10) n_digits++;
    for (size_t i = n_digits; i > 0; number /= 10) text[--i] = (char)('0' + number % 10);
    return n_digits;
}

void buffer_add_number(struct buffer *buffer, uint64_t number) {
    char *room = buffer_room(buffer, NUMBER_DIGITS_MAX);
    if (room) buffer->length += number_format(number, room);
}

void buffer_add_prefix(struct buffer *buffer, const struct prefix *prefix) {
    char *room = buffer_room(buffer, PREFIX_TEXT_BYTES);
    if (room) buffer->length += prefix_format(prefix, room);
}

void buffer_add_services(struct buffer *buffer, const uint32_t *services, size_t n, const char *separator) {
    for (size_t i = 0; i < n; i++) {
        if (i > 0) buffer_add(buffer, separator);
        char *room = buffer_room(buffer, SERVICE_TEXT_BYTES);
        if (room) buffer->length += service_format(services[i], room);
    }
}

void buffer_add_json_string(struct buffer *buffer, const char *text) {
    buffer_add(buffer, "\"");
    while (*text) {
        uint32_t character = 0;
        size_t length = utf8_decode(text, &character);
        if (length == 0)
            buffer_add(buffer, "\\ufffd");
        else if (is_control_character(character) || strchr("\"\\<>&", *text))
            buffer_printf(buffer, "\\u%04x", character);
        else
            buffer_add_bytes(buffer, text, length);
        text += MAX_OF(length, 1);
    }
    buffer_add(buffer, "\"");
}

void buffer_add_ascii(struct buffer *buffer, const char *text, const char *forbidden) {
    for (size_t length; *text; text += MAX_OF(length, 1)) {
        uint32_t character;
        length = utf8_decode(text, &character);
        bool is_plain = length == 1 && !is_control_character(character) && !strchr(forbidden, *text);
        buffer_add_bytes(buffer, is_plain ? text : "?", 1);
    }
}

void buffer_printf(struct buffer *buffer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    size_t length = (size_t)vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);

    char *room = buffer_room(buffer, length); /* It always has a byte to spare, for the terminator. */
    if (!room) return;
    va_start(arguments, format);
    buffer->length += (size_t)vsnprintf(room, length + 1, format, arguments);
    va_end(arguments);
}
