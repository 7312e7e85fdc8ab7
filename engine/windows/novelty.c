#include "engine/windows/novelty.h"

#include <stdlib.h>

/* At 32 bits for each finding, a generation errs once in 5,000. */
enum { YOUNG_PER_WORD = 2, FINDING_SET_MAX = 1 << 18 };

static uint64_t fingerprint(const struct finding *finding, uint64_t seed) {
    const struct prefix *address = &finding->address;
    uint64_t kind = (uint64_t)finding->type << 16 | (uint64_t)address->family << 8 | address->length;
    uint64_t words[] = {htole64(address->bits.high), htole64(address->bits.low), htole64(kind)};
    return XXH3_64bits_withSeed(words, sizeof words, seed);
}

int novelty_init(struct novelty *novelty, size_t memory_bytes, uint64_t seed, struct error *err) {
    *novelty = (struct novelty){.seed = seed};
    return ageing_bloom_init(&novelty->reported, memory_bytes, err);
}

void novelty_release(struct novelty *novelty) {
    ageing_bloom_release(&novelty->reported);
}

void novelty_mark(struct novelty *novelty, struct finding *findings, size_t n_findings, bool is_final) {
    struct bloom *young = &novelty->reported.young;
    for (size_t i = 0; i < n_findings; i++) {
        uint32_t id = (uint32_t)fingerprint(&findings[i], novelty->seed);
        findings[i].is_new = !ageing_bloom_contains(&novelty->reported, id);
        if (!is_final || bloom_contains(young, id)) continue;
        if (novelty->n_young++ == (size_t)young->n_words * YOUNG_PER_WORD) {
            ageing_bloom_age(&novelty->reported);
            novelty->n_young = 1;
        }
        bloom_add(young, id);
    }
}

static int compare_fingerprints(const void *a, const void *b) {
    return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

bool finding_set_contains(const struct finding_set *set, const struct finding *finding) {
    uint64_t wanted = fingerprint(finding, 0);
    return set->fingerprints.n && bsearch(&wanted, set->fingerprints.items, set->fingerprints.n,
                                          sizeof wanted, compare_fingerprints);
}

void finding_set_add(struct finding_set *set, const struct finding *findings, size_t n_findings) {
    if (!n_findings) return;
    if (set->fingerprints.n > FINDING_SET_MAX) set->fingerprints.n = 0;
    for (size_t i = 0; i < n_findings; i++)
        if (ARRAY_PUSH(&set->fingerprints, fingerprint(&findings[i], 0))) set->fingerprints.n = 0;
    ARRAY_SORT(&set->fingerprints, compare_fingerprints);
}
