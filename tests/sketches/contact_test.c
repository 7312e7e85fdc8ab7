#include "tests/sketches/support.h"

#include <stdlib.h>
#include <string.h>

enum shape { RANDOM, REPEATED, ONE_PEER, ONE_CONTACT, FEW_PEERS, ONE_BIT_EACH, DESCENDING, N_SHAPES };

static uint64_t draw_contact(enum shape shape, uint32_t i, struct rng *rng) {
    uint64_t bits = rng_next(rng), flags = bits & CONTACT_FLAGS;
    switch (shape) {
    case REPEATED: return contact_make(id_of(1, rng_below(rng, 40)), (uint32_t)bits & 0x7fff);
    case ONE_PEER: return contact_make(UINT32_MAX, (uint32_t)bits);
    case ONE_CONTACT: return flags;
    case FEW_PEERS: return contact_make(rng_below(rng, 3) << 30 | rng_below(rng, 2), (uint32_t)bits);
    case ONE_BIT_EACH: return UINT64_C(1) << rng_below(rng, 64) | flags;
    case DESCENDING: return ~((uint64_t)i << CONTACT_FLAG_BITS) ^ flags;
    default: return bits;
    }
}

/* The caller frees them. They have no room to spare, so that a sanitizer sees any overrun. */
static uint64_t *draw_contacts(enum shape shape, size_t n, struct rng *rng) {
    uint64_t *contacts = allocate(n, sizeof *contacts);
    for (uint32_t i = 0; i < n; i++) contacts[i] = draw_contact(shape, i, rng);
    return contacts;
}

static uint64_t unordered_digest(const uint64_t *contacts, size_t n) {
    uint64_t digest = 0;
    for (size_t i = 0; i < n; i++) digest += rng_next(&(struct rng){contacts[i]});
    return digest;
}

static void sort(uint64_t *contacts, size_t n) {
    uint64_t *scratch = allocate(n, sizeof *scratch);
    contacts_sort(contacts, scratch, n);
    free(scratch);
}

static const size_t lengths[] = {0, 1, 2, 12, 13, 100, 2047, 2048, 20000};

TEST(a_sort_orders_by_peer_and_service_and_keeps_every_contact) {
    struct rng rng = {1};
    for (size_t trial = 0; trial < N_SHAPES * COUNT_OF(lengths); trial++) {
        size_t n = lengths[trial / N_SHAPES], n_out_of_order = 0;
        uint64_t *contacts = draw_contacts(trial % N_SHAPES, n, &rng), digest = unordered_digest(contacts, n);
        sort(contacts, n);
        for (size_t i = 1; i < n; i++)
            n_out_of_order += contacts[i - 1] >> CONTACT_FLAG_BITS > contacts[i] >> CONTACT_FLAG_BITS;
        CU_ASSERT_EQUAL(n_out_of_order, 0);
        CU_ASSERT_EQUAL(unordered_digest(contacts, n), digest);
        free(contacts);
    }
}

static void check_merge(enum shape shape, size_t n_base, size_t n_more, struct rng *rng) {
    uint64_t *base = draw_contacts(shape, n_base, rng), *more = draw_contacts(shape, n_more, rng);
    n_base = unite_plainly(base, n_base);
    uint64_t *expected = allocate(n_base + n_more, sizeof *expected);
    memcpy(mempcpy(expected, base, n_base * sizeof *base), more, n_more * sizeof *more);
    size_t n_expected = unite_plainly(expected, n_base + n_more);

    uint64_t *out = allocate(n_expected, sizeof *out);
    sort(more, n_more);
    CU_ASSERT_EQUAL(contacts_merge(out, base, n_base, more, n_more), n_expected);
    CU_ASSERT(!memcmp(out, expected, n_expected * sizeof *out));
    free(base);
    free(more);
    free(expected);
    free(out);
}

TEST(a_merge_has_each_contact_once_with_all_its_flags) {
    struct rng rng = {2};
    for (enum shape shape = 0; shape < N_SHAPES; shape++)
        for (size_t i = 0, n = COUNT_OF(lengths) - 2; i < n * n; i++)
            check_merge(shape, lengths[i / n], lengths[i % n], &rng);
}
