#include "sketches/distinct_sample.h"
#include "tests/sketches/support.h"

#include <stdlib.h>

static const struct peer_limits shapes[] = {{2, 2, 6}, {9, 9, 6}, {15, 9, 6}, {100, 100, 8}, {1536, 385, 11}};

static struct distinct_sample make(const struct peer_limits *limits) {
    struct distinct_sample sample;
    struct error err;
    CU_ASSERT_FATAL(distinct_sample_init(&sample, limits, &err) == 0);
    return sample;
}

/* Each peer is seen twice, with different evidence. */
static uint32_t evidence_of(uint32_t sighting) {
    return hash_again(sighting, 9) | 1U << sighting % 8;
}

static void add_sighting(struct distinct_sample *sample, uint64_t seed, uint32_t sighting) {
    distinct_sample_add(sample, id_of(seed, sighting / 2), evidence_of(sighting));
}

static void add_peers(struct distinct_sample *sample, uint64_t seed, uint32_t first, uint32_t end) {
    for (uint32_t sighting = 2 * first; sighting < 2 * end; sighting++) add_sighting(sample, seed, sighting);
}

static uint32_t count_admitted(uint64_t seed, uint32_t n_peers, unsigned level) {
    uint32_t count = 0;
    for (uint32_t peer = 0; peer < n_peers; peer++) count += id_of(seed, peer) % (1U << level) == 0;
    return count;
}

static void check_against_definition(const struct distinct_sample *sample, uint64_t seed, uint32_t n_peers) {
    const struct peer_limits *limits = &sample->limits;
    unsigned level = n_peers >= limits->exact_peers;
    while (level && count_admitted(seed, n_peers, level) >= limits->sampled_peers) level++;
    CU_ASSERT_EQUAL(sample->set.level, level);
    CU_ASSERT_EQUAL(sample->set.count, count_admitted(seed, n_peers, level));
    CU_ASSERT(peer_set_bytes(&sample->set) <= peer_set_max_bytes(limits));

    size_t n_wrong = 0;
    for (uint32_t peer = 0; peer < n_peers; peer++) {
        uint32_t id = id_of(seed, peer), a = evidence_of(2 * peer), b = evidence_of(2 * peer + 1);
        uint32_t evidence = MAX_OF(a >> 8, b >> 8) << 8 | ((a | b) & 0xff);
        n_wrong += peer_set_evidence(&sample->set, id) != (id % (1U << level) ? 0 : evidence);
    }
    CU_ASSERT_EQUAL(n_wrong, 0);
}

TEST(a_sample_holds_just_the_peers_of_the_lowest_level_that_fits) {
    for (const struct peer_limits *limits = shapes; limits < shapes + COUNT_OF(shapes); limits++) {
        const uint32_t counts[] = {0, 1, limits->exact_peers - 1, limits->exact_peers, 3000, 20000};
        struct distinct_sample sample = make(limits);
        for (size_t i = 0; i < COUNT_OF(counts); i++) {
            distinct_sample_clear(&sample);
            add_peers(&sample, i, 0, counts[i]);
            check_against_definition(&sample, i, counts[i]);
        }
        distinct_sample_release(&sample);
    }
}

/* Deals the sightings out of order and unevenly, some to two parts, and merges the parts. */
static void check_split(const struct peer_limits *limits, uint32_t n_peers, struct rng *rng) {
    enum { N_PARTS = 4, PRIME_STEP = 100003 };
    uint64_t seed = rng_next(rng);
    struct distinct_sample whole = make(limits), parts[N_PARTS];
    add_peers(&whole, seed, 0, n_peers);
    for (size_t part = 0; part < N_PARTS; part++) parts[part] = make(limits);
    for (uint64_t i = 0; i < 3 * (uint64_t)n_peers; i++)
        add_sighting(&parts[(size_t)(N_PARTS * pow(rng_unit(rng), 8))], seed,
                     (uint32_t)(i * PRIME_STEP % (2 * n_peers)));
    size_t into = rng_below(rng, N_PARTS);
    for (size_t part = 0; part < N_PARTS; part++)
        if (part != into) distinct_sample_merge(&parts[into], &parts[part].set);
    CU_ASSERT(peer_sets_equal(&parts[into].set, &whole.set));
    for (size_t part = 0; part < N_PARTS; part++) distinct_sample_release(&parts[part]);
    distinct_sample_release(&whole);
}

TEST(a_sample_does_not_depend_on_order_repeats_or_splits) {
    struct rng rng = {1};
    for (size_t trial = 0; trial < 300; trial++)
        check_split(&shapes[trial % COUNT_OF(shapes)], (uint32_t)pow(8000, rng_unit(&rng)), &rng);
}

TEST(a_roomy_sample_merges_exactly_into_a_tight_one) {
    for (uint32_t n_peers = 10; n_peers <= 10000; n_peers *= 10) {
        struct distinct_sample whole = make(&shapes[2]), tight = make(&shapes[2]), roomy = make(&shapes[4]);
        add_peers(&whole, 2, 0, n_peers);
        add_peers(&tight, 2, 0, n_peers / 5);
        add_peers(&roomy, 2, n_peers / 10, n_peers);
        distinct_sample_merge(&tight, &roomy.set);
        CU_ASSERT(peer_sets_equal(&tight.set, &whole.set));
        distinct_sample_release(&whole);
        distinct_sample_release(&tight);
        distinct_sample_release(&roomy);
    }
}

TEST(both_ranges_of_a_sample_hold_the_truth_99_times_in_100) {
    enum { N_TRIALS = 1500 };
    for (const struct peer_limits *limits = shapes + 1; limits < shapes + COUNT_OF(shapes); limits++) {
        struct distinct_sample sample = make(limits);
        struct rng rng = {3};
        size_t n_registers_wrong = 0, n_sample_wrong = 0;
        for (size_t trial = 0; trial < N_TRIALS; trial++) {
            struct hash_key key = hash_key_from_seed(trial);
            uint32_t n_peers = (uint32_t)(limits->exact_peers * pow(4, rng_unit(&rng)));
            distinct_sample_clear(&sample);
            for (uint32_t peer = 0; peer < n_peers; peer++)
                distinct_sample_add(&sample, hash_ipv4(key, peer), 1);
            n_registers_wrong += !estimate_holds(peer_set_estimate(&sample.set), n_peers);
            n_sample_wrong += !estimate_holds(peer_set_estimate_from_sample(&sample.set), n_peers);
        }
        CU_ASSERT(n_registers_wrong <= N_TRIALS / 100);
        CU_ASSERT(n_sample_wrong <= N_TRIALS / 100);
        distinct_sample_release(&sample);
    }
}

TEST(below_its_limit_a_sample_s_range_is_the_exact_count) {
    struct distinct_sample sample = make(&shapes[3]);
    add_peers(&sample, 4, 0, 99);
    struct estimate estimates[] = {peer_set_estimate(&sample.set),
                                   peer_set_estimate_from_sample(&sample.set)};
    for (size_t i = 0; i < COUNT_OF(estimates); i++)
        CU_ASSERT(estimates[i].min == 99 && estimates[i].value == 99 && estimates[i].max == 99);
    distinct_sample_release(&sample);
}

/* Small multiples of 2^16 all start at the first line, and are admitted by sixteen levels. */
TEST(peers_made_to_collide_stay_within_the_limits) {
    for (const struct peer_limits *limits = shapes; limits < shapes + COUNT_OF(shapes); limits++) {
        struct distinct_sample sample = make(limits);
        for (uint32_t peer = 0; peer < 2000; peer++) distinct_sample_add(&sample, peer << 16, 1);
        CU_ASSERT(sample.set.level > 16 && sample.set.count < limits->sampled_peers);
        CU_ASSERT_EQUAL(peer_set_evidence(&sample.set, 0), 1);
        distinct_sample_release(&sample);
    }
}

static void check_list(const struct distinct_sample *sample) {
    size_t n_words = (size_t)sample->set.count + LINE_SLOTS;
    uint32_t *ids = allocate(n_words, sizeof *ids), *evidence = allocate(n_words, sizeof *evidence);
    size_t n_listed = peer_set_list(&sample->set, ids, evidence), n_wrong = 0;
    struct distinct_sample listed = make(&sample->limits);
    for (size_t i = 0; i < n_listed; i++) {
        n_wrong += !evidence[i] || evidence[i] != peer_set_evidence(&sample->set, ids[i]);
        distinct_sample_add(&listed, ids[i], evidence[i]);
    }
    CU_ASSERT(n_listed == sample->set.count && listed.set.count == n_listed);
    CU_ASSERT_EQUAL(n_wrong, 0);
    distinct_sample_release(&listed);
    free(ids);
    free(evidence);
}

TEST(a_list_has_each_peer_of_the_sample_once_with_its_evidence) {
    for (const struct peer_limits *limits = shapes; limits < shapes + COUNT_OF(shapes); limits++) {
        struct distinct_sample sample = make(limits);
        for (uint32_t n_peers = 0; n_peers < 5000; n_peers += n_peers / 2 + 1) {
            add_peers(&sample, 5, 0, n_peers);
            check_list(&sample);
        }
        distinct_sample_release(&sample);
    }
}

TEST(at_every_sample_size_the_fullest_sets_fit_their_lines_and_their_buffer) {
    size_t n_wrong = 0;
    for (uint32_t size = 2; size <= 32768; size++) {
        const struct peer_limits limits = {size, size, ULTRALOGLOG_INDEX_BITS_MAX};
        for (uint8_t level = 0; level <= 1; level++) {
            const struct peer_set fullest = {.count = (uint16_t)(size - 1),
                                             .room = (uint16_t)(size - 1),
                                             .level = level,
                                             .register_bits = level ? ULTRALOGLOG_INDEX_BITS_MAX : 0};
            struct peer_set plan = peer_set_plan(&fullest, &(struct peer_set){0}, &limits);
            n_wrong += plan.room != fullest.count || peer_set_bytes(&plan) > peer_set_max_bytes(&limits);
        }
    }
    CU_ASSERT_EQUAL(n_wrong, 0);
}
