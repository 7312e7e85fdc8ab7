#include "base/clock.h"
#include "output/summary/rates.h"
#include "tests/output/reports.h"

static void mark(struct rates *rates, int64_t ms, uint64_t packets, uint64_t dropped) {
    struct packet_counters totals = {.decoded = {.packets = packets, .wire_bytes = 100 * packets},
                                     .dropped = dropped};
    rates_mark(rates, &totals, ms * NS_PER_MS);
}

TEST(a_rate_is_per_second_however_far_apart_the_merges_are) {
    struct rates rates = {0};
    mark(&rates, 1000, 50, 0);
    mark(&rates, 1100, 60, 0);
    CU_ASSERT_EQUAL(rates.n_samples, 0);
    mark(&rates, 5000, 450, 1);
    CU_ASSERT_EQUAL_FATAL(rates.n_samples, 1);
    CU_ASSERT(rates.samples[0].packets == 100 && rates.samples[0].bits == 80000);
    CU_ASSERT_EQUAL(rates.samples[0].dropped, 1); /* A quarter is not none. */
}

TEST(the_oldest_samples_leave) {
    struct rates rates = {0};
    for (uint64_t i = 1; i <= RATES_MAX + 5; i++)
        rates_add(&rates, &(struct packet_counters){.dropped = i}, 1);
    CU_ASSERT_EQUAL(rates.n_samples, RATES_MAX);
    CU_ASSERT(rates.samples[0].dropped == 6 && rates.samples[RATES_MAX - 1].dropped == RATES_MAX + 5);
}
