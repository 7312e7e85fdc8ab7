#include "base/isa.h"
#include "base/prefix_set.h"
#include "tests/support/test.h"
#include "tools/rng.h"

#include <string.h>

enum { PREFIXES_MAX = 1500, N_PROBES = 700 };

static struct prefix parsed(const char *text) {
    struct prefix prefix;
    CU_ASSERT_EQUAL(prefix_parse(text, &prefix), PREFIX_VALID);
    return prefix;
}

static struct prefix_set *set_of(const struct prefix *prefixes, size_t n) {
    struct prefix_set *set = NULL;
    struct error err;
    CU_ASSERT_EQUAL_FATAL(prefix_set_create(&set, prefixes, n, &err), 0);
    return set;
}

/* Shares some leading bits with `near`, so that the prefixes cluster and nest at every depth. */
static struct prefix draw_address(struct rng *rng, const struct prefix *near) {
    unsigned n_bits = family_bits(near->family);
    struct ipv6 kept = ipv6_mask(rng_below(rng, n_bits + 1));
    struct ipv6 bits = {near->bits.high ^ (rng_next(rng) & ~kept.high),
                        near->bits.low ^ (rng_next(rng) & ~kept.low)};
    return prefix_widen((struct prefix){bits, near->family, 128}, n_bits);
}

static void draw_prefixes(struct rng *rng, struct prefix *prefixes, size_t n) {
    const struct prefix origins[] = {parsed("192.0.2.1"), parsed("2001:db8::1")};
    uint32_t spread_percent = rng_below(rng, 101);
    for (uint32_t i = 0; i < n; i++) {
        struct prefix address = draw_address(rng, i < 2 ? &origins[i] : &prefixes[rng_below(rng, i)]);
        uint32_t host_bits = rng_below(rng, address.length * spread_percent / 100 + 1);
        prefixes[i] = prefix_widen(address, address.length - host_bits);
    }
}

static bool any_overlaps(const struct prefix *prefixes, size_t n, const struct prefix *probe) {
    for (size_t i = 0; i < n; i++)
        if (prefix_contains(&prefixes[i], probe) || prefix_contains(probe, &prefixes[i])) return true;
    return false;
}

static void check_against_a_plain_search(struct rng *rng, size_t n_prefixes) {
    static struct prefix prefixes[PREFIXES_MAX];
    draw_prefixes(rng, prefixes, n_prefixes);
    struct prefix_set *set = set_of(prefixes, n_prefixes);

    uint32_t ipv4[N_PROBES];
    struct ipv6 ipv6[N_PROBES];
    uint8_t expected[N_FAMILIES][N_PROBES], inside[N_PROBES];
    size_t n[N_FAMILIES] = {0}, n_expected[N_FAMILIES] = {0}, n_wrong_overlaps = 0;
    for (size_t i = 0; i < N_PROBES; i++) {
        struct prefix probe = draw_address(rng, &prefixes[rng_below(rng, (uint32_t)n_prefixes)]);
        size_t at = n[probe.family]++;
        if (probe.family == FAMILY_IPV4) ipv4[at] = prefix_to_ipv4(&probe);
        if (probe.family == FAMILY_IPV6) ipv6[at] = probe.bits;
        expected[probe.family][at] = any_overlaps(prefixes, n_prefixes, &probe);
        n_expected[probe.family] += expected[probe.family][at];

        struct prefix wide = prefix_widen(probe, rng_below(rng, probe.length + 1U));
        n_wrong_overlaps += prefix_set_overlaps(set, &wide) != any_overlaps(prefixes, n_prefixes, &wide);
    }
    CU_ASSERT_EQUAL(n_wrong_overlaps, 0);
    CU_ASSERT_EQUAL(prefix_set_match_ipv4(set, ipv4, n[FAMILY_IPV4], inside), n_expected[FAMILY_IPV4]);
    CU_ASSERT_EQUAL(memcmp(inside, expected[FAMILY_IPV4], n[FAMILY_IPV4]), 0);
    CU_ASSERT_EQUAL(prefix_set_match_ipv6(set, ipv6, n[FAMILY_IPV6], inside), n_expected[FAMILY_IPV6]);
    CU_ASSERT_EQUAL(memcmp(inside, expected[FAMILY_IPV6], n[FAMILY_IPV6]), 0);
    prefix_set_free(set);
}

TEST(a_set_agrees_with_a_plain_search_in_every_instruction_set) {
    struct rng rng = {1};
    enum isa best = isa_in_use();
    for (enum isa isa = 0; isa < N_ISAS; isa++) {
        if (!isa_is_supported(isa)) continue;
        isa_use(isa);
        for (size_t n = 1; n <= PREFIXES_MAX; n += 1 + n / 8) check_against_a_plain_search(&rng, n);
    }
    isa_use(best);
}

TEST(members_are_the_fewest_prefixes_in_order) {
    const struct prefix given[] = {
        parsed("2001:db8::/33"), parsed("10.0.1.0/25"), parsed("10.0.0.0/24"), parsed("10.0.0.77"),
        parsed("10.0.1.128/25"), parsed("10.0.2.0/24"), parsed("10.0.2.0/24"), parsed("2001:db8:8000::/33")};
    const struct prefix fewest[] = {parsed("10.0.0.0/23"), parsed("10.0.2.0/24"), parsed("2001:db8::/32")};
    struct prefix_set *set = set_of(given, COUNT_OF(given));
    size_t n_members;
    const struct prefix *members = prefix_set_members(set, &n_members);
    CU_ASSERT_EQUAL_FATAL(n_members, COUNT_OF(fewest));
    for (size_t i = 0; i < n_members; i++) CU_ASSERT_EQUAL(prefix_compare(&members[i], &fewest[i]), 0);
    prefix_set_free(set);
}

TEST(all_of_one_family_holds_nothing_of_the_other) {
    const struct prefix everything[N_FAMILIES] = {parsed("0.0.0.0/0"), parsed("::/0")};
    const uint32_t ipv4[] = {0, UINT32_MAX};
    const struct ipv6 ipv6[] = {{0, 0}, {UINT64_MAX, UINT64_MAX}};
    uint8_t inside[2];
    for (enum family family = 0; family < N_FAMILIES; family++) {
        struct prefix_set *set = set_of(&everything[family], 1);
        CU_ASSERT_EQUAL(prefix_set_match_ipv4(set, ipv4, 2, inside), family == FAMILY_IPV4 ? 2 : 0);
        CU_ASSERT_EQUAL(prefix_set_match_ipv6(set, ipv6, 2, inside), family == FAMILY_IPV6 ? 2 : 0);
        prefix_set_free(set);
    }
}

TEST(an_empty_set_holds_nothing) {
    struct prefix_set *set = set_of(NULL, 0);
    struct prefix everything = parsed("0.0.0.0/0");
    uint8_t inside = 1;
    CU_ASSERT_EQUAL(prefix_set_match_ipv4(set, &(uint32_t){0}, 1, &inside), 0);
    CU_ASSERT_EQUAL(inside, 0);
    CU_ASSERT_FALSE(prefix_set_overlaps(set, &everything));
    prefix_set_free(set);
}
