/* Count-Min: packets and bytes for each id. The estimate is never too low. With a width of e / epsilon and a
 * depth of ln(1 / delta), it is at most epsilon times the total too high, with probability 1 - delta or
 * better. A merge adds, and is exact between equal widths; between others it has the bounds of the narrower.
 * Ownership: the caller owns the cells, which start as zeros.
 * Threads: one at a time. */
#pragma once

#include "sketches/hash.h"

/* Three rows: delta = e^-3, or 5%. */
enum { COUNT_MIN_DEPTH = 3 };

struct volume {
    uint64_t packets, bytes;
};

static inline void volume_add(struct volume *to, struct volume more) {
    to->packets += more.packets;
    to->bytes += more.bytes;
}

struct count_min {
    struct volume *cells; /* COUNT_MIN_DEPTH rows. */
    uint32_t width;       /* A power of two. */
};

static inline size_t count_min_bytes(uint32_t width) {
    return (size_t)COUNT_MIN_DEPTH * width * sizeof(struct volume);
}

/* Double hashing, on the top bits of both hashes. */
static inline uint32_t count_min_place(const struct count_min *cm, uint32_t id, uint32_t row) {
    return row * cm->width + hash_reduce(id + row * hash_again(id, 2), cm->width);
}

static inline struct volume *count_min_cell(const struct count_min *cm, uint32_t id, uint32_t row) {
    return &cm->cells[count_min_place(cm, id, row)];
}

static inline void count_min_add(struct count_min *cm, uint32_t id, struct volume volume) {
    for (uint32_t row = 0; row < COUNT_MIN_DEPTH; row++) volume_add(count_min_cell(cm, id, row), volume);
}

struct volume count_min_estimate(const struct count_min *cm, uint32_t id);
void count_min_merge(struct count_min *into, const struct count_min *from);
