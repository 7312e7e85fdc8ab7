#include "sketches/ultraloglog.h"

#include <math.h>
#include <string.h>

enum {
    RANK_MIN = ULTRALOGLOG_RANK_MIN,
    RANK_MAX = ULTRALOGLOG_RANK_MAX,
    BITMAP_BITS = ULTRALOGLOG_BITMAP_BITS,
    IS_BITMAP = 1 << BITMAP_BITS,
};

#define N_POSSIBLE_IDS 0x1p32

uint8_t ultraloglog_steps[UINT8_MAX + 1][32];
static uint8_t n_bits_set[IS_BITMAP];

/* All ones for yes. With masks in place of branches, a loop over registers becomes vector code. */
static uint8_t when(bool condition) {
    return (uint8_t)-condition;
}

/* The lower register's ranks fill in the two below the higher one's. Only two bitmaps give a bitmap. */
static uint8_t merge_registers(uint8_t a, uint8_t b) {
    uint8_t a_ranks = a & when(a < IS_BITMAP), b_ranks = b & when(b < IS_BITMAP);
    uint8_t high = MAX_OF(a_ranks, b_ranks), low = MIN_OF(a_ranks, b_ranks);
    uint8_t gap = (uint8_t)((high & ~3) - (low & ~3));
    uint8_t below =
        (uint8_t)((when(gap == 0) & low & 3) | (when(gap == 4) & (2 | (low >> 1 & 1))) | (gap == 8));
    return (uint8_t)(high | below | (when(high == 0) & (a | b)));
}

__attribute__((constructor)) static void fill_tables(void) {
    for (unsigned value = 0; value <= UINT8_MAX; value++) {
        uint8_t *steps = ultraloglog_steps[value];
        steps[ULTRALOGLOG_NO_STEP] = (uint8_t)value;
        for (unsigned rank = RANK_MIN; rank <= RANK_MAX; rank++)
            steps[rank - 1] = merge_registers((uint8_t)value, (uint8_t)(rank << 2));
        for (unsigned bit = 0; bit < BITMAP_BITS; bit++)
            steps[RANK_MAX + bit] = merge_registers((uint8_t)value, (uint8_t)(IS_BITMAP | 1U << bit));
    }
    for (unsigned bitmap = 0; bitmap < IS_BITMAP; bitmap++)
        n_bits_set[bitmap] = (uint8_t)__builtin_popcount(bitmap);
}

static void fold_in_half(uint8_t *restrict half, const uint8_t *restrict whole, size_t n_half) {
    for (size_t i = 0; i < n_half; i++) half[i] = merge_registers(whole[2 * i], whole[2 * i + 1]);
}

void ultraloglog_merge(uint8_t *restrict into, unsigned into_bits, const uint8_t *restrict from,
                       unsigned from_bits) {
    uint8_t halves[2][1 << (ULTRALOGLOG_INDEX_BITS_MAX - 1)];
    const uint8_t *folded = from;
    for (unsigned bits = from_bits; bits > into_bits; bits--) {
        fold_in_half(halves[bits % 2], folded, (size_t)1 << (bits - 1));
        folded = halves[bits % 2];
    }
    for (size_t i = 0; i < (size_t)1 << into_bits; i++) into[i] = merge_registers(into[i], folded[i]);
}

/* A register with a rank takes no notice of a bit, or of a rank that is three or more below its own. */
uint32_t ultraloglog_stale_bits(const uint8_t *registers, unsigned index_bits) {
    uint8_t lowest = UINT8_MAX;
    for (size_t i = 0; i < (size_t)1 << index_bits; i++)
        lowest = MIN_OF(lowest, registers[i] & when(registers[i] < IS_BITMAP));
    return lowest ? (1U << MAX_OF((lowest >> 2 & 31) - 3, RANK_MIN - 1)) - 1 : 0;
}

void ultraloglog_fold(uint8_t *registers, unsigned from_bits, unsigned to_bits) {
    uint8_t folded[1 << (ULTRALOGLOG_INDEX_BITS_MAX - 1)] = {0};
    ultraloglog_merge(folded, to_bits, registers, from_bits);
    memcpy(registers, folded, (size_t)1 << to_bits);
}

/* A register says nothing of ranks below the lowest. */
static bool is_possible(uint8_t reg) {
    unsigned rank = reg >> 2;
    if (reg == 0 || reg > IS_BITMAP) return true;
    if (rank < RANK_MIN || rank > RANK_MAX) return false;
    return !(reg & 3U >> (rank - RANK_MIN));
}

bool ultraloglog_is_possible(const uint8_t *registers, unsigned index_bits) {
    bool any_set = false;
    for (size_t i = 0; i < (size_t)1 << index_bits; i++) {
        if (!is_possible(registers[i])) return false;
        any_set |= registers[i] != 0;
    }
    return any_set;
}

/* An id's outcome in its register is its rank or, standing for all the lower ranks, one of the bits. */
enum { A_BIT = RANK_MIN - 1 };

/* The last rank takes all that would lie beyond it. */
static double chance_of(unsigned outcome) {
    double tail = 1.0 / (double)(1U << MIN_OF(outcome, RANK_MAX - 1));
    return outcome == A_BIT ? (1 - tail) / BITMAP_BITS : tail;
}

/* What the registers prove: how often each outcome was seen, and the total chance of those that were not. */
struct observations {
    double seen[RANK_MAX + 1];
    double unseen_chance;
    bool is_saturated; /* No further id could change a register. */
};

static struct observations observe(const uint8_t *registers, size_t n_registers) {
    uint16_t with_value[UINT8_MAX + 1] = {0};
    for (size_t i = 0; i < n_registers; i++) with_value[registers[i]]++;

    unsigned n_bitmaps = with_value[0], n_bits = 0;
    for (unsigned bitmap = 0; bitmap < IS_BITMAP; bitmap++) {
        n_bitmaps += with_value[IS_BITMAP | bitmap];
        n_bits += (unsigned)with_value[IS_BITMAP | bitmap] * n_bits_set[bitmap];
    }
    struct observations found = {.seen[A_BIT] = n_bits,
                                 .unseen_chance = n_bitmaps - n_bits * chance_of(A_BIT)};
    for (unsigned value = 4 * RANK_MIN; value < 4 * (RANK_MAX + 1); value++) {
        unsigned top = value >> 2;
        if (!with_value[value]) continue;
        found.seen[top] += with_value[value];
        if (top < RANK_MAX) found.unseen_chance += with_value[value] * chance_of(top);
        for (unsigned below = 1; below <= 2 && top - below >= RANK_MIN; below++) {
            if (value & 4U >> below)
                found.seen[top - below] += with_value[value];
            else
                found.unseen_chance += with_value[value] * chance_of(top - below);
        }
    }
    found.is_saturated = found.unseen_chance == 0;
    found.unseen_chance = fmax(found.unseen_chance, chance_of(RANK_MAX));
    return found;
}

/* The log-likelihood's first derivative and its second, negated, by the load: the ids for each register. */
struct slopes {
    double rise, curvature;
};

static struct slopes slopes_at(const struct observations *found, double load) {
    struct slopes slopes = {-found->unseen_chance, 0};
    for (unsigned outcome = A_BIT; outcome <= RANK_MAX; outcome++) {
        if (found->seen[outcome] == 0) continue;
        double p = chance_of(outcome), odds = 1 / expm1(load * p);
        slopes.rise += found->seen[outcome] * p * odds;
        slopes.curvature += found->seen[outcome] * p * p * odds * (1 + odds);
    }
    return slopes;
}

/* The rise is convex and falling, and the first guess lies below its root, so Newton's steps climb to it. */
static double likeliest_load(const struct observations *found) {
    double n_seen = 0, seen_chance = 0;
    for (unsigned outcome = A_BIT; outcome <= RANK_MAX; outcome++) {
        n_seen += found->seen[outcome];
        seen_chance += found->seen[outcome] * chance_of(outcome);
    }
    double load = n_seen / (found->unseen_chance + seen_chance / 2), step = load;
    while (step > load * 1e-2) {
        struct slopes slopes = slopes_at(found, load);
        step = slopes.curvature > 0 ? slopes.rise / slopes.curvature : 0;
        load += step;
    }
    return load;
}

/* The likelihood takes the count itself to be a Poisson draw, so that part of its variance is taken out. */
struct estimate ultraloglog_estimate(const uint8_t *registers, unsigned index_bits) {
    size_t n_registers = (size_t)1 << index_bits;
    struct observations found = observe(registers, n_registers);
    double load = likeliest_load(&found), count = (double)n_registers * load;
    if (count == 0) return (struct estimate){0, 0, 0};
    double variance = 1 / (load * load * slopes_at(&found, load).curvature) - 1 / count;
    double spread = exp(ESTIMATE_SPREAD * sqrt(fmin(fmax(variance, 0), 1)));
    double most = fmax(ceil(count * spread), found.is_saturated ? N_POSSIBLE_IDS : 0);
    return (struct estimate){(uint64_t)llround(count), (uint64_t)(count / spread), (uint64_t)most};
}
