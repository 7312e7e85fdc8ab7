/* What the tests of the sketches share: ids, bounds from theory, and comparisons. */
#pragma once

#include "sketches/tuple.h"
#include "tests/support/test.h"
#include "tools/rng.h"

#include <math.h>

/* A normal error passes five standard errors once in two million, so a change of hash upsets no test. */
#define SIGMAS 5.0

/* Distinct for distinct numbers below 2^32. */
static inline uint32_t id_of(uint64_t seed, uint32_t number) {
    return hash_ipv4(hash_key_from_seed(seed), number);
}

/* The most of `n` events with chance `p` that chance explains. */
static inline double binomial_max(double n, double p) {
    return n * p + SIGMAS * sqrt(n * p * (1 - p));
}

static inline bool estimate_holds(struct estimate estimate, uint64_t truth) {
    return estimate.min <= truth && truth <= estimate.max;
}

/* Zeroed. Ends the program for want of memory. */
void *allocate(size_t n, size_t item_bytes);

static inline bool volumes_equal(struct volume a, struct volume b) {
    return a.packets == b.packets && a.bytes == b.bytes;
}

/* The same level, contacts and registers. */
bool samples_equal(const struct tuple *a, const struct tuple *b);

/* The plain way to sort contacts and to make one of those that are alike. Returns how many are left. */
size_t unite_plainly(uint64_t *contacts, size_t n);
