#include "base/array.h"
#include "tests/sketches/support.h"
#include "tests/support/peaks.h"

#include <stdlib.h>
#include <string.h>

enum { N_SECONDS = 6, N_THREADS = 3, SOURCE = 7, VICTIM = 0x12345678 };

struct meter {
    struct second_counts counts[N_THREADS];
    struct peak_rates peaks;
};

static struct meter *make(void) {
    struct meter *meter = allocate_lines(sizeof *meter);
    if (!meter) abort();
    return meter;
}

static void end_second(struct meter *meter, double seconds) {
    for (size_t thread = 1; thread < N_THREADS; thread++)
        second_counts_move(&meter->counts[0], &meter->counts[thread]);
    peak_rates_raise(&meter->peaks, &meter->counts[0], seconds);
}

static void raise_to(struct peak_rate *peak, struct peak_rate rate) {
    *peak = (struct peak_rate){MAX_OF(peak->bytes, rate.bytes), MAX_OF(peak->packets, rate.packets),
                               MAX_OF(peak->syns, rate.syns), MAX_OF(peak->half_open, rate.half_open)};
}

/* A third of the packets are SYNs. `truth` gets each destination's worst second. */
static struct meter *meter_traffic(uint32_t n_destinations, uint32_t n_packets, uint32_t n_threads,
                                   struct peak_rate *truth) {
    struct meter *meter = make();
    struct peak_rate *rates = allocate(n_destinations, sizeof *rates);
    struct rng rng = {n_destinations};
    for (size_t second = 0; second < N_SECONDS; second++) {
        memset(rates, 0, n_destinations * sizeof *rates);
        for (uint32_t i = 0; i < n_packets; i++) {
            uint32_t to = (uint32_t)pow(n_destinations, rng_unit(&rng)), bytes = 60 + rng_below(&rng, 1441);
            bool is_syn = rng_below(&rng, 3) == 0;
            second_counts_add(&meter->counts[i % n_threads], id_of(1, to), id_of(2, i), 1, bytes, is_syn);
            rates[to] = (struct peak_rate){rates[to].bytes + bytes, rates[to].packets + 1,
                                           rates[to].syns + is_syn, rates[to].syns + is_syn};
        }
        end_second(meter, 1);
        for (uint32_t to = 0; to < n_destinations; to++) raise_to(&truth[to], rates[to]);
    }
    free(rates);
    return meter;
}

TEST(a_few_destinations_have_their_exact_worst_seconds) {
    struct peak_rate truth[10] = {0};
    struct meter *meter = meter_traffic(COUNT_OF(truth), 2000, N_THREADS, truth);
    for (uint32_t to = 0; to < COUNT_OF(truth); to++)
        CU_ASSERT(rates_equal(peak_rates_estimate(&meter->peaks, id_of(1, to)), truth[to]));
    free(meter);
}

/* Enough for one destination to overflow every narrow counter: with SYNs, with ACKs, and with bytes. */
TEST(batches_count_as_their_packets_do_one_by_one) {
    struct meter *batched = make(), *single = make();
    struct rng rng = {7};
    for (uint32_t round = 0; round < 1200; round++) {
        uint32_t destinations[RATE_BATCH_MAX], sources[RATE_BATCH_MAX], bytes[RATE_BATCH_MAX];
        int32_t opened[RATE_BATCH_MAX];
        size_t n = round % 5 ? RATE_BATCH_MAX : rng_below(&rng, RATE_BATCH_MAX);
        for (size_t i = 0; i < n; i++) {
            bool is_usual = rng_below(&rng, 10) > 0;
            destinations[i] = is_usual ? VICTIM : id_of(1, rng_below(&rng, 5000));
            sources[i] = is_usual ? SOURCE : id_of(2, rng_below(&rng, 5000));
            bytes[i] = round < 1000 ? 60 : 1000000;
            opened[i] = is_usual ? (round < 800 ? 1 : -1) : (int32_t)rng_below(&rng, 3) - 1;
            second_counts_add(single->counts, destinations[i], sources[i], 1, bytes[i], opened[i]);
        }
        second_counts_add_each(batched->counts, destinations, sources, bytes, opened, n);
    }
    end_second(batched, 1);
    end_second(single, 1);
    for (size_t place = 0; place < RATE_CELLS; place++)
        CU_ASSERT(rates_equal(batched->peaks.cells[place], single->peaks.cells[place]));
    free(batched);
    free(single);
}

/* The smallest cell of a row holds at most the mean. By Markov's inequality a cell gets more than eight times
 * the mean from others once in 8, so both rows do once in 64. */
TEST(among_many_destinations_a_peak_is_off_by_no_more_than_the_noise) {
    enum { N_DESTINATIONS = 20000, N_PACKETS = 40000, MEAN = N_PACKETS / RATE_WIDTH };
    struct peak_rate *truth = allocate(N_DESTINATIONS, sizeof *truth);
    struct meter *meter = meter_traffic(N_DESTINATIONS, N_PACKETS, N_THREADS, truth);
    size_t n_too_low = 0, n_too_high = 0;
    for (uint32_t to = 0; to < N_DESTINATIONS; to++) {
        struct peak_rate peak = peak_rates_estimate(&meter->peaks, id_of(1, to));
        n_too_low += peak.packets + MEAN < truth[to].packets || peak.half_open + MEAN < truth[to].half_open;
        n_too_high += peak.packets > truth[to].packets + 8 * MEAN;
    }
    CU_ASSERT_EQUAL(n_too_low, 0);
    CU_ASSERT(n_too_high <= N_DESTINATIONS / 64);

    struct meter *alone = meter_traffic(N_DESTINATIONS, N_PACKETS, 1, truth);
    CU_ASSERT(peaks_equal(&alone->peaks, &meter->peaks));
    free(alone);
    free(meter);
    free(truth);
}

TEST(traffic_that_all_destinations_share_is_no_peak) {
    struct meter *meter = make();
    for (uint32_t column = 0; column < RATE_WIDTH; column++)
        second_counts_add(meter->counts, column << 23 | column << 14, SOURCE, 1000, 60000, 1000);
    second_counts_add(meter->counts, VICTIM, SOURCE, 5, 300, 5);
    end_second(meter, 1);
    CU_ASSERT(rates_equal(peak_rates_estimate(&meter->peaks, VICTIM), (struct peak_rate){300, 5, 5, 5}));
    CU_ASSERT_EQUAL(peak_rates_estimate(&meter->peaks, 0).packets, 0);
    free(meter);
}

TEST(acks_close_the_connections_of_their_own_class_of_sources_on_any_thread) {
    struct meter *meter = make();
    second_counts_add(&meter->counts[0], VICTIM, 0, 100, 6000, 100);
    second_counts_add(&meter->counts[1], VICTIM, 0, 30, 1800, -30);
    second_counts_add(&meter->counts[2], VICTIM, UINT32_MAX, 5000, 300000, -5000);
    end_second(meter, 1);
    CU_ASSERT(
        rates_equal(peak_rates_estimate(&meter->peaks, VICTIM), (struct peak_rate){307800, 5130, 100, 70}));
    free(meter);
}

TEST(a_longer_time_lowers_the_rate_and_a_merge_keeps_the_higher_peak) {
    struct meter *slow = make(), *fast = make();
    second_counts_add(slow->counts, VICTIM, SOURCE, 100, 400000, 0);
    end_second(slow, 4);
    second_counts_add(fast->counts, VICTIM, SOURCE, 50, 3000, 50);
    end_second(fast, 1);
    peak_rates_merge(&slow->peaks, &fast->peaks);
    CU_ASSERT(rates_equal(peak_rates_estimate(&slow->peaks, VICTIM), (struct peak_rate){100000, 50, 50, 50}));
    free(slow);
    free(fast);
}

static bool rises_by(struct meter *meter, uint32_t packets, uint32_t syns) {
    const struct peak_rates before = meter->peaks;
    second_counts_add(meter->counts, VICTIM, SOURCE, packets, 60 * (uint64_t)packets, (int32_t)syns);
    end_second(meter, 1);
    return peak_rates_have_risen(&meter->peaks, &before, 1000);
}

TEST(peaks_have_risen_when_they_reach_the_threshold_or_leap_above_it) {
    struct meter *meter = make();
    CU_ASSERT(!rises_by(meter, 999, 0));
    CU_ASSERT(rises_by(meter, 1000, 0));
    CU_ASSERT(!rises_by(meter, 1500, 999));
    CU_ASSERT(rises_by(meter, 1500, 1000));
    CU_ASSERT(rises_by(meter, 2001, 0));
    CU_ASSERT(!rises_by(meter, 2001, 1000));
    free(meter);
}
