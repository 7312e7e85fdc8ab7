/* The few bytes of each packet that decide its pair and its trait, side by side for vector code to read.
 * They are copied as they came, in the widest pieces a CPU moves at once; the reader turns them round. */
#pragma once

#include "capture/decode/classify.h"
#include "capture/decode/walk.h"
#include "capture/decode/wire.h"

enum { ROW_BYTES = 16 };

struct transport_rows {
    alignas(CACHE_LINE_BYTES) uint8_t starts[BATCH_MAX][ROW_BYTES];
    uint8_t options[BATCH_MAX][4];
    uint32_t l4_classes[BATCH_MAX];
    uint32_t n_bytes[BATCH_MAX];
};

struct rows {
    struct transport_rows transports[N_FAMILIES];
    uint8_t ipv4_ends[BATCH_MAX][ROW_BYTES]; /* From the id to the destination. */
    uint8_t ipv6_destination_starts[BATCH_MAX][4];
};

/* TRANSPORT_SPAN_BYTES of the header must be readable, though fewer may be in sight. */
static inline void transport_put(struct transport_rows *rows, size_t i, struct cursor header,
                                 uint32_t l4_class) {
    memcpy(rows->starts[i], header.at, sizeof rows->starts[i]);
    memcpy(rows->options[i], header.at + OPTION_AT, sizeof rows->options[i]);
    rows->l4_classes[i] = l4_class;
    rows->n_bytes[i] = (uint32_t)header.left_bytes;
}

static inline struct transport_words transport_get(const struct transport_rows *rows, size_t i) {
    return (struct transport_words){
        .l4_class = rows->l4_classes[i],
        .n_bytes = rows->n_bytes[i],
        .ports = load_be32(rows->starts[i] + PORTS_AT),
        .sequence = load_be32(rows->starts[i] + SEQUENCE_AT),
        .control = load_be32(rows->starts[i] + CONTROL_AT),
        .option = load_be32(rows->options[i]),
    };
}

static inline uint32_t ipv4_word(const struct rows *rows, size_t i, size_t header_offset) {
    return load_be32(rows->ipv4_ends[i] + header_offset - IPV4_ID_AT);
}
