#include "sketches/peak_rates.h"

#include <string.h>

#define STEPS(class)                                                                       \
    {[LANE_PACKETS] = 1, [LANE_HALF_OPEN + (class)] = UINT16_MAX}, {[LANE_PACKETS] = 1}, { \
        [LANE_PACKETS] = 1, [LANE_SYNS] = 1, [LANE_HALF_OPEN + (class)] = 1                \
    }

alignas(rate_lanes) const uint16_t rate_steps[][sizeof(rate_lanes) / sizeof(uint16_t)] = {
    STEPS(0), STEPS(1), STEPS(2), STEPS(3), STEPS(4),  STEPS(5),
    STEPS(6), STEPS(7), STEPS(8), STEPS(9), STEPS(10), STEPS(11)};

void second_counts_settle(struct second_counts *counts) {
    for (size_t place = 0; counts->latest_packets && place < RATE_CELLS; place++) {
        struct rate_cell *cell = &counts->cells[place];
        int16_t balances[RATE_SOURCE_CLASSES];
        const uint16_t *lanes = (const uint16_t *)&counts->latest[place];
        memcpy(balances, lanes + LANE_HALF_OPEN, sizeof balances);
        cell->bytes += ((rate_wide_lanes)counts->latest[place])[0];
        cell->packets += lanes[LANE_PACKETS];
        cell->syns += lanes[LANE_SYNS];
        for (size_t class = 0; class < RATE_SOURCE_CLASSES; class ++) {
            int32_t balance = balances[class];
            cell->half_open[class] += (uint32_t)balance;
        }
        counts->latest[place] = (rate_lanes){0};
    }
    counts->latest_packets = counts->latest_bytes = 0;
}

static uint32_t used_place(const struct second_counts *counts, uint32_t i) {
    return counts->n_used == RATE_CELLS ? i : counts->used[i];
}

void second_counts_move(struct second_counts *into, struct second_counts *counts) {
    second_counts_settle(counts);
    if (counts->n_used == RATE_CELLS) into->n_used = RATE_CELLS;
    for (uint32_t i = 0; i < counts->n_used; i++) {
        uint32_t place = used_place(counts, i);
        struct rate_cell *from = &counts->cells[place], *to = &into->cells[place];
        second_counts_note(into, place);
        to->bytes += from->bytes;
        to->packets += from->packets;
        to->syns += from->syns;
        for (size_t class = 0; class < RATE_SOURCE_CLASSES; class ++)
            to->half_open[class] += from->half_open[class];
        *from = (struct rate_cell){0};
    }
    counts->n_used = 0;
}

static struct peak_rate rate_of(const struct rate_cell *cell) {
    uint32_t half_open = 0;
    for (size_t class = 0; class < RATE_SOURCE_CLASSES; class ++)
        half_open += (uint32_t)MAX_OF((int32_t)cell->half_open[class], 0);
    return (struct peak_rate){cell->bytes, cell->packets, cell->syns, half_open};
}

static struct peak_rate lower_of(struct peak_rate a, struct peak_rate b) {
    return (struct peak_rate){MIN_OF(a.bytes, b.bytes), MIN_OF(a.packets, b.packets), MIN_OF(a.syns, b.syns),
                              MIN_OF(a.half_open, b.half_open)};
}

static struct peak_rate higher_of(struct peak_rate a, struct peak_rate b) {
    return (struct peak_rate){MAX_OF(a.bytes, b.bytes), MAX_OF(a.packets, b.packets), MAX_OF(a.syns, b.syns),
                              MAX_OF(a.half_open, b.half_open)};
}

static struct peak_rate scaled(struct peak_rate rate, double scale) {
    return (struct peak_rate){(uint64_t)((double)(int64_t)rate.bytes * scale),
                              (uint32_t)(rate.packets * scale), (uint32_t)(rate.syns * scale),
                              (uint32_t)(rate.half_open * scale)};
}

void peak_rates_raise(struct peak_rates *peaks, struct second_counts *counts, double seconds) {
    struct peak_rate rates[RATE_CELLS], noise[RATE_ROWS] = {0};
    uint32_t n_used = counts->n_used;
    second_counts_settle(counts);
    for (uint32_t i = 0; i < n_used; i++) {
        struct rate_cell *cell = &counts->cells[used_place(counts, i)];
        rates[i] = rate_of(cell);
        *cell = (struct rate_cell){0};
    }
    for (size_t row = 0; n_used == RATE_CELLS && row < RATE_ROWS; row++) {
        struct peak_rate least = rates[row * RATE_WIDTH];
        for (size_t i = 1; i < RATE_WIDTH; i++) least = lower_of(least, rates[row * RATE_WIDTH + i]);
        noise[row] = least;
    }
    for (uint32_t i = 0; i < n_used; i++) {
        uint32_t place = used_place(counts, i);
        struct peak_rate rate = rates[i], least = noise[place / RATE_WIDTH];
        rate = (struct peak_rate){rate.bytes - least.bytes, rate.packets - least.packets,
                                  rate.syns - least.syns, rate.half_open - least.half_open};
        peaks->cells[place] = higher_of(peaks->cells[place], seconds > 1 ? scaled(rate, 1 / seconds) : rate);
    }
    peaks->is_used |= n_used > 0;
    counts->n_used = 0;
}

void peak_rates_merge(struct peak_rates *into, const struct peak_rates *from) {
    for (size_t place = 0; from->is_used && place < RATE_CELLS; place++)
        into->cells[place] = higher_of(into->cells[place], from->cells[place]);
    into->is_used |= from->is_used;
}

/* Others in a cell only add to its packets and SYNs, but their ACKs can take from its half-open connections.
 */
struct peak_rate peak_rates_estimate(const struct peak_rates *peaks, uint32_t destination) {
    struct peak_rate a = peaks->cells[rate_cell_of(destination, 0)],
                     b = peaks->cells[rate_cell_of(destination, 1)];
    struct peak_rate peak = lower_of(a, b);
    peak.half_open = MIN_OF(MAX_OF(a.half_open, b.half_open), peak.syns);
    return peak;
}

static bool has_risen(uint64_t now, uint64_t before, uint64_t threshold) {
    return now >= threshold && (before < threshold || now > before + threshold / 2);
}

bool peak_rates_have_risen(const struct peak_rates *peaks, const struct peak_rates *before,
                           uint64_t threshold) {
    for (size_t place = 0; peaks->is_used && place < RATE_CELLS; place++)
        if (has_risen(peaks->cells[place].packets, before->cells[place].packets, threshold) ||
            has_risen(peaks->cells[place].half_open, before->cells[place].half_open, threshold))
            return true;
    return false;
}

bool peak_rates_are_crowded(const struct peak_rates *peaks, uint64_t threshold) {
    enum { CHANCE_MAX = 5000 };
    uint32_t n_half_open[RATE_ROWS] = {0}, n_busy[RATE_ROWS] = {0};
    for (size_t place = 0; peaks->is_used && place < RATE_CELLS; place++) {
        n_half_open[place / RATE_WIDTH] += peaks->cells[place].half_open >= threshold;
        n_busy[place / RATE_WIDTH] += peaks->cells[place].syns >= threshold;
    }
    return n_half_open[0] * n_busy[1] + n_half_open[1] * n_busy[0] > RATE_WIDTH * RATE_WIDTH / CHANCE_MAX;
}
