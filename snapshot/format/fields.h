/* The fields of the stored formats, written and read. Fixed-width numbers are little-endian; a "number" is
 * LEB128. A reader remembers its first fault and yields zeros from then on, so that a caller checks only
 * before it acts on what it has read. */
#pragma once

#include "base/buffer.h"
#include "sketches/count_min.h"

#include <endian.h>

enum { NUMBER_BYTES_MAX = 10 };

static inline void store_u32(void *at, uint32_t value) {
    value = htole32(value);
    memcpy(at, &value, sizeof value);
}

static inline uint32_t load_u32(const void *at) {
    uint32_t value;
    memcpy(&value, at, sizeof value);
    return le32toh(value);
}

static inline void put_u32(struct buffer *out, uint32_t value) {
    value = htole32(value);
    buffer_add_bytes(out, (const char *)&value, sizeof value);
}

static inline void put_u64(struct buffer *out, uint64_t value) {
    value = htole64(value);
    buffer_add_bytes(out, (const char *)&value, sizeof value);
}

static inline void put_number(struct buffer *out, uint64_t value) {
    uint8_t *room = (uint8_t *)buffer_room(out, NUMBER_BYTES_MAX), *at = room;
    if (!room) return;
    for (; value > 0x7f; value >>= 7) *at++ = (uint8_t)(value | 0x80);
    *at++ = (uint8_t)value;
    out->length += (size_t)(at - room);
}

void put_volume(struct buffer *out, struct volume volume);
void put_prefix(struct buffer *out, const struct prefix *prefix);
void put_count_min(struct buffer *out, const struct count_min *count_min);

struct fields {
    const uint8_t *at;
    size_t left_bytes;
    const char *fault; /* A literal, or NULL. */
};

/* Returns whether the reader is still without fault. */
static inline bool expect(struct fields *in, bool holds, const char *fault) {
    if (UNLIKELY(!holds) && !in->fault) *in = (struct fields){in->at, 0, fault};
    return holds && !in->fault;
}

/* NULL after a fault. */
static inline const uint8_t *take_bytes(struct fields *in, size_t n_bytes) {
    if (!expect(in, n_bytes <= in->left_bytes, "a field is cut short")) return NULL;
    in->at += n_bytes;
    in->left_bytes -= n_bytes;
    return in->at - n_bytes;
}

static inline uint32_t take_u32(struct fields *in) {
    const uint8_t *bytes = take_bytes(in, sizeof(uint32_t));
    return bytes ? load_u32(bytes) : 0;
}

static inline uint64_t take_u64(struct fields *in) {
    uint64_t low = take_u32(in);
    return low | (uint64_t)take_u32(in) << 32;
}

static inline uint64_t take_number(struct fields *in, uint64_t max, const char *fault) {
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        const uint8_t *byte = take_bytes(in, 1);
        if (!byte || (shift == 63 && *byte > 1)) break;
        value |= (uint64_t)(*byte & 0x7f) << shift;
        if (*byte <= 0x7f) return expect(in, value <= max, fault) ? value : 0;
    }
    expect(in, false, fault);
    return 0;
}

/* A power of two up to `max`, stored as its logarithm. */
uint32_t take_power_of_two(struct fields *in, uint32_t max, const char *fault);

struct volume take_volume(struct fields *in);
struct prefix take_prefix(struct fields *in);

/* Sets the width and the cells, for which there must be room up to `max_width`. */
void take_count_min(struct fields *in, struct count_min *count_min, uint32_t max_width);
