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
    uint32_t half_open[RATE_SOURCE_CLASSES]; /* Signed. */
};

/* A cell in half the room, for the latest packets of a busy second: these fit the first-level cache. */
typedef uint16_t rate_lanes __attribute__((vector_size(32)));
typedef uint32_t rate_wide_lanes __attribute__((vector_size(32))); /* The bytes are its first. */
enum { LANE_PACKETS = 2, LANE_SYNS, LANE_HALF_OPEN };

struct second_counts {
    struct rate_cell cells[RATE_CELLS];
    rate_lanes latest[RATE_CELLS];
    uint32_t latest_packets, latest_bytes;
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
    if (counts->n_used < RATE_CELLS && !counts->cells[place].packets)
        counts->used[counts->n_used++] = (uint16_t)place;
}

/* `packets` is at least 1. `opened` is their SYNs, or less than 0 for ACKs. */
static inline void second_counts_add(struct second_counts *counts, uint32_t destination, uint32_t source,
                                     uint32_t packets, uint64_t bytes, int32_t opened) {
    for (uint32_t row = 0; row < RATE_ROWS; row++) {
        uint32_t place = rate_cell_of(destination, row);
        second_counts_note(counts, place);
        struct rate_cell *cell = &counts->cells[place];
        cell->bytes += bytes;
        cell->packets += packets;
        cell->syns += (uint32_t)MAX_OF(opened, 0);
        cell->half_open[rate_class_of(source)] += (uint32_t)opened;
    }
}

enum { RATE_BATCH_MAX = 256 };

/* Moves the latest packets into the cells. */
void second_counts_settle(struct second_counts *counts);

/* What one packet adds, by its source's class and then by `opened` + 1. */
extern const uint16_t rate_steps[RATE_SOURCE_CLASSES * 3][sizeof(rate_lanes) / sizeof(uint16_t)];

/* The same for up to RATE_BATCH_MAX single packets, of less than 4 GB together. A second that has one full
 * batch is busy enough to have all its cells read. */
static inline void second_counts_add_each(struct second_counts *counts, const uint32_t *destinations,
                                          const uint32_t *sources, const uint32_t *bytes,
                                          const int32_t *opened, size_t n) {
    if (n == RATE_BATCH_MAX) counts->n_used = RATE_CELLS;
    if (counts->n_used < RATE_CELLS) {
        for (size_t i = 0; i < n; i++)
            second_counts_add(counts, destinations[i], sources[i], 1, bytes[i], opened[i]);
        return;
    }
    uint32_t offsets[RATE_ROWS][RATE_BATCH_MAX], steps[RATE_BATCH_MAX], all_bytes = 0;
    for (size_t i = 0; i < n; i++) {
        for (uint32_t row = 0; row < RATE_ROWS; row++)
            offsets[row][i] = rate_cell_of(destinations[i], row) * (uint32_t)sizeof(rate_lanes);
        steps[i] = (rate_class_of(sources[i]) * 3 + (uint32_t)(opened[i] + 1)) * (uint32_t)sizeof(rate_lanes);
        all_bytes += bytes[i];
    }
    if (counts->latest_packets + n > INT16_MAX || all_bytes > UINT32_MAX - counts->latest_bytes)
        second_counts_settle(counts);
    counts->latest_packets += (uint32_t)n;
    counts->latest_bytes += all_bytes;
#pragma GCC unroll 2
    for (size_t i = 0; i < n; i++) {
        rate_wide_lanes n_bytes = {bytes[i]};
        rate_lanes step;
        __builtin_memcpy(&step, (const char *)rate_steps + steps[i], sizeof step);
        for (uint32_t row = 0; row < RATE_ROWS; row++) {
            rate_lanes *cell = (rate_lanes *)((char *)counts->latest + offsets[row][i]);
            *cell = (rate_lanes)((rate_wide_lanes)*cell + n_bytes) + step;
        }
    }
}

/* Both leave `counts` empty. `seconds`, at least 1, is the time that they cover. */
void second_counts_move(struct second_counts *into, struct second_counts *counts);
void peak_rates_raise(struct peak_rates *peaks, struct second_counts *counts, double seconds);

/* The higher of the two in each cell, since nothing tells whether both peaks fell in one second. */
void peak_rates_merge(struct peak_rates *into, const struct peak_rates *from);

struct peak_rate peak_rates_estimate(const struct peak_rates *peaks, uint32_t destination);

/* Whether any cell's packets or half-open connections have reached the threshold since `before`, or have
 * risen above it by half as much again. */
bool peak_rates_have_risen(const struct peak_rates *peaks, const struct peak_rates *before,
                           uint64_t threshold);

/* Whether so many destinations reach a threshold of half-open connections that over one in 5,000 of the
 * others may seem to. */
bool peak_rates_are_crowded(const struct peak_rates *peaks, uint64_t threshold);
