#include "sketches/randomised_response.h"
#include "tests/support/test.h"
#include "tools/rng.h"

#include <math.h>
#include <string.h>

static void draw_flips(struct bit_row *flips, uint32_t flip_chance, struct rng *rng) {
    static uint32_t noise[ROW_BITS];
    for (size_t i = 0; i < ROW_BITS; i++) noise[i] = (uint32_t)rng_next(rng);
    response_draw_flips(flips, flip_chance, noise);
}

enum { N_SITES = 24, N_ASKED = 5000 };

/* Address i was seen by the first i % (N_SITES + 1) sites. */
static uint32_t true_sites(uint32_t address) {
    return address % (N_SITES + 1);
}

static void poll_site(uint32_t site, double epsilon, struct rng *rng, struct sighting *sightings) {
    static struct bit_row row, permanent[2], instant;
    uint64_t salt = rng_next(rng);
    uint32_t flip_chance = response_flip_chance(epsilon);
    memset(&row, 0, sizeof row);
    /* The sites differ in how crowded their rows are, up to a third. */
    for (uint32_t i = 0; i < N_ASKED + site * 4000; i++) {
        struct prefix address = prefix_from_ipv4(i);
        if (i >= N_ASKED || site < true_sites(i)) response_mark(&row, salt, &address);
    }
    draw_flips(&permanent[0], flip_chance, rng);
    draw_flips(&permanent[1], flip_chance, rng);
    draw_flips(&instant, flip_chance, rng);
    response_randomise(&row, permanent, &instant);

    double density = response_density(&row);
    for (uint32_t i = 0; i < N_ASKED; i++) {
        struct prefix address = prefix_from_ipv4(i);
        struct sighting sighting = response_estimate(&row, salt, flip_chance, density, &address);
        sightings[i].sites += sighting.sites;
        sightings[i].variance += sighting.variance;
    }
}

static void check_estimates(double epsilon) {
    static struct sighting sightings[N_ASKED];
    struct rng rng = {7};
    memset(sightings, 0, sizeof sightings);
    for (uint32_t site = 0; site < N_SITES; site++) poll_site(site, epsilon, &rng, sightings);

    /* Apart for rare and common addresses, so that a wrong scale cannot hide behind a wrong offset. */
    double error[2] = {0}, variance[2] = {0}, squared_error = 0;
    size_t n_missed = 0;
    for (uint32_t i = 0; i < N_ASKED; i++) {
        struct sites_range range = response_range(sightings[i], N_SITES);
        double miss = sightings[i].sites - true_sites(i);
        n_missed += true_sites(i) < range.min || true_sites(i) > range.max;
        error[true_sites(i) > N_SITES / 2] += miss;
        variance[true_sites(i) > N_SITES / 2] += sightings[i].variance;
        squared_error += miss * miss;
    }
    for (size_t half = 0; half < 2; half++) CU_ASSERT(fabs(error[half]) < 4 * sqrt(variance[half]));
    CU_ASSERT(n_missed <= N_ASKED / 100);
    CU_ASSERT(squared_error < 1.1 * (variance[0] + variance[1]));
    CU_ASSERT(squared_error > 0.3 * (variance[0] + variance[1])); /* A range that always covers is no use. */
}

TEST(the_estimate_is_unbiased_and_its_range_covers) {
    check_estimates(1);
    check_estimates(2);
    check_estimates(8);
}

TEST(a_report_lies_as_often_as_its_epsilon_says) {
    static struct bit_row row, permanent[2], instant;
    struct rng rng = {3};
    uint32_t flip_chance = response_flip_chance(2);
    draw_flips(&permanent[0], flip_chance, &rng);
    draw_flips(&permanent[1], flip_chance, &rng);
    draw_flips(&instant, flip_chance, &rng);
    CU_ASSERT_DOUBLE_EQUAL(response_one_time_epsilon(flip_chance), log(cosh(2)), 1e-6);

    for (int truth = 0; truth <= 1; truth++) {
        double tolerance = 4 * 0.5 / sqrt(ROW_BITS);
        memset(&row, truth ? 0xff : 0, sizeof row);
        response_randomise(&row, permanent, &(struct bit_row){0});
        CU_ASSERT_DOUBLE_EQUAL(fabs(response_density(&row) - truth), 1 / (1 + exp(2)), tolerance);
        memset(&row, truth ? 0xff : 0, sizeof row);
        response_randomise(&row, permanent, &instant);
        CU_ASSERT_DOUBLE_EQUAL(fabs(response_density(&row) - truth), 1 / (1 + cosh(2)), tolerance);
    }
}

TEST(no_epsilon_turns_the_noise_off) {
    CU_ASSERT(response_chance_is_valid(response_flip_chance(100)));
    CU_ASSERT(response_chance_is_valid(response_flip_chance(1e-6)));
    CU_ASSERT(!response_chance_is_valid(response_flip_chance(1e-12)));
}

TEST(a_full_row_says_nothing) {
    static struct bit_row row;
    memset(&row, 0xff, sizeof row);
    struct prefix address = prefix_from_ipv4(1);
    struct sites_range range =
        response_range(response_estimate(&row, 1, response_flip_chance(2), 1, &address), 1);
    CU_ASSERT(range.min == 0 && range.max == 1);
}
