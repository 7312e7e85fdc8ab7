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
    uint32_t packets, syns;
    int32_t half_open[RATE_SOURCE_CLASSES];
};

struct second_counts {
    struct rate_cell cells[RATE_CELLS];
    uint16_t used[RATE_CELLS + 1]; /* So that a quiet second costs little. */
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

/* `packets` is at least 1. */
static inline void second_counts_add(struct second_counts *counts, uint32_t destination, uint32_t source,
                                     uint32_t packets, uint64_t bytes, int32_t opened) {
    uint32_t class = hash_reduce(source, RATE_SOURCE_CLASSES);
    for (uint32_t row = 0; row < RATE_ROWS; row++) {
        uint32_t place = rate_cell_of(destination, row);
        struct rate_cell *cell = &counts->cells[place];
        if (UNLIKELY(!cell->packets)) counts->used[counts->n_used++ % RATE_CELLS] = (uint16_t)place;
        cell->bytes += bytes;
        cell->packets += packets;
        cell->syns += (uint32_t)MAX_OF(opened, 0);
        cell->half_open[class] = (int32_t)((uint32_t)cell->half_open[class] + (uint32_t)opened);
    }
}

/* Both leave `counts` empty. `seconds`, at least 1, is the time that they cover. */
void second_counts_move(struct second_counts *into, struct second_counts *counts);
void peak_rates_raise(struct peak_rates *peaks, struct second_counts *counts, double seconds);

/* The higher of the two in each cell, since nothing tells whether both peaks fell in one second. */
void peak_rates_merge(struct peak_rates *into, const struct peak_rates *from);

struct peak_rate peak_rates_estimate(const struct peak_rates *peaks, uint32_t destination);
