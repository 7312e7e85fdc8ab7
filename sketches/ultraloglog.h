/* The count of one address's peers once they outgrow its sample: UltraLogLog (Ertl, VLDB 2024), with
 * registers that start as bitmaps.
 *
 * An id's rank is its trailing zeros and one. Low ranks tell little and often coincide, so the 31 ids in 32
 * that have one set one of seven bits instead, as in linear counting. The first id of a higher rank turns the
 * register into UltraLogLog's: the highest rank, and whether the two ranks below it were seen.
 *
 *   0                  empty
 *   1 b b b b b b b    a bitmap
 *   0 r r r r r s s    a rank from 6 to 22
 *
 * With m registers, the standard error is 0.33 / sqrt(m) up to a count of 2 m, which is what lets a small
 * memory tell 95 peers from 105. It is at its worst, 0.92 / sqrt(m), near 50 m, and 0.78 / sqrt(m) from 150 m
 * on. A merge is exact, also into fewer registers. All zeros is the empty sketch.
 * Ownership: the caller owns the registers. */
#pragma once

#include "base/common.h"
#include "sketches/estimate.h"

#include <float.h>

enum {
    ULTRALOGLOG_INDEX_BITS_MIN = 6,
    ULTRALOGLOG_INDEX_BITS_MAX = 11,
    ULTRALOGLOG_RANK_MIN = 6,
    ULTRALOGLOG_RANK_MAX = 32 - ULTRALOGLOG_INDEX_BITS_MAX + 1,
    ULTRALOGLOG_BITMAP_BITS = 7,
    ULTRALOGLOG_NO_STEP = 0, /* Leaves a register as it is. */
};

/* A register's next value, by its value and a step: an id's trailing zeros, or past those its bit. It is
 * filled before main() runs. */
extern uint8_t ultraloglog_steps[UINT8_MAX + 1][32];

static inline uint32_t ultraloglog_place(unsigned index_bits, uint32_t id) {
    return id >> (32 - index_bits);
}

/* The zeros come from the exponent of the lowest bit, which unlike a count of them vectorises. */
static inline uint32_t ultraloglog_step(uint32_t id) {
    uint32_t capped = id | 1U << (ULTRALOGLOG_RANK_MAX - 1), bits;
    float lowest = (float)(int32_t)(capped & -capped);
    __builtin_memcpy(&bits, &lowest, sizeof bits);
    uint32_t zeros = (bits >> (FLT_MANT_DIG - 1)) - (FLT_MAX_EXP - 1);
    uint32_t bit = (id >> (ULTRALOGLOG_RANK_MIN - 1) & 0xffff) * ULTRALOGLOG_BITMAP_BITS >> 16;
    return zeros < ULTRALOGLOG_RANK_MIN - 1 ? ULTRALOGLOG_RANK_MAX + bit : zeros;
}

/* The step is that of an id with this place, or ULTRALOGLOG_NO_STEP. */
static inline void ultraloglog_update(uint8_t *registers, uint32_t place, uint32_t step) {
    registers[place] = ultraloglog_steps[registers[place]][step];
}

/* An id with any of these bits can change no register, now or later. */
uint32_t ultraloglog_stale_bits(const uint8_t *registers, unsigned index_bits);

/* Makes it the sketch of the same ids in fewer registers, in place. */
void ultraloglog_fold(uint8_t *registers, unsigned from_bits, unsigned to_bits);

/* into_bits must not exceed from_bits. */
void ultraloglog_merge(uint8_t *restrict into, unsigned into_bits, const uint8_t *restrict from,
                       unsigned from_bits);

/* Whether some ids, one or more, could have left the registers so. */
bool ultraloglog_is_possible(const uint8_t *registers, unsigned index_bits);

struct estimate ultraloglog_estimate(const uint8_t *registers, unsigned index_bits);
