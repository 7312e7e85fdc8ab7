/* UltraLogLog (Ertl, VLDB 2024): the count of one address's peers once they outgrow its sample.
 * A register is HyperLogLog's highest rank, and two more bits that tell whether the two ranks below it were
 * seen. The standard error is at most 0.78 / sqrt(m) for m one-byte registers, and about half of that while
 * the count is below m, which is what lets a small memory tell 95 peers from 105. A merge is exact, also into
 * fewer registers. All zeros is the empty sketch. The caller owns the registers. */
#pragma once

#include "base/common.h"
#include "sketches/estimate.h"

enum { ULTRALOGLOG_INDEX_BITS_MIN = 6, ULTRALOGLOG_INDEX_BITS_MAX = 11 };

/* A register's next value, by its value and the trailing zeros of an id. It is filled before main() runs. */
extern uint8_t ultraloglog_steps[UINT8_MAX + 1][32];

static inline uint8_t *ultraloglog_register(uint8_t *registers, unsigned index_bits, uint32_t id) {
    return &registers[id >> (32 - index_bits)];
}

static inline void ultraloglog_update(uint8_t *reg, uint32_t id) {
    *reg = ultraloglog_steps[*reg][__builtin_ctz(id | 1U << (32 - ULTRALOGLOG_INDEX_BITS_MAX))];
}

/* into_bits must not exceed from_bits. */
void ultraloglog_merge(uint8_t *restrict into, unsigned into_bits, const uint8_t *restrict from, unsigned from_bits);

struct estimate ultraloglog_estimate(const uint8_t *registers, unsigned index_bits);
