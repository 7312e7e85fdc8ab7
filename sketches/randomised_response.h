/* Randomised response over hashed rows, after RAPPOR (Erlingsson, Pihur and Korolova, 2014): sites pool which
 * addresses they saw, and anyone can ask how many saw a given one without a list of candidates.
 *
 * Each site has one row of bits under a hash of its own, so addresses that collide at one site do not at the
 * next. An address sets one bit. Every bit is then flipped twice over, each time with the chance
 * 1 / (1 + e^epsilon): by the permanent response, which the site draws once and keeps, and by the instant
 * one, which is new in each report. Any number of reports tell no more than epsilon about a bit that does not
 * change, and one report no more than ln(cosh(epsilon)).
 * The caller supplies the randomness. Shared reports store the rows, so the hash never changes. */
#pragma once

#include "base/address.h"

enum { ROW_BITS = 1 << 18 };

struct bit_row {
    uint8_t bytes[ROW_BITS / 8];
};

/* In units of 2^-32, and rounded up, so that the privacy is never weaker than `epsilon`. */
uint32_t response_flip_chance(double epsilon);

/* At a chance of one half a report would be pure noise. */
static inline bool response_chance_is_valid(uint32_t flip_chance) {
    return flip_chance > 0 && flip_chance < UINT32_C(1) << 31;
}

/* The epsilon of one report alone. */
double response_one_time_epsilon(uint32_t flip_chance);

void response_mark(struct bit_row *row, uint64_t salt, const struct prefix *address);

/* The share of its bits that are set. */
double response_density(const struct bit_row *row);

/* Sets each bit with that chance, from as many uniform numbers. */
void response_draw_flips(struct bit_row *flips, uint32_t flip_chance, const uint32_t noise[static ROW_BITS]);

/* `permanent` has the flips for a bit that is 0, and then those for one that is 1. */
void response_randomise(struct bit_row *row, const struct bit_row permanent[static 2],
                        const struct bit_row *instant);

/* Of how many sites saw an address. Both fields add up over sites. */
struct sighting {
    double sites; /* Unbiased, and so at times negative. */
    double variance;
};

/* From one randomised row. `density` is its response_density(). */
struct sighting response_estimate(const struct bit_row *row, uint64_t salt, uint32_t flip_chance,
                                  double density, const struct prefix *address);

/* The range that holds the truth in at least 99 cases of 100. */
struct sites_range {
    uint64_t min, max;
};

struct sites_range response_range(struct sighting sighting, uint64_t n_sites);
