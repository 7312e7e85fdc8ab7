#include "sketches/prefix_volumes.h"
#include "tests/support/test.h"
#include "tools/rng.h"

enum { N_ADDRESSES = 4000, N_QUESTIONS = 400 };

static const struct volume one_packet = {1, 100};

/* Half lie in one /12 or /44, so that there are heavy prefixes at every length. */
static struct prefix draw_address(struct rng *rng, enum family family) {
    uint64_t bits = rng_next(rng) >> (rng_below(rng, 2) ? 0 : family == FAMILY_IPV4 ? 12 : 44);
    return family == FAMILY_IPV4 ? prefix_from_ipv4((uint32_t)(bits >> 32))
                                 : prefix_from_ipv6((struct ipv6){bits, rng_below(rng, 512)});
}

static struct prefix_volumes volumes_of(size_t max_bytes) {
    struct prefix_volumes volumes;
    CU_ASSERT_FATAL(prefix_volumes_init(&volumes, max_bytes, &(struct error){0}) == 0);
    return volumes;
}

/* Half the addresses go through a sketch of `other_bytes`. */
static void check_bounds(enum family family, size_t bytes, size_t other_bytes) {
    static struct prefix addresses[N_ADDRESSES];
    struct rng rng = {family + bytes};
    struct hash_key key = hash_key_from_seed(rng_next(&rng));
    struct prefix_volumes volumes = volumes_of(bytes), other = volumes_of(other_bytes);
    for (size_t i = 0; i < N_ADDRESSES; i++) {
        addresses[i] = draw_address(&rng, family);
        prefix_volumes_add(i % 2 ? &volumes : &other, key, &addresses[i], one_packet);
    }
    prefix_volumes_merge(&volumes, &other);

    size_t n_too_low = 0, n_too_high = 0, n_telling = 0;
    for (size_t question = 0; question < N_QUESTIONS; question++) {
        struct prefix prefix = prefix_widen(addresses[question], rng_below(&rng, family_bits(family) + 1));
        uint64_t truth = 0;
        for (size_t i = 0; i < N_ADDRESSES; i++) truth += prefix_contains(&prefix, &addresses[i]);
        struct prefix_estimate estimate =
            prefix_volumes_estimate(&volumes, key, prefix_volumes_load(&volumes), &prefix);
        struct volume least = volume_less(estimate.of_blocks, estimate.noise);
        n_too_low += estimate.most.packets < truth || estimate.most.bytes < truth * one_packet.bytes;
        n_too_high += least.packets > truth || least.bytes > truth * one_packet.bytes;
        n_telling += estimate.most.packets <= 2 * truth + N_ADDRESSES / 20;
    }
    CU_ASSERT_EQUAL(n_too_low, 0);
    CU_ASSERT(n_too_high <= N_QUESTIONS / 100);
    CU_ASSERT(n_telling >= N_QUESTIONS / 2);
    prefix_volumes_release(&volumes);
    prefix_volumes_release(&other);
}

TEST(any_prefix_lies_within_its_bounds) {
    for (enum family family = 0; family < N_FAMILIES; family++) check_bounds(family, 64 << 10, 64 << 10);
}

TEST(the_bounds_hold_after_a_merge_of_other_widths) {
    for (enum family family = 0; family < N_FAMILIES; family++) {
        check_bounds(family, 1 << 20, 32 << 10);
        check_bounds(family, 32 << 10, 1 << 20);
    }
}

TEST(a_range_is_the_sum_of_its_blocks) {
    struct hash_key key = hash_key_from_seed(1);
    struct prefix_volumes volumes = volumes_of(SIZE_MAX);
    for (uint32_t i = 0; i < 1024; i++) {
        struct prefix address = prefix_from_ipv4(0x0a000000 + i);
        prefix_volumes_add(&volumes, key, &address, one_packet);
    }
    for (unsigned length = 0; length <= 32; length++) {
        struct prefix prefix = prefix_widen(prefix_from_ipv4(0x0a000123), length);
        uint64_t truth = MIN_OF(UINT64_C(1) << (32 - length), 1024);
        CU_ASSERT_EQUAL(prefix_volumes_estimate(&volumes, key, (struct volume){0}, &prefix).most.packets,
                        truth);
    }
    struct prefix other_family = prefix_widen(prefix_from_ipv6((struct ipv6){UINT64_C(0x0a) << 56, 0}), 8);
    CU_ASSERT_EQUAL(prefix_volumes_estimate(&volumes, key, (struct volume){0}, &other_family).most.packets,
                    0);
    prefix_volumes_release(&volumes);
}
