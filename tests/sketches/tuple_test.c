/* Tuples, and the distinct samples that are made of them, against the definition in sketches/tuple.h. */
#include "sketches/distinct_sample.h"
#include "tests/sketches/support.h"

#include <stdlib.h>
#include <string.h>

static const struct tuple_limits shapes[] = {
    {2, 2, 32, 6}, {9, 9, 32, 6}, {15, 9, 32, 6}, {100, 100, 32, 8}, {1536, 385, 32, 11}};

/* A tuple with memory of its own. */
struct owned_tuple {
    struct tuple tuple;
    uint8_t registers[N_DIRECTIONS << ULTRALOGLOG_INDEX_BITS_MAX];
};

static struct owned_tuple *make(void) {
    return allocate(1, sizeof(struct owned_tuple));
}

static void discard(struct owned_tuple *owned) {
    free(owned->tuple.contacts);
    free(owned);
}

static void unite(struct owned_tuple *owned, const struct tuple *more, const struct tuple_limits *limits) {
    struct tuple *tuple = &owned->tuple;
    uint64_t *old = tuple->contacts, *room = allocate(tuple->n_contacts + more->n_contacts, sizeof *room);
    uint8_t *register_room = owned->registers;
    tuple_unite(tuple, more, limits, room, &register_room);
    tuple_thin(tuple, limits, &register_room);
    CU_ASSERT(register_room <= owned->registers + (N_DIRECTIONS << limits->register_bits));
    free(old);
}

/* It sorts them in place. */
static void add_contacts(struct owned_tuple *owned, uint64_t *contacts, size_t n,
                         const struct tuple_limits *limits) {
    unite(owned, &(struct tuple){.n_contacts = (uint32_t)unite_plainly(contacts, n), .contacts = contacts},
          limits);
}

enum { SIGHTINGS_PER_PEER = 3 };

/* A peer is seen twice on one service and once on another. Every peer is sent to, and every third answers. */
static uint64_t sighting_of(uint64_t seed, uint32_t number) {
    uint32_t peer = number / SIGHTINGS_PER_PEER, turn = number % SIGHTINGS_PER_PEER;
    uint32_t flags = turn == 1 && peer % 3 == 0 ? 1U << DIRECTION_FLAG_BITS : 1U << turn;
    return contact_make(id_of(seed, peer), turn / 2 << CONTACT_FLAG_BITS | flags);
}

/* The caller frees them. */
static uint64_t *sightings_of(uint64_t seed, uint32_t first_peer, uint32_t end_peer) {
    uint32_t n = SIGHTINGS_PER_PEER * (end_peer - first_peer);
    uint64_t *contacts = allocate(n, sizeof *contacts);
    for (uint32_t i = 0; i < n; i++) contacts[i] = sighting_of(seed, SIGHTINGS_PER_PEER * first_peer + i);
    return contacts;
}

static struct owned_tuple *tuple_of_peers(uint64_t seed, uint32_t first, uint32_t end,
                                          const struct tuple_limits *limits) {
    struct owned_tuple *owned = make();
    uint64_t *contacts = sightings_of(seed, first, end);
    add_contacts(owned, contacts, (size_t)SIGHTINGS_PER_PEER * (end - first), limits);
    free(contacts);
    return owned;
}

static uint32_t count_admitted(uint64_t seed, uint32_t n_peers, unsigned level) {
    uint32_t count = 0;
    for (uint32_t peer = 0; peer < n_peers; peer++) count += id_of(seed, peer) % (1U << level) == 0;
    return count;
}

static void check_registers(const struct tuple *tuple, uint64_t seed, uint32_t n_peers) {
    uint8_t registers[N_DIRECTIONS][1 << ULTRALOGLOG_INDEX_BITS_MAX] = {0};
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        for (uint32_t peer = 0; peer < n_peers; peer += direction == SENT ? 1 : 3) {
            uint32_t id = id_of(seed, peer);
            ultraloglog_update(registers[direction], ultraloglog_place(tuple->register_bits, id),
                               ultraloglog_step(id));
        }
        CU_ASSERT(tuple_has_registers(tuple, direction) &&
                  !memcmp(tuple->registers[direction], registers[direction], 1U << tuple->register_bits));
    }
}

static void check_against_definition(uint64_t seed, uint32_t n_peers, const struct tuple_limits *limits) {
    struct owned_tuple *owned = tuple_of_peers(seed, 0, n_peers, limits);
    const struct tuple *tuple = &owned->tuple;
    unsigned level = n_peers >= limits->exact_peers;
    while (level && count_admitted(seed, n_peers, level) >= limits->sampled_peers) level++;
    CU_ASSERT_EQUAL(tuple->level, level);
    CU_ASSERT_EQUAL(tuple_sample_size(tuple, SENT), count_admitted(seed, n_peers, level));

    uint64_t *expected = sightings_of(seed, 0, n_peers);
    size_t n = 0;
    for (size_t i = 0; i < (size_t)SIGHTINGS_PER_PEER * n_peers; i++)
        if (contact_peer(expected[i]) % (1U << level) == 0) expected[n++] = expected[i];
    n = unite_plainly(expected, n);
    CU_ASSERT(tuple->n_contacts == n && !memcmp(tuple->contacts, expected, n * sizeof *expected));
    if (level) check_registers(tuple, seed, n_peers);
    CU_ASSERT(level ? tuple->register_bits == limits->register_bits : !tuple->counted_directions);
    free(expected);
    discard(owned);
}

TEST(a_tuple_holds_just_the_contacts_of_the_lowest_level_that_fits_and_counts_each_direction) {
    for (const struct tuple_limits *limits = shapes; limits < shapes + COUNT_OF(shapes); limits++) {
        const uint32_t counts[] = {0, 1, limits->exact_peers - 1, limits->exact_peers, 3000, 20000};
        for (size_t i = 0; i < COUNT_OF(counts); i++) check_against_definition(i, counts[i], limits);
    }
}

/* Deals the sightings out of order and unevenly, in small runs and some of them twice, and unites the parts.
 */
static void check_split(const struct tuple_limits *limits, uint32_t n_peers, struct rng *rng) {
    enum { N_PARTS = 4, PRIME_STEP = 100003, RUN_MAX = 200 };
    uint64_t seed = rng_next(rng), n_sightings = (uint64_t)SIGHTINGS_PER_PEER * n_peers;
    struct owned_tuple *whole = tuple_of_peers(seed, 0, n_peers, limits), *parts[N_PARTS];
    for (size_t part = 0; part < N_PARTS; part++) parts[part] = make();
    for (uint64_t next = 0; next < n_sightings * 3 / 2;) {
        uint64_t run[RUN_MAX];
        size_t n = 1 + rng_below(rng, MIN_OF(n_peers, RUN_MAX));
        for (size_t i = 0; i < n; i++)
            run[i] = sighting_of(seed, (uint32_t)(next++ * PRIME_STEP % n_sightings));
        add_contacts(parts[(size_t)(N_PARTS * pow(rng_unit(rng), 8))], run, n, limits);
    }
    size_t into = rng_below(rng, N_PARTS);
    for (size_t part = 0; part < N_PARTS; part++)
        if (part != into) unite(parts[into], &parts[part]->tuple, limits);
    CU_ASSERT(samples_equal(&parts[into]->tuple, &whole->tuple));
    for (size_t part = 0; part < N_PARTS; part++) discard(parts[part]);
    discard(whole);
}

TEST(a_tuple_does_not_depend_on_order_repeats_or_splits) {
    struct rng rng = {1};
    for (size_t trial = 0; trial < 200; trial++)
        check_split(&shapes[trial % COUNT_OF(shapes)], (uint32_t)pow(6000, rng_unit(&rng)), &rng);
}

TEST(a_roomy_tuple_unites_exactly_with_a_tight_one) {
    for (uint32_t n_peers = 10; n_peers <= 10000; n_peers *= 10) {
        struct owned_tuple *whole = tuple_of_peers(2, 0, n_peers, &shapes[2]);
        struct owned_tuple *tight = tuple_of_peers(2, 0, n_peers / 5, &shapes[2]);
        struct owned_tuple *roomy = tuple_of_peers(2, n_peers / 10, n_peers, &shapes[4]);
        unite(tight, &roomy->tuple, &shapes[2]);
        CU_ASSERT(samples_equal(&tight->tuple, &whole->tuple));
        discard(whole);
        discard(tight);
        discard(roomy);
    }
}

TEST(volumes_add_up_and_credits_stop_at_the_top) {
    struct owned_tuple *owned = make();
    const struct tuple more = {.volumes = {{1, 60}, {2, 3000}}, .credit = UINT32_MAX / 2 + 1};
    unite(owned, &more, shapes);
    CU_ASSERT_EQUAL(owned->tuple.credit, more.credit);
    unite(owned, &more, shapes);
    CU_ASSERT(volumes_equal(owned->tuple.volumes[SENT], (struct volume){2, 120}));
    CU_ASSERT(volumes_equal(owned->tuple.volumes[RECEIVED], (struct volume){4, 6000}));
    CU_ASSERT_EQUAL(owned->tuple.credit, UINT32_MAX);
    discard(owned);
}

TEST(both_ranges_of_a_tuple_hold_the_truth_99_times_in_100) {
    enum { N_TRIALS = 1500 };
    for (const struct tuple_limits *limits = shapes + 1; limits < shapes + COUNT_OF(shapes); limits++) {
        uint64_t *contacts = allocate(8 * (size_t)limits->exact_peers, sizeof *contacts);
        uint8_t registers[N_DIRECTIONS << ULTRALOGLOG_INDEX_BITS_MAX];
        struct rng rng = {3};
        size_t n_registers_wrong = 0, n_sample_wrong = 0;
        for (size_t trial = 0; trial < N_TRIALS; trial++) {
            struct hash_key key = hash_key_from_seed(trial);
            uint32_t n_peers = (uint32_t)(limits->exact_peers * pow(4, rng_unit(&rng)));
            for (uint32_t peer = 0; peer < n_peers; peer++)
                contacts[peer] = contact_make(hash_ipv4(key, peer), 1);
            contacts_sort(contacts, contacts + n_peers, n_peers);
            struct tuple tuple = {.n_contacts = n_peers, .contacts = contacts};
            tuple_thin(&tuple, limits, &(uint8_t *){registers});
            n_registers_wrong += !estimate_holds(tuple_peers(&tuple, SENT), n_peers);
            n_sample_wrong += !estimate_holds(tuple_peers_from_sample(&tuple, SENT), n_peers);
            CU_ASSERT_EQUAL(tuple_peers(&tuple, RECEIVED).max, 0);
        }
        CU_ASSERT(n_registers_wrong <= N_TRIALS / 100);
        CU_ASSERT(n_sample_wrong <= N_TRIALS / 100);
        free(contacts);
    }
}

TEST(below_its_limit_a_tuple_s_range_is_the_exact_count) {
    struct owned_tuple *owned = tuple_of_peers(4, 0, 99, &shapes[3]);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        uint64_t n = direction == SENT ? 99 : 33;
        struct estimate estimates[] = {tuple_peers(&owned->tuple, direction),
                                       tuple_peers_from_sample(&owned->tuple, direction)};
        for (size_t i = 0; i < COUNT_OF(estimates); i++)
            CU_ASSERT(estimates[i].min == n && estimates[i].value == n && estimates[i].max == n);
    }
    discard(owned);
}

/* Small multiples of 2^16 are admitted by sixteen levels, and 0 by all. */
TEST(peers_made_to_collide_stay_within_the_limits) {
    for (const struct tuple_limits *limits = shapes; limits < shapes + COUNT_OF(shapes); limits++) {
        struct owned_tuple *owned = make();
        for (uint32_t peer = 0; peer < 2000; peer++)
            add_contacts(owned, &(uint64_t){contact_make(peer << 16, 1)}, 1, limits);
        CU_ASSERT(owned->tuple.level > 16 && owned->tuple.n_contacts < limits->sampled_peers);
        CU_ASSERT(owned->tuple.n_contacts > 0 && owned->tuple.contacts[0] == 1);
        discard(owned);
    }
}

TEST(a_peer_keeps_its_first_services_in_whatever_order_they_come) {
    enum { CAP = 32, PRIME_STEP = 1009 };
    static const uint32_t n_services[] = {1, CAP - 1, 1000, CAP, CAP + 1, 2};
    struct owned_tuple *owned = make();
    for (uint32_t i = 0; i < 2000; i++) {
        for (uint32_t peer = 0; peer < COUNT_OF(n_services); peer++) {
            uint32_t label = i * PRIME_STEP % n_services[peer] << CONTACT_FLAG_BITS | 1U << i / 1000;
            add_contacts(owned, &(uint64_t){contact_make(peer, label)}, 1, &shapes[3]);
        }
    }
    uint64_t expected[CAP * COUNT_OF(n_services)];
    struct tuple capped = {.contacts = expected};
    for (uint32_t peer = 0; peer < COUNT_OF(n_services); peer++)
        for (uint32_t service = 0; service < MIN_OF(n_services[peer], CAP); service++)
            expected[capped.n_contacts++] = contact_make(peer, service << CONTACT_FLAG_BITS | 3);
    CU_ASSERT(samples_equal(&owned->tuple, &capped));
    discard(owned);
}

/* Many overlapping tuples, exact and sampled, against one that is given all their peers of the direction. */
static void check_distinct_sample(const struct tuple_limits *limits, enum direction direction,
                                  uint32_t n_peers, struct rng *rng) {
    uint64_t seed = rng_next(rng), *peers = allocate(n_peers, sizeof *peers);
    struct distinct_sample sample = {0};
    for (uint32_t end = 0; end < n_peers;) {
        uint32_t first = end - rng_below(rng, MIN_OF(end, 20) + 1);
        end += (uint32_t)pow(n_peers - end, rng_unit(rng));
        struct owned_tuple *part = tuple_of_peers(seed, first, end, &shapes[4]);
        CU_ASSERT(distinct_sample_add(&sample, &part->tuple, direction, limits) == 0);
        if (rng_below(rng, 4) == 0) CU_ASSERT(distinct_sample_settle(&sample, limits) == 0);
        discard(part);
    }
    CU_ASSERT(distinct_sample_settle(&sample, limits) == 0);

    size_t n = 0;
    for (uint32_t peer = 0; peer < n_peers; peer += direction == SENT ? 1 : 3)
        peers[n++] = contact_make(id_of(seed, peer), 1);
    struct owned_tuple *whole = make();
    add_contacts(whole, peers, n, limits);
    /* A part that was sampled for its peers of the other direction can raise the level further. */
    if (sample.tuple.level > whole->tuple.level && direction == RECEIVED)
        unite(whole, &(struct tuple){.level = sample.tuple.level, .register_bits = 11}, limits);
    CU_ASSERT(samples_equal(&sample.tuple, &whole->tuple));
    CU_ASSERT(sample.contacts.capacity <= 16 * ((size_t)limits->exact_peers + shapes[4].exact_peers));
    distinct_sample_release(&sample);
    discard(whole);
    free(peers);
}

TEST(a_distinct_sample_is_the_tuple_of_all_its_peers_in_one_direction) {
    struct rng rng = {5};
    for (size_t trial = 0; trial < 200; trial++)
        check_distinct_sample(&shapes[trial % COUNT_OF(shapes)], trial % N_DIRECTIONS,
                              (uint32_t)pow(20000, rng_unit(&rng)), &rng);
}
