#include "sketches/ultraloglog.h"

#include <math.h>

enum { RANK_MAX = 32 - ULTRALOGLOG_INDEX_BITS_MAX + 1 };

uint8_t ultraloglog_steps[UINT8_MAX + 1][32];

/* The lower register's ranks fill in the two below the higher one's. It is in masks, so that a loop over it
 * becomes vector code. */
static uint8_t merge_registers(uint8_t a, uint8_t b) {
    uint8_t high = MAX_OF(a, b), low = MIN_OF(a, b), gap = (uint8_t)((high & ~3) - (low & ~3));
    uint8_t is_level = (uint8_t)-(gap == 0), is_one_below = (uint8_t)-(gap == 4);
    uint8_t seen = (uint8_t)((is_level & low & 3) | (is_one_below & (2 | (low >> 1 & 1))) | (gap == 8));
    return (uint8_t)(high | (seen & -(low != 0)));
}

__attribute__((constructor)) static void fill_steps(void) {
    for (unsigned value = 0; value < 4 * (RANK_MAX + 1); value++)
        for (unsigned rank = 1; rank <= RANK_MAX; rank++)
            ultraloglog_steps[value][rank - 1] = merge_registers((uint8_t)value, (uint8_t)(rank << 2));
}

static void fold_in_half(uint8_t *restrict half, const uint8_t *restrict whole, size_t n_half) {
    for (size_t i = 0; i < n_half; i++) half[i] = merge_registers(whole[2 * i], whole[2 * i + 1]);
}

void ultraloglog_merge(uint8_t *restrict into, unsigned into_bits, const uint8_t *restrict from,
                       unsigned from_bits) {
    uint8_t halves[2][1 << (ULTRALOGLOG_INDEX_BITS_MAX - 1)];
    const uint8_t *folded = from;
    for (; from_bits > into_bits; folded = halves[from_bits-- % 2])
        fold_in_half(halves[from_bits % 2], folded, (size_t)1 << (from_bits - 1));
    for (size_t i = 0; i < (size_t)1 << into_bits; i++) into[i] = merge_registers(into[i], folded[i]);
}

/* What the registers prove: how many saw each rank, and the total chance of the ranks that they did not see.
 */
struct observations {
    double seen[RANK_MAX + 1];
    double unseen_chance;
};

/* The last rank takes all that would lie beyond it. */
static double rank_chance(unsigned rank) {
    return 1.0 / (double)(1U << MIN_OF(rank, RANK_MAX - 1));
}

static struct observations observe(const uint8_t *registers, size_t n_registers) {
    uint16_t with_value[UINT8_MAX + 1] = {0};
    for (size_t i = 0; i < n_registers; i++) with_value[registers[i]]++;

    struct observations found = {.unseen_chance = with_value[0]};
    for (unsigned value = 4; value < 4 * (RANK_MAX + 1); value++) {
        unsigned top = value >> 2;
        if (!with_value[value]) continue;
        found.seen[top] += with_value[value];
        if (top < RANK_MAX) found.unseen_chance += with_value[value] * rank_chance(top);
        for (unsigned below = 1; below <= 2 && below < top; below++) {
            if (value & 4U >> below)
                found.seen[top - below] += with_value[value];
            else
                found.unseen_chance += with_value[value] * rank_chance(top - below);
        }
    }
    return found;
}

/* The most likely number of ids a register: the root of sum(seen * p / (exp(load * p) - 1)) = unseen_chance.
 * The sum is convex and falling, and the first guess lies below the root, so Newton's steps rise to it. */
static double likeliest_load(const struct observations *found) {
    double n_seen = 0, seen_chance = 0;
    for (unsigned rank = 1; rank <= RANK_MAX; rank++) {
        n_seen += found->seen[rank];
        seen_chance += found->seen[rank] * rank_chance(rank);
    }
    double unseen_chance = fmax(found->unseen_chance, rank_chance(RANK_MAX));
    double load = n_seen / (unseen_chance + seen_chance / 2), step = load;
    while (step > load * 1e-2) {
        double excess = -unseen_chance, slope = 0;
        for (unsigned rank = 1; rank <= RANK_MAX; rank++) {
            if (found->seen[rank] == 0) continue;
            double p = rank_chance(rank), odds = 1 / expm1(load * p);
            excess += found->seen[rank] * p * odds;
            slope += found->seen[rank] * p * p * odds * (1 + odds);
        }
        step = slope > 0 ? excess / slope : 0;
        load += step;
    }
    return load;
}

struct estimate ultraloglog_estimate(const uint8_t *registers, unsigned index_bits) {
    size_t n_registers = (size_t)1 << index_bits;
    struct observations found = observe(registers, n_registers);
    double m = (double)n_registers, count = m * likeliest_load(&found);
    double spread = exp(ESTIMATE_SPREAD * 0.78 / sqrt(m));
    return (struct estimate){(uint64_t)llround(count), (uint64_t)(count / spread),
                             (uint64_t)ceil(count * spread)};
}
