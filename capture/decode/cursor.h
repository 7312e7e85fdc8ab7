/* Bounded reading of packet bytes, which have no alignment. */
#pragma once

#include "base/address.h"

#include <endian.h>
#include <string.h>

struct cursor {
    const uint8_t *at;
    size_t left_bytes; /* Bytes captured, not bytes on the wire. */
};

/* The next `n_bytes`, or NULL if there are fewer. */
static inline const uint8_t *peek(const struct cursor *cursor, size_t n_bytes) {
    return n_bytes <= cursor->left_bytes ? cursor->at : NULL;
}

/* As peek(), and moves past them. */
static inline const uint8_t *take(struct cursor *cursor, size_t n_bytes) {
    if (n_bytes > cursor->left_bytes) return NULL;
    const uint8_t *start = cursor->at;
    *cursor = (struct cursor){start + n_bytes, cursor->left_bytes - n_bytes};
    return start;
}

/* Rounds up to a power of two. */
static inline size_t padded(size_t n_bytes, size_t alignment) {
    return (n_bytes + alignment - 1) & ~(alignment - 1);
}

static inline uint16_t load_be16(const uint8_t *bytes) {
    uint16_t value;
    memcpy(&value, bytes, sizeof value);
    return be16toh(value);
}

static inline uint32_t load_be32(const uint8_t *bytes) {
    uint32_t value;
    memcpy(&value, bytes, sizeof value);
    return be32toh(value);
}

static inline uint64_t load_be64(const uint8_t *bytes) {
    uint64_t value;
    memcpy(&value, bytes, sizeof value);
    return be64toh(value);
}

static inline struct ipv6 load_ipv6(const uint8_t *bytes) {
    return (struct ipv6){load_be64(bytes), load_be64(bytes + 8)};
}

static inline uint16_t load_le16(const uint8_t *bytes) {
    return __builtin_bswap16(load_be16(bytes));
}

static inline uint32_t load_le32(const uint8_t *bytes) {
    return __builtin_bswap32(load_be32(bytes));
}
