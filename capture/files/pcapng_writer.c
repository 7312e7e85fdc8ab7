#include "capture/files/pcapng_writer.h"

#include "capture/link_type.h"

#include <stdlib.h>

enum { BLOCK_SECTION = 0x0a0d0d0a, BLOCK_INTERFACE = 1, BLOCK_PACKET = 6, BYTE_ORDER_MARK = 0x1a2b3c4d };
enum { OPTION_END = 0, OPTION_COMMENT = 1, OPTION_APPLICATION = 4, OPTION_RESOLUTION = 9 };

static void add_padded(struct buffer *out, const void *bytes, size_t n_bytes) {
    buffer_add_bytes(out, bytes, n_bytes);
    buffer_add_bytes(out, "\0\0", -n_bytes % 4);
}

static void add_word(struct buffer *out, uint32_t word) {
    add_padded(out, &word, sizeof word);
}

static void add_halves(struct buffer *out, uint16_t first, uint16_t second) {
    add_padded(out, (const uint16_t[]){first, second}, 2 * sizeof(uint16_t));
}

static void add_option(struct buffer *out, uint16_t code, const char *value) {
    uint16_t n_bytes = (uint16_t)strnlen(value, UINT16_MAX);
    add_halves(out, code, n_bytes);
    add_padded(out, value, n_bytes);
}

/* Returns where the block starts, for end_block(). */
static size_t begin_block(struct buffer *out, uint32_t type) {
    size_t start = out->length;
    add_word(out, type);
    add_word(out, 0);
    return start;
}

/* A block has its length at both ends. */
static void end_block(struct buffer *out, size_t start) {
    uint32_t n_bytes = (uint32_t)(out->length - start + sizeof n_bytes);
    add_word(out, n_bytes);
    if (!out->failed) memcpy(out->bytes + start + sizeof(uint32_t), &n_bytes, sizeof n_bytes);
}

void pcapng_writer_begin(struct pcapng_writer *writer, const char *comment) {
    const int64_t unknown_length = -1;
    *writer = (struct pcapng_writer){0};
    size_t start = begin_block(&writer->out, BLOCK_SECTION);
    add_word(&writer->out, BYTE_ORDER_MARK);
    add_halves(&writer->out, 1, 0); /* The version. */
    add_padded(&writer->out, &unknown_length, sizeof unknown_length);
    add_option(&writer->out, OPTION_COMMENT, comment);
    add_option(&writer->out, OPTION_APPLICATION, "pairwatch " PAIRWATCH_VERSION);
    add_option(&writer->out, OPTION_END, "");
    end_block(&writer->out, start);
}

static uint32_t interface_of(struct pcapng_writer *writer, uint32_t link_type) {
    if (link_type == LINK_RAW_DLT || link_type == LINK_RAW_DLT_OPENBSD) link_type = LINK_RAW;
    uint32_t number = 0;
    while (number < writer->link_types.n && writer->link_types.items[number] != link_type) number++;
    if (number < writer->link_types.n) return number;
    writer->out.failed |= ARRAY_PUSH(&writer->link_types, link_type) != 0;
    size_t start = begin_block(&writer->out, BLOCK_INTERFACE);
    add_halves(&writer->out, (uint16_t)link_type, 0);
    add_word(&writer->out, 0);                           /* No snap length. */
    add_option(&writer->out, OPTION_RESOLUTION, "\x09"); /* 10^-9 seconds. */
    add_option(&writer->out, OPTION_END, "");
    end_block(&writer->out, start);
    return number;
}

void pcapng_writer_add(struct pcapng_writer *writer, const struct frame *frame) {
    const uint32_t fields[] = {interface_of(writer, frame->link_type), (uint32_t)(frame->time_ns >> 32),
                               (uint32_t)frame->time_ns, frame->captured_bytes,
                               MAX_OF(frame->wire_bytes, frame->captured_bytes)};
    size_t start = begin_block(&writer->out, BLOCK_PACKET);
    add_padded(&writer->out, fields, sizeof fields);
    add_padded(&writer->out, frame->data, frame->captured_bytes);
    end_block(&writer->out, start);
}

void pcapng_writer_end(struct pcapng_writer *writer) {
    if (!writer->link_types.n) interface_of(writer, LINK_ETHERNET);
}

void pcapng_writer_release(struct pcapng_writer *writer) {
    buffer_free(&writer->out);
    free(writer->link_types.items);
}
