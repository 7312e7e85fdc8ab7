#include "base/id_set.h"
#include "tests/support/test.h"

TEST(an_id_set_holds_each_id_once_even_zero_and_those_alike_in_their_low_bits) {
    enum { N_IDS = 5000 };
    struct id_set set = {0};
    size_t n_right = 0;
    for (uint64_t i = 0; i < N_IDS; i++)
        n_right += !id_set_has(&set, i << 40) && id_set_add(&set, i << 40) == 1;
    for (uint64_t i = 0; i < N_IDS; i++)
        n_right += id_set_add(&set, i << 40) == 0 && !id_set_has(&set, i + 1);
    CU_ASSERT(n_right == 2 * (size_t)N_IDS && set.n_ids == N_IDS);
    id_set_clear(&set);
    CU_ASSERT(!id_set_has(&set, 0) && !id_set_has(&set, UINT64_C(1) << 40));
}
