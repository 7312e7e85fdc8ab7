#include "sketches/record_rates.h"
#include "tests/support/test.h"
#include "tools/rng.h"

#include <string.h>

enum { VICTIM = 0x12345678, START_SECOND = 1000 };

static struct record_rates rates;
static struct peak_rates peaks;

static void start(void) {
    memset(&rates, 0, sizeof rates);
    memset(&peaks, 0, sizeof peaks);
}

static void add(uint32_t destination, uint32_t last_second, uint32_t n_seconds, float packets) {
    record_rates_add(
        &rates, &peaks,
        &(struct timed_volume){destination, last_second, n_seconds, packets, 100 * packets, true}, 1);
}

TEST(long_records_add_up_though_they_end_in_different_seconds) {
    for (uint32_t shift = 0; shift < 16; shift++) {
        start();
        for (uint32_t i = 0; i < 40; i++) add(VICTIM, START_SECOND + shift + i, 60, 600);
        struct peak_rate peak = peak_rates_estimate(&peaks, VICTIM);
        CU_ASSERT(peak.packets == 400 && peak.bytes == 40000 && peak.half_open == 400);
    }
}

TEST(the_worst_second_shows_in_a_shuffled_minute_among_a_hundred_times_as_many_records) {
    enum { N_SECONDS = 60, WORST_SECOND = START_SECOND + 7 };
    struct rng rng = {1};
    uint32_t exact = 0;
    start();
    for (size_t i = 0; i < 200000; i++) {
        uint32_t second = START_SECOND + rng_below(&rng, N_SECONDS);
        bool is_flood = rng_below(&rng, 100) == 0;
        add(is_flood ? VICTIM : (uint32_t)rng_next(&rng), is_flood ? WORST_SECOND : second, 1, 1);
        exact += is_flood;
    }
    uint32_t estimate = peak_rates_estimate(&peaks, VICTIM).packets;
    CU_ASSERT(estimate <= exact && estimate >= exact - exact / 100);
}

TEST(a_second_that_is_over_gives_up_its_slot) {
    struct rng rng = {1};
    start();
    for (size_t i = 0; i < (size_t)20 * RECORD_RATE_SLOTS; i++)
        add((uint32_t)rng_next(&rng), START_SECOND, 1, 1e6F);
    memset(&peaks, 0, sizeof peaks);
    for (size_t i = 0; i < 2000; i++) add(VICTIM, START_SECOND + 1, 1, 1);
    CU_ASSERT(peak_rates_estimate(&peaks, VICTIM).packets >= 1900);
}
