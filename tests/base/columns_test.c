#include "base/columns.h"
#include "tests/support/test.h"

/* The flag of a word must be read before a result can take its place. */
TEST(compress_may_write_over_either_of_its_inputs) {
    enum { N = 40 };
    for (size_t n = 0; n <= N; n++) {
        mask is_chosen[N];
        uint32_t words[N];
        for (uint32_t i = 0; i < N; i++) {
            is_chosen[i] = when(i % 3 != 2);
            words[i] = 100 + i;
        }
        size_t n_chosen = n - n / 3;
        CU_ASSERT_FATAL(compress(is_chosen, words, n, words) == n_chosen);
        CU_ASSERT_FATAL(compress(is_chosen, NULL, n, is_chosen) == n_chosen);
        for (size_t k = 0; k < n_chosen; k++) {
            CU_ASSERT_EQUAL(is_chosen[k], k + k / 2);
            CU_ASSERT_EQUAL(words[k], 100 + k + k / 2);
        }
    }
}
