#include "output/alerts/history.h"
#include "tests/support/test.h"

static const struct history_record *find(const struct history *history, uint32_t address) {
    return history_find(history, &(struct history_key){.address = prefix_from_ipv4(address)});
}

TEST(a_flooded_history_forgets_the_oldest_and_never_answers_for_another_address) {
    enum { N_STORED = 4 * HISTORY_CAPACITY, N_RECENT = HISTORY_CAPACITY / 32 };
    struct history *history = history_create(1);
    for (uint32_t i = 0; i < N_STORED; i++)
        history_store(history, &(struct history_key){.address = prefix_from_ipv4(i)},
                      (struct history_record){0, i});

    size_t n_kept = 0, n_recent = 0, n_wrong = 0;
    for (uint32_t i = 0; i < N_STORED + HISTORY_CAPACITY; i++) {
        const struct history_record *record = find(history, i);
        n_kept += record != NULL;
        n_recent += record && i >= N_STORED - N_RECENT;
        n_wrong += record && record->peers != i;
    }
    CU_ASSERT(n_kept <= HISTORY_CAPACITY && n_kept > HISTORY_CAPACITY * 99 / 100);
    CU_ASSERT_EQUAL(n_recent, N_RECENT);
    CU_ASSERT_EQUAL(n_wrong, 0);
    history_clear(history);
    CU_ASSERT_PTR_NULL(find(history, N_STORED - 1));
    history_free(history);
}

TEST(every_part_of_a_key_tells_records_apart) {
    const struct history_key keys[] = {{{{0, 0}, FAMILY_IPV4, 32}, 0, 0}, {{{0, 0}, FAMILY_IPV6, 32}, 0, 0},
                                       {{{0, 0}, FAMILY_IPV4, 24}, 0, 0}, {{{0, 0}, FAMILY_IPV4, 32}, 1, 0},
                                       {{{0, 0}, FAMILY_IPV4, 32}, 0, 1}, {{{0, 0}, FAMILY_IPV6, 128}, 0, 0},
                                       {{{0, 1}, FAMILY_IPV6, 128}, 0, 0}};
    struct history *history = history_create(1);
    for (int64_t round = 0; round < 20; round++)
        for (size_t i = 0; i < COUNT_OF(keys); i++)
            history_store(history, &keys[i], (struct history_record){round, i});
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const struct history_record *record = history_find(history, &keys[i]);
        CU_ASSERT(record && record->seconds == 19 && record->peers == i);
    }
    history_free(history);
}
