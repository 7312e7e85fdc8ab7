#include "sketches/hyperloglog.h"
#include "tests/sketches/support.h"

#include <string.h>

#define STANDARD_ERROR (1.04 / sqrt(HYPERLOGLOG_REGISTERS))

static void add_range(struct hyperloglog *hll, uint64_t seed, uint32_t first, uint32_t end) {
    struct hash_key key = hash_key_from_seed(seed);
    for (uint32_t number = first; number < end; number++) hyperloglog_add(hll, hash_ipv4(key, number));
}

TEST(hyperloglog_counts_the_first_few_ids_exactly) {
    struct hyperloglog hll = {0};
    for (uint32_t n = 0; n <= 10; n++) {
        add_range(&hll, 1, 0, n);
        CU_ASSERT_EQUAL(hyperloglog_estimate(&hll), n);
    }
}

/* The counts pass through a few times the number of registers, where the classic estimator has its bias. */
TEST(hyperloglog_has_its_standard_error_and_no_bias_at_any_count) {
    enum { N_SEEDS = 40 };
    static const uint32_t counts[] = {0, 300, 5000, 20000, 41000, 80000, 400000};
    double sums[COUNT_OF(counts)] = {0}, squares[COUNT_OF(counts)] = {0};
    for (uint64_t seed = 0; seed < N_SEEDS; seed++) {
        struct hyperloglog hll = {0};
        for (size_t i = 1; i < COUNT_OF(counts); i++) {
            add_range(&hll, seed, counts[i - 1], counts[i]);
            double error = (double)hyperloglog_estimate(&hll) / counts[i] - 1;
            sums[i] += error;
            squares[i] += error * error;
        }
    }
    for (size_t i = 1; i < COUNT_OF(counts); i++) {
        CU_ASSERT_DOUBLE_EQUAL(sums[i] / N_SEEDS, 0, SIGMAS * STANDARD_ERROR / sqrt(N_SEEDS));
        CU_ASSERT(sqrt(squares[i] / N_SEEDS) <= STANDARD_ERROR * (1 + SIGMAS / sqrt(2 * N_SEEDS)));
    }
}

/* Too many ids to add: each register is drawn from the distribution that they would give it. */
TEST(hyperloglog_counts_billions_though_its_registers_saturate) {
    static const double counts[] = {1e7, 1e9, 4e9};
    struct rng rng = {2};
    for (const double *count = counts; count < counts + COUNT_OF(counts); count++) {
        struct hyperloglog hll;
        for (size_t i = 0; i < HYPERLOGLOG_REGISTERS; i++) {
            double rank = ceil(log2(*count / HYPERLOGLOG_REGISTERS / -log(rng_unit(&rng))));
            hll.registers[i] = (uint8_t)fmin(rank, HYPERLOGLOG_RANK_MAX);
        }
        CU_ASSERT_DOUBLE_EQUAL(hyperloglog_estimate(&hll), *count, *count * SIGMAS * STANDARD_ERROR);
    }
}

TEST(hyperloglog_counts_the_pairs_of_a_full_grid) {
    enum { N_PAIRS = 1 << 20 };
    struct hash_key key = hash_key_from_seed(3);
    for (uint32_t n_sources = 4; n_sources < N_PAIRS; n_sources *= 16) {
        struct hyperloglog hll = {0};
        for (uint32_t i = 0; i < N_PAIRS; i++) {
            uint32_t id = hash_pair(hash_ipv4(key, i % n_sources), hash_ipv4(key, i / n_sources));
            hyperloglog_add(&hll, id);
        }
        CU_ASSERT_DOUBLE_EQUAL(hyperloglog_estimate(&hll), N_PAIRS, N_PAIRS * SIGMAS * STANDARD_ERROR);
    }
}

TEST(overlapping_hyperloglogs_merge_into_that_of_the_whole) {
    struct hyperloglog whole = {0}, first = {0}, second = {0};
    add_range(&whole, 4, 0, 90000);
    add_range(&first, 4, 0, 60000);
    add_range(&second, 4, 30000, 90000);
    hyperloglog_merge(&first, &second);
    CU_ASSERT(memcmp(&first, &whole, sizeof whole) == 0);
}
