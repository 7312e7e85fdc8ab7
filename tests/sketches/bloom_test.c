#include "sketches/bloom.h"
#include "tests/sketches/support.h"

#include <string.h>

enum { N_STRANGERS = 200000, FIRST_STRANGER = 1 << 30 };

static struct bloom make(size_t bytes, uint32_t first, uint32_t end) {
    struct bloom bloom;
    struct error err;
    CU_ASSERT_FATAL(bloom_init(&bloom, bytes, &err) == 0);
    for (uint32_t number = first; number < end; number++) bloom_add(&bloom, id_of(1, number));
    return bloom;
}

static uint32_t count_claimed(const struct bloom *bloom, uint32_t first, uint32_t n) {
    uint32_t n_claimed = 0;
    for (uint32_t number = first; number < first + n; number++)
        n_claimed += bloom_contains(bloom, id_of(1, number));
    return n_claimed;
}

static void check_formula(const struct bloom *bloom, size_t bytes, uint32_t n_ids) {
    double m = 8.0 * (double)bytes, fill = 1 - exp(-(double)BLOOM_HASHES * n_ids / m);
    double expected = N_STRANGERS * pow(fill, BLOOM_HASHES);
    /* Both the strangers and the bits that are set are a draw. */
    double variance = expected + pow(expected * BLOOM_HASHES, 2) * (1 - fill) / (fill * m);
    CU_ASSERT_EQUAL(count_claimed(bloom, 0, n_ids), n_ids);
    CU_ASSERT_DOUBLE_EQUAL(count_claimed(bloom, FIRST_STRANGER, N_STRANGERS), expected,
                           SIGMAS * sqrt(variance));
}

TEST(bloom_denies_no_member_and_errs_as_its_formula_says) {
    for (uint32_t bytes = 4096; bytes <= 65536; bytes *= 16) {
        for (uint32_t bits_each = 2; bits_each <= 32; bits_each *= 2) {
            struct bloom bloom = make(bytes, 0, 8 * bytes / bits_each);
            check_formula(&bloom, bytes, 8 * bytes / bits_each);
            bloom_release(&bloom);
        }
    }
}

TEST(bloom_takes_the_largest_power_of_two_that_fits) {
    static const size_t budgets[][2] = {{8, 8}, {4095, 2048}, {4096, 4096}, {6000, 4096}};
    for (size_t i = 0; i < COUNT_OF(budgets); i++) {
        struct bloom bloom = make(budgets[i][0], 0, 0);
        CU_ASSERT_EQUAL(bloom.n_words * sizeof *bloom.words, budgets[i][1]);
        bloom_release(&bloom);
    }
}

TEST(bloom_merges_exactly_into_the_same_or_a_smaller_size) {
    for (size_t bytes = 1024; bytes <= 16384; bytes *= 4) {
        struct bloom whole = make(bytes, 0, 1000), into = make(bytes, 0, 600), from = make(16384, 400, 1000);
        bloom_merge(&into, &from);
        CU_ASSERT(memcmp(into.words, whole.words, bytes) == 0);
        bloom_release(&whole);
        bloom_release(&into);
        bloom_release(&from);
    }
}

TEST(bloom_merged_into_a_larger_one_has_the_errors_of_the_smaller_until_cleared) {
    struct bloom large = make(65536, 0, 0), small = make(4096, 0, 4000);
    bloom_merge(&large, &small);
    check_formula(&large, 4096, 4000);
    bloom_clear(&large);
    CU_ASSERT_EQUAL(count_claimed(&large, 0, 4000), 0);
    bloom_release(&large);
    bloom_release(&small);
}

TEST(an_id_is_remembered_from_its_last_mention_until_the_second_ageing) {
    struct ageing_bloom bloom;
    struct error err;
    CU_ASSERT_FATAL(ageing_bloom_init(&bloom, 8192, &err) == 0);
    const uint32_t regular = id_of(2, 1000);
    for (uint32_t generation = 0; generation < 6; generation++) {
        CU_ASSERT_EQUAL(ageing_bloom_contains(&bloom, regular), generation > 0);
        bloom_add(&bloom.young, regular);
        bloom_add(&bloom.young, id_of(2, generation));
        for (uint32_t added = 0; added <= generation; added++)
            CU_ASSERT_EQUAL(ageing_bloom_contains(&bloom, id_of(2, added)), generation - added < 2);
        ageing_bloom_age(&bloom);
    }
    ageing_bloom_release(&bloom);
}
