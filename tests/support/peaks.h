/* Comparing peak rates, whose padding may hold anything. */
#pragma once

#include "sketches/peak_rates.h"

static inline bool rates_equal(struct peak_rate a, struct peak_rate b) {
    return a.bytes == b.bytes && a.packets == b.packets && a.syns == b.syns && a.half_open == b.half_open;
}

static inline bool peaks_equal(const struct peak_rates *a, const struct peak_rates *b) {
    for (size_t cell = 0; cell < RATE_CELLS; cell++)
        if (!rates_equal(a->cells[cell], b->cells[cell])) return false;
    return a->is_used == b->is_used;
}
