/* Which findings were reported before. */
#pragma once

#include "base/array.h"
#include "detect/report.h"
#include "sketches/bloom.h"

/* For `new`, over the whole run. It forgets the findings that have not recurred for longest, so that a new
 * one is mistaken for old less than once in a thousand. */
struct novelty {
    struct ageing_bloom reported;
    size_t n_young;
    uint64_t seed;
};

int novelty_init(struct novelty *novelty, size_t memory_bytes, uint64_t seed, struct error *err);
void novelty_release(struct novelty *novelty);

/* Sets is_new. Only a final report counts as having reported them, so that its findings are new as well. */
void novelty_mark(struct novelty *novelty, struct finding *findings, size_t n_findings, bool is_final);

/* For early findings, within one window: a set without false positives. All zeros is an empty one. */
struct finding_set {
    ARRAY_OF(uint64_t) fingerprints; /* Sorted. */
};

bool finding_set_contains(const struct finding_set *set, const struct finding *finding);

/* A set that is full, or out of memory, starts again: a finding may then be repeated, but none is lost. */
void finding_set_add(struct finding_set *set, const struct finding *findings, size_t n_findings);
