#include "capture/flows/state_table.h"
#include "tests/support/test.h"
#include "tools/rng.h"

enum { CAPACITY = 50, N_KEYS = 80 };

static struct state_key key_of(uint32_t number) {
    return (struct state_key){.address = {number % 3, 0}, .domain = number % 7, .id = number};
}

/* Time runs so that some keys fall idle and others do not. */
TEST(a_full_table_gives_up_only_idle_keys_and_keeps_the_values_of_the_rest) {
    struct state_table table;
    struct rng rng = {1};
    int64_t used_ns[N_KEYS] = {0};
    size_t n_refused = 0, n_replaced = 0;
    CU_ASSERT_EQUAL_FATAL(state_table_init(&table, CAPACITY, sizeof(uint32_t)), 0);
    for (int64_t step = 1; step < 20000; step++) {
        int64_t now_ns = step * STATE_IDLE_SECONDS / 150 * NS_PER_SECOND;
        uint32_t number = rng_below(&rng, N_KEYS);
        struct state_key key = key_of(number);
        uint32_t *value = state_table_find(&table, &key, now_ns);
        if (value) {
            CU_ASSERT_EQUAL(*value, number + 1);
        } else {
            CU_ASSERT(!used_ns[number] || now_ns - used_ns[number] >= STATE_IDLE_SECONDS * NS_PER_SECOND);
            n_replaced += used_ns[number] != 0;
            value = state_table_put(&table, &key, now_ns);
            CU_ASSERT(value ? *value == 0 : table.n == CAPACITY);
        }
        n_refused += !value;
        if (value) *value = number + 1;
        used_ns[number] = value ? now_ns : 0;
    }
    CU_ASSERT(n_refused > 0 && n_replaced > 0);
    state_table_release(&table);
}
