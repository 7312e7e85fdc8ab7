#include "output/alerts/recent_alerts.h"
#include "tests/support/test.h"

static const struct recent_alerts_record *find(const struct recent_alerts *recent_alerts, uint32_t address) {
    return recent_alerts_find(recent_alerts,
                              &(struct recent_alerts_key){.address = prefix_from_ipv4(address)});
}

TEST(a_flooded_recent_alerts_forgets_the_oldest_and_never_answers_for_another_address) {
    enum { N_STORED = 4 * RECENT_ALERTS_CAPACITY, N_RECENT = RECENT_ALERTS_CAPACITY / 32 };
    struct recent_alerts *recent_alerts = recent_alerts_create(1);
    for (uint32_t i = 0; i < N_STORED; i++)
        recent_alerts_store(recent_alerts, &(struct recent_alerts_key){.address = prefix_from_ipv4(i)},
                            (struct recent_alerts_record){0, i});

    size_t n_kept = 0, n_recent = 0, n_wrong = 0;
    for (uint32_t i = 0; i < N_STORED + RECENT_ALERTS_CAPACITY; i++) {
        const struct recent_alerts_record *record = find(recent_alerts, i);
        n_kept += record != NULL;
        n_recent += record && i >= N_STORED - N_RECENT;
        n_wrong += record && record->peers != i;
    }
    CU_ASSERT(n_kept <= RECENT_ALERTS_CAPACITY && n_kept > RECENT_ALERTS_CAPACITY * 99 / 100);
    CU_ASSERT_EQUAL(n_recent, N_RECENT);
    CU_ASSERT_EQUAL(n_wrong, 0);
    recent_alerts_clear(recent_alerts);
    CU_ASSERT_PTR_NULL(find(recent_alerts, N_STORED - 1));
    recent_alerts_free(recent_alerts);
}

TEST(every_part_of_a_key_tells_records_apart) {
    const struct recent_alerts_key keys[] = {
        {{{0, 0}, FAMILY_IPV4, 32}, 0, 0}, {{{0, 0}, FAMILY_IPV6, 32}, 0, 0},
        {{{0, 0}, FAMILY_IPV4, 24}, 0, 0}, {{{0, 0}, FAMILY_IPV4, 32}, 1, 0},
        {{{0, 0}, FAMILY_IPV4, 32}, 0, 1}, {{{0, 0}, FAMILY_IPV6, 128}, 0, 0},
        {{{0, 1}, FAMILY_IPV6, 128}, 0, 0}};
    struct recent_alerts *recent_alerts = recent_alerts_create(1);
    for (int64_t round = 0; round < 20; round++)
        for (size_t i = 0; i < COUNT_OF(keys); i++)
            recent_alerts_store(recent_alerts, &keys[i], (struct recent_alerts_record){round, i});
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const struct recent_alerts_record *record = recent_alerts_find(recent_alerts, &keys[i]);
        CU_ASSERT(record && record->seconds == 19 && record->peers == i);
    }
    recent_alerts_free(recent_alerts);
}
