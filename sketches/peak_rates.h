/* The worst second of every destination, in fixed memory.
 *
 * A Count-Min of two rows counts one second. Those of several threads add up, by linearity. When the second
 * ends, each cell's counts raise the peaks that a second table keeps for that cell, after the row's smallest
 * cell is taken off as the noise that all share. A peak is thus too high by no more than the traffic of the
 * destinations that share a cell in both rows, and too low by no more than that noise.
 *
 * A connection is half open if its SYN is not followed by an ACK. A cell keeps SYNs less ACKs for twelve
 * classes of sources apart, so that busy connections hide only a twelfth as many SYNs of any one source.
 *
 * All zeros is an empty one of either. Snapshots store the peaks, so the hash never changes.
 * Threads: one at a time. */
#pragma once

#include "sketches/hash.h"

#include <stdalign.h>

enum { RATE_ROWS = 2, RATE_WIDTH = 512, RATE_CELLS = RATE_ROWS * RATE_WIDTH, RATE_SOURCE_CLASSES = 12 };

struct rate_cell {
    alignas(CACHE_LINE_BYTES) uint64_t bytes;
    uint64_t packets_and_syns; /* The SYNs in the upper half, so that one addition counts both. */
    int32_t half_open[RATE_SOURCE_CLASSES];
};

struct second_counts {
    struct rate_cell cells[RATE_CELLS];
    /* So that a quiet second costs little. From RATE_CELLS on, any cell may be in use. */
    uint16_t used[RATE_CELLS];
    uint32_t n_used;
};

struct peak_rate {
    uint64_t bytes;
    uint32_t packets, syns, half_open;
};

struct peak_rates {
    struct peak_rate cells[RATE_CELLS];
    bool is_used;
};

static inline uint32_t rate_cell_of(uint32_t id, uint32_t row) {
    return row * RATE_WIDTH + (id >> (23 - 9 * row)) % RATE_WIDTH;
}

static inline uint32_t rate_class_of(uint32_t source) {
    return (source >> 16) * RATE_SOURCE_CLASSES >> 16;
}

/* Before a destination's first packet of the second, if the counts are still quiet. */
static inline void second_counts_note(struct second_counts *counts, uint32_t place) {
    if (counts->n_used < RATE_CELLS && !counts->cells[place].packets_and_syns)
        counts->used[counts->n_used++] = (uint16_t)place;
}

static inline void rate_cell_add(struct rate_cell *cell, uint64_t packets_and_syns, uint64_t bytes,
                                 uint32_t class, int32_t opened) {
    cell->bytes += bytes;
    cell->packets_and_syns += packets_and_syns;
    cell->half_open[class] = (int32_t)((uint32_t)cell->half_open[class] + (uint32_t)opened);
}

/* `packets` is at least 1. `opened` is their SYNs, or less than 0 for ACKs. */
static inline void second_counts_add(struct second_counts *counts, uint32_t destination, uint32_t source,
                                     uint32_t packets, uint64_t bytes, int32_t opened) {
    for (uint32_t row = 0; row < RATE_ROWS; row++) {
        uint32_t place = rate_cell_of(destination, row);
        second_counts_note(counts, place);
        rate_cell_add(&counts->cells[place], (uint64_t)MAX_OF(opened, 0) << 32 | packets, bytes,
                      rate_class_of(source), opened);
    }
}

enum { RATE_BATCH_MAX = 256 };

/* The same for up to RATE_BATCH_MAX single packets. A second that has one full batch is busy enough to have
 * all its cells read. */
static inline void second_counts_add_each(struct second_counts *counts, const uint32_t *destinations,
                                          const uint32_t *sources, const uint32_t *bytes,
                                          const int32_t *opened, size_t n) {
    if (n == RATE_BATCH_MAX) counts->n_used = RATE_CELLS;
    if (counts->n_used < RATE_CELLS) {
        for (size_t i = 0; i < n; i++)
            second_counts_add(counts, destinations[i], sources[i], 1, bytes[i], opened[i]);
        return;
    }
    uint32_t offsets[RATE_ROWS][RATE_BATCH_MAX], classes[RATE_BATCH_MAX];
    uint64_t sums[RATE_BATCH_MAX][2];
    for (size_t i = 0; i < n; i++) {
        for (uint32_t row = 0; row < RATE_ROWS; row++)
            offsets[row][i] = rate_cell_of(destinations[i], row) * (uint32_t)sizeof(struct rate_cell);
        classes[i] = rate_class_of(sources[i]);
        sums[i][0] = bytes[i];
        sums[i][1] = (uint64_t)(uint32_t)MAX_OF(opened[i], 0) << 32 | 1;
    }
#pragma GCC unroll 2
    for (size_t i = 0; i < n; i++) {
        uint64_t n_bytes = sums[i][0], packets_and_syns = sums[i][1];
        uint32_t class = classes[i];
        int32_t balance = opened[i];
        for (uint32_t row = 0; row < RATE_ROWS; row++)
            rate_cell_add((struct rate_cell *)((char *)counts->cells + offsets[row][i]), packets_and_syns,
                          n_bytes, class, balance);
    }
}

/* Both leave `counts` empty. `seconds`, at least 1, is the time that they cover. */
void second_counts_move(struct second_counts *into, struct second_counts *counts);
void peak_rates_raise(struct peak_rates *peaks, struct second_counts *counts, double seconds);

/* The higher of the two in each cell, since nothing tells whether both peaks fell in one second. */
void peak_rates_merge(struct peak_rates *into, const struct peak_rates *from);

struct peak_rate peak_rates_estimate(const struct peak_rates *peaks, uint32_t destination);
