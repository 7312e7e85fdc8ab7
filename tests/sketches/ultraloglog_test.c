#include "sketches/ultraloglog.h"
#include "tests/sketches/support.h"

#include <string.h>

enum { BITS_MIN = ULTRALOGLOG_INDEX_BITS_MIN, BITS_MAX = ULTRALOGLOG_INDEX_BITS_MAX };

struct registers {
    uint8_t bytes[1 << BITS_MAX];
};

static void add_range(struct registers *registers, unsigned bits, uint64_t seed, uint32_t first,
                      uint32_t end) {
    struct hash_key key = hash_key_from_seed(seed);
    for (uint32_t number = first; number < end; number++) {
        uint32_t id = hash_ipv4(key, number);
        ultraloglog_update(registers->bytes, ultraloglog_place(bits, id), ultraloglog_step(id));
    }
}

struct errors {
    double sum, squares, n_outside_range;
};

static void measure_every_size(const struct registers *largest, uint32_t count, struct errors *by_bits) {
    struct registers registers = *largest;
    for (unsigned bits = BITS_MAX; bits >= BITS_MIN; bits--) {
        struct estimate estimate = ultraloglog_estimate(registers.bytes, bits);
        double error = (double)estimate.value / count - 1;
        by_bits[bits].sum += error;
        by_bits[bits].squares += error * error;
        by_bits[bits].n_outside_range += !estimate_holds(estimate, count);
        struct registers folded = {0};
        if (bits > BITS_MIN) ultraloglog_merge(folded.bytes, bits - 1, registers.bytes, bits);
        registers = folded;
    }
}

static double promised_error(uint32_t count, double m) {
    if (count <= 2 * m) return 0.34 / sqrt(m);
    return (count < 150 * m ? 0.92 : 0.78) / sqrt(m);
}

static void check_errors(uint32_t count, unsigned n_trials) {
    struct errors by_bits[BITS_MAX + 1] = {0};
    for (unsigned trial = 0; trial < n_trials; trial++) {
        struct registers registers = {0};
        add_range(&registers, BITS_MAX, (uint64_t)count << 32 | trial, 0, count);
        measure_every_size(&registers, count, by_bits);
    }
    for (unsigned bits = BITS_MIN; bits <= BITS_MAX; bits++) {
        double m = 1U << bits, standard_error = promised_error(count, m);
        /* A maximum-likelihood estimate is biased by about 1 / 2m, and rounding adds to its error. */
        double bias = 0.5 / m + 0.5 / count;
        CU_ASSERT_DOUBLE_EQUAL(by_bits[bits].sum / n_trials, 0,
                               bias + SIGMAS * standard_error / sqrt(n_trials));
        CU_ASSERT(sqrt(by_bits[bits].squares / n_trials) <=
                  standard_error * (1 + SIGMAS / sqrt(2 * n_trials)) + 0.3 / count);
        /* With too few trials to tell one in a hundred, one miss is allowed. */
        CU_ASSERT(by_bits[bits].n_outside_range <= fmax(n_trials / 100.0, 1));
    }
}

TEST(ultraloglog_keeps_its_error_and_its_range_at_every_size_from_15_ids_to_a_million) {
    check_errors(15, 2000);
    check_errors(40, 2000);
    check_errors(100, 2000);
    check_errors(700, 2000);
    check_errors(3000, 2000);
    check_errors(50000, 200);
    check_errors(1000000, 16);
}

TEST(ultraloglog_counts_none_and_one_exactly) {
    for (unsigned bits = BITS_MIN; bits <= BITS_MAX; bits++) {
        struct registers registers = {0};
        CU_ASSERT_EQUAL(ultraloglog_estimate(registers.bytes, bits).max, 0);
        add_range(&registers, bits, 1, 0, 1);
        CU_ASSERT_EQUAL(ultraloglog_estimate(registers.bytes, bits).value, 1);
    }
}

/* The register that the header describes, from the low ranks' bitmap and a bit for each higher rank. */
static uint8_t expected_register(unsigned bitmap, uint32_t ranks) {
    if (!ranks) return (uint8_t)(bitmap ? 0x80 | bitmap : 0);
    unsigned top = 31 - (unsigned)__builtin_clz(ranks);
    return (uint8_t)(top << 2 | (ranks >> (top - 2) & 3));
}

TEST(a_register_is_a_bitmap_until_a_high_rank_comes_in_any_order) {
    struct rng rng = {2};
    size_t n_wrong = 0;
    for (uint32_t trial = 0; trial < 20000; trial++) {
        struct registers registers = {0};
        unsigned bitmap = 0;
        uint32_t ranks = 0;
        for (size_t i = 0; i <= trial % 9; i++) {
            unsigned rank = 1 + rng_below(&rng, 1 + trial % ULTRALOGLOG_RANK_MAX);
            uint32_t id = ((uint32_t)rng_next(&rng) | 1) << (rank - 1);
            ultraloglog_update(registers.bytes, 0, ultraloglog_step(id));
            if (rank < ULTRALOGLOG_RANK_MIN)
                bitmap |= 1U << (id / 32 % 65536 * 7 / 65536);
            else
                ranks |= 1U << rank;
        }
        n_wrong += registers.bytes[0] != expected_register(bitmap, ranks);
        n_wrong += !ultraloglog_is_possible(registers.bytes, BITS_MIN);
    }
    CU_ASSERT_EQUAL(n_wrong, 0);
}

TEST(ultraloglogs_merge_exactly_also_into_fewer_registers) {
    for (unsigned from_bits = BITS_MIN; from_bits <= BITS_MAX; from_bits++) {
        for (unsigned bits = BITS_MIN; bits <= from_bits; bits++) {
            for (uint32_t count = 30; count <= 30000; count *= 10) {
                struct registers whole = {0}, into = {0}, from = {0};
                add_range(&whole, bits, 3, 0, count);
                add_range(&into, bits, 3, 0, count / 2);
                add_range(&from, from_bits, 3, count / 3, count);
                ultraloglog_merge(into.bytes, bits, from.bytes, from_bits);
                CU_ASSERT(memcmp(&into, &whole, sizeof whole) == 0);
            }
        }
    }
}

/* A damaged snapshot can hold any bytes. */
TEST(any_registers_give_an_estimate_within_its_range) {
    for (unsigned value = 0; value <= UINT8_MAX; value++) {
        struct registers registers;
        memset(&registers, (int)value, sizeof registers);
        struct estimate estimate = ultraloglog_estimate(registers.bytes, BITS_MAX);
        CU_ASSERT(estimate_holds(estimate, estimate.value) && estimate.max < UINT64_C(1) << 40);
    }
}

/* 64 registers are full after about a billion ids. */
TEST(the_range_of_saturated_registers_reaches_the_number_of_all_ids) {
    for (unsigned bits = BITS_MIN; bits <= BITS_MAX; bits++) {
        struct registers registers;
        memset(&registers, expected_register(0, (2U << ULTRALOGLOG_RANK_MAX) - 1), sizeof registers);
        CU_ASSERT(ultraloglog_estimate(registers.bytes, bits).max >= UINT64_C(1) << 32);
    }
}
