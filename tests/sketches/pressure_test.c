/* The default clock, with far too little memory. */
#include "tests/sketches/exact_degrees.h"

enum { N_SCANNERS = 12, SCANNER_PEERS = 400, FIRST_FLOOD_KEY = 1000 };

static const struct fixture_options smallest = {.memory_bytes = STORE_BYTES_MIN, .sample_size = 1536};

enum phase { ONE_PEER, TWO_PEERS, A_DOZEN_PEERS, MANY_PEERS, ELEPHANTS, RETURNING, SKEWED, N_PHASES };

static void add_phase(struct exact_degrees *table, enum phase phase, uint32_t n_pairs, struct rng *rng) {
    static const uint32_t degrees[] = {
        [ONE_PEER] = 1, [TWO_PEERS] = 2, [A_DOZEN_PEERS] = 12, [MANY_PEERS] = 90};
    if (phase < COUNT_OF(degrees)) {
        exact_degrees_add_keys(table, FIRST_FLOOD_KEY + rng_below(rng, 1 << 16), n_pairs / degrees[phase],
                               degrees[phase]);
        return;
    }
    for (uint32_t i = 0; i < n_pairs; i++) {
        uint32_t number = phase == ELEPHANTS   ? rng_below(rng, 4)
                          : phase == RETURNING ? i % 3000
                                               : (uint32_t)pow(1 << 16, rng_unit(rng));
        exact_degrees_add(table, exact_degrees_key(table, FIRST_FLOOD_KEY + number),
                          rng_below(rng, number % 2 ? 1 << 20 : 3));
    }
}

static void add_random_phases(struct store_fixture *fixture, size_t n_phases, struct rng *rng) {
    for (size_t i = 0; i < n_phases; i++) {
        struct exact_degrees *table = &fixture->tables[rng_below(rng, STORE_SYNOPSES_MAX)];
        enum phase phase = rng_below(rng, N_PHASES);
        add_phase(table, phase, 1000 + rng_below(rng, 12000), rng);
    }
    for (size_t i = 0; i < STORE_SYNOPSES_MAX; i++) exact_degrees_flush(&fixture->tables[i]);
}

/* Returns a digest of all its synopses. */
static uint64_t audit_full_store(struct store_fixture *fixture) {
    uint64_t digest = 0, floors = 0;
    for (size_t i = 0; i < STORE_SYNOPSES_MAX; i++) {
        digest += audit_table(fixture, i).digest;
        floors += synopsis_floor(fixture->tables[i].synopsis);
    }
    CU_ASSERT(floors > 0);
    return digest;
}

TEST(every_kind_of_flood_keeps_the_bounds) {
    struct store_fixture fixture;
    struct rng rng = {1};
    fixture_open(&fixture, smallest);
    for (enum phase phase = 0; phase < N_PHASES; phase++) {
        for (size_t kind = NARROW; kind <= WIDE; kind++) {
            add_phase(&fixture.tables[kind], phase, 40000, &rng);
            struct audit audit = audit_table(&fixture, kind);
            CU_ASSERT(audit.n_exact < audit.n_keys);
            fixture_clear(&fixture);
        }
    }
    fixture_close(&fixture);
}

TEST(synopses_that_share_a_store_keep_the_bounds_through_changing_traffic) {
    static const uint32_t sample_sizes[] = {2, 9, 100, 1536, 32768};
    struct rng rng = {2};
    for (size_t trial = 0; trial < 2 * COUNT_OF(sample_sizes); trial++) {
        struct store_fixture fixture;
        fixture_open(&fixture, (struct fixture_options){.memory_bytes = STORE_BYTES_MIN + trial % 2 * 200001,
                                                        .sample_size = sample_sizes[trial / 2],
                                                        .sample_factor = trial % 3 ? 1 : 8});
        add_random_phases(&fixture, 14, &rng);
        audit_full_store(&fixture);
        fixture_close(&fixture);
    }
}

TEST(full_stores_of_any_size_merge_again_and_again_within_the_bounds) {
    struct rng rng = {3};
    struct store_fixture day, hour, tick;
    fixture_open(&day, smallest);
    fixture_open(&hour,
                 (struct fixture_options){.memory_bytes = 1 << 20, .sample_size = smallest.sample_size});
    fixture_open(&tick, smallest);
    for (size_t round = 1; round <= 6; round++) {
        add_random_phases(&tick, 6, &rng);
        for (size_t i = 0; i < STORE_SYNOPSES_MAX; i++) exact_degrees_merge(&hour.tables[i], &tick.tables[i]);
        fixture_clear(&tick);
        if (round % 2) continue;
        for (size_t i = 0; i < STORE_SYNOPSES_MAX; i++) {
            audit_parts((struct exact_degrees *[]){&day.tables[i], &hour.tables[i]}, 2);
            exact_degrees_merge(&day.tables[i], &hour.tables[i]);
        }
        fixture_clear(&hour);
        add_random_phases(&day, 1, &rng);
    }
    audit_full_store(&day);
    fixture_close(&day);
    fixture_close(&hour);
    fixture_close(&tick);
}

TEST(a_flood_cannot_take_the_log_entries_of_a_key_that_a_merge_gave_a_tuple) {
    enum { N_KEYS = 200, BUSY_PEERS = 60 };
    struct store_fixture into, from;
    fixture_open(&into,
                 (struct fixture_options){.memory_bytes = 2 << 20, .sample_size = smallest.sample_size});
    fixture_open(&from, into.options);
    struct exact_degrees *table = &into.tables[NARROW];
    for (uint32_t number = 0; number < N_KEYS; number++)
        exact_degrees_add(table, exact_degrees_key(table, number), BUSY_PEERS);
    exact_degrees_add_keys(&from.tables[NARROW], 0, N_KEYS, BUSY_PEERS);
    exact_degrees_add_keys(table, FIRST_FLOOD_KEY, 90000, 1);
    exact_degrees_merge(table, &from.tables[NARROW]);
    exact_degrees_add_keys(table, 2 * 90000, 90000, 1);
    audit_table(&into, NARROW);
    CU_ASSERT(synopsis_floor(table->synopsis) > 0);
    fixture_close(&into);
    fixture_close(&from);
}

/* Keys that come once leave a compaction nothing to find, so the next one is put off until the memory is
 * full. */
static void check_busy_keys_make_room(uint32_t n_light) {
    enum { MEMORY_BYTES = 2 << 20, N_BUSY = 500, N_ROUNDS = 300 };
    _Static_assert(ENTRY_BYTES_MIN * N_BUSY * N_ROUNDS > MEMORY_BYTES, "the logs must overflow");
    struct store_fixture fixture;
    fixture_open(&fixture, (struct fixture_options){.memory_bytes = MEMORY_BYTES, .sample_size = 1536});
    struct exact_degrees *table = &fixture.tables[NARROW];
    exact_degrees_add_keys(table, N_BUSY, n_light, 1);
    for (size_t round = 0; round < N_ROUNDS; round++) exact_degrees_add_keys(table, 0, N_BUSY, 1);
    CU_ASSERT_EQUAL(audit_table(&fixture, NARROW).n_exact, n_light + N_BUSY);
    CU_ASSERT_EQUAL(synopsis_floor(table->synopsis), 0);
    fixture_close(&fixture);
}

TEST(a_full_memory_loses_nothing_if_busy_keys_fill_most_of_its_logs_or_a_fair_part) {
    check_busy_keys_make_room(35000);
    check_busy_keys_make_room(60000);
}

/* As on a telescope, each packet goes from one of a few sources to a destination of its own. */
static void check_busy_sources_make_room(uint32_t n_sources) {
    enum { MEMORY_BYTES = 2 << 20, N_PACKETS = 70000, SOURCES = NARROW, DESTINATIONS = NARROW + 2 };
    _Static_assert(2 * ENTRY_BYTES_MIN * N_PACKETS > MEMORY_BYTES, "the logs must overflow");
    struct store_fixture fixture;
    fixture_open(&fixture, (struct fixture_options){.memory_bytes = MEMORY_BYTES, .sample_size = 16});
    for (uint32_t i = 0; i < N_PACKETS; i++) {
        struct exact_degrees *sources = &fixture.tables[SOURCES];
        exact_degrees_add(sources, exact_degrees_key(sources, i % n_sources), i / n_sources % 4);
        exact_degrees_add_keys(&fixture.tables[DESTINATIONS], i, 1, 1);
    }
    CU_ASSERT_EQUAL(audit_table(&fixture, SOURCES).n_exact, n_sources);
    CU_ASSERT_EQUAL(audit_table(&fixture, DESTINATIONS).n_exact, N_PACKETS);
    fixture_close(&fixture);
}

TEST(a_full_memory_evicts_no_rare_destination_while_the_logs_of_busy_sources_can_shrink) {
    check_busy_sources_make_room(20);
    check_busy_sources_make_room(200);
    check_busy_sources_make_room(2000);
}

TEST(floors_add_in_a_merge) {
    struct store_fixture full, roomy;
    fixture_open(&full, smallest);
    fixture_open(&roomy,
                 (struct fixture_options){.memory_bytes = 32 << 20, .sample_size = smallest.sample_size});
    exact_degrees_add_keys(&full.tables[NARROW], 0, 20000, 2);
    for (size_t i = 0; i < 3; i++) exact_degrees_merge(&roomy.tables[NARROW], &full.tables[NARROW]);
    uint64_t floor = synopsis_floor(full.tables[NARROW].synopsis);
    CU_ASSERT(floor > 0 && synopsis_floor(roomy.tables[NARROW].synopsis) == 3 * floor);
    audit_table(&roomy, NARROW);
    fixture_close(&full);
    fixture_close(&roomy);
}

/* The scanners' pairs are spread evenly through floods that go to each of these tables in turn. */
static void check_scanners_survive(enum phase phase, const size_t *flooded, size_t n_flooded) {
    enum { FLOOD_PAIRS_EACH_ROUND = 300 };
    struct store_fixture fixture;
    fixture_open(&fixture,
                 (struct fixture_options){.memory_bytes = 1 << 20, .sample_size = smallest.sample_size});
    struct exact_degrees *scanned = &fixture.tables[NARROW];
    struct rng rng = {4};
    for (uint32_t round = 0; round < SCANNER_PEERS; round++) {
        for (uint32_t scanner = 0; scanner < N_SCANNERS; scanner++)
            exact_degrees_add(scanned, exact_degrees_key(scanned, scanner), round);
        exact_degrees_flush(scanned);
        add_phase(&fixture.tables[flooded[round * n_flooded / SCANNER_PEERS]], phase, FLOOD_PAIRS_EACH_ROUND,
                  &rng);
    }
    uint64_t floors = 0;
    for (size_t i = 0; i < n_flooded; i++) floors += synopsis_floor(fixture.tables[flooded[i]].synopsis);
    CU_ASSERT(floors > 0);
    for (uint32_t scanner = 0; scanner < N_SCANNERS; scanner++)
        CU_ASSERT_DOUBLE_EQUAL(held_peers(&fixture, NARROW, scanner), SCANNER_PEERS, SCANNER_PEERS / 4.0);
    fixture_close(&fixture);
}

static void check_flood_in_each_place(enum phase phase) {
    check_scanners_survive(phase, (size_t[]){NARROW}, 1);
    check_scanners_survive(phase, (size_t[]){WIDE}, 1);
    check_scanners_survive(phase, (size_t[]){0, 1, 2, 3, 4}, 5);
}

TEST(a_flood_of_one_peer_keys_hides_no_scanner) {
    check_flood_in_each_place(ONE_PEER);
}

TEST(a_flood_of_keys_with_a_few_peers_hides_no_scanner) {
    check_flood_in_each_place(TWO_PEERS);
    check_flood_in_each_place(A_DOZEN_PEERS);
}

/* Each synopsis keeps a few busy keys in every shard, so none of its tables ever empties. */
TEST(memory_that_one_flood_took_serves_the_next_and_costs_no_scanner_its_count) {
    enum { N_BUSY = 200, BUSY_PEERS = 14 };
    struct store_fixture fixture;
    fixture_open(&fixture,
                 (struct fixture_options){.memory_bytes = 2 << 20, .sample_size = smallest.sample_size});
    exact_degrees_add_keys(&fixture.tables[NARROW], 0, N_SCANNERS, SCANNER_PEERS);
    for (struct exact_degrees *table = fixture.tables; table < fixture.tables + STORE_SYNOPSES_MAX; table++) {
        exact_degrees_add_keys(table, N_SCANNERS, N_BUSY, BUSY_PEERS);
        exact_degrees_add_keys(table, FIRST_FLOOD_KEY, 60000, 2);
    }
    for (uint32_t scanner = 0; scanner < N_SCANNERS; scanner++)
        CU_ASSERT_EQUAL(held_peers(&fixture, NARROW, scanner), SCANNER_PEERS);
    fixture_close(&fixture);
}

TEST(keys_made_to_collide_in_a_shard_a_slot_or_an_id_keep_the_bounds) {
    /* Of an id, these bits are left to differ. The top ones choose the slot, and the low ones the shard. */
    static const uint32_t free_bits[] = {~(SYNOPSIS_SHARDS - 1U), 0x0003ffc0, 0};
    struct rng rng = {5};
    for (size_t i = 0; i < 2 * COUNT_OF(free_bits); i++) {
        struct store_fixture fixture;
        fixture_open(&fixture, (struct fixture_options){.memory_bytes = i % 2 ? STORE_BYTES_MIN : 8 << 20,
                                                        .sample_size = 100});
        for (size_t kind = NARROW; kind <= WIDE; kind++) {
            struct exact_degrees *table = &fixture.tables[kind];
            for (size_t n = 0; n < 20000; n++) {
                struct host_key key = exact_degrees_key(table, rng_below(&rng, 1000));
                key.id &= free_bits[i / 2];
                exact_degrees_add(table, key, rng_below(&rng, 30));
            }
            audit_table(&fixture, kind);
        }
        fixture_close(&fixture);
    }
}

TEST(a_cleared_store_is_as_good_as_new) {
    struct store_fixture fixture;
    fixture_open(&fixture, smallest);
    add_random_phases(&fixture, 8, &(struct rng){6});
    uint64_t digest = audit_full_store(&fixture);
    fixture_clear(&fixture);
    CU_ASSERT_EQUAL(store_bytes_in_use(fixture.store), 0);
    add_random_phases(&fixture, 8, &(struct rng){6});
    CU_ASSERT_EQUAL(audit_full_store(&fixture), digest);
    fixture_close(&fixture);
}

/* Each giant is larger than a whole shard of the smallest store, and comes in many slices. */
TEST(giant_tuples_of_a_large_store_merge_into_the_smallest_and_keep_their_counts) {
    enum { N_GIANTS = 4, GIANT_PEERS = 30000 };
    static const uint32_t sample_sizes[] = {2, 1536, 32768};
    for (size_t i = 0; i < 2 * COUNT_OF(sample_sizes); i++) {
        struct store_fixture large, small;
        size_t kind = i % 2;
        fixture_open(&large, (struct fixture_options){64 << 20, sample_sizes[i / 2], .sample_factor = 8});
        fixture_open(&small,
                     (struct fixture_options){STORE_BYTES_MIN, sample_sizes[i / 2], .sample_factor = 8});
        exact_degrees_add_keys(&large.tables[kind], 0, N_GIANTS, GIANT_PEERS);
        exact_degrees_add_keys(&large.tables[kind], N_GIANTS, 20000, 1);
        exact_degrees_merge(&small.tables[kind], &large.tables[kind]);
        audit_table(&small, kind);
        for (uint32_t giant = 0; giant < N_GIANTS; giant++)
            CU_ASSERT_DOUBLE_EQUAL(held_peers(&small, kind, giant), GIANT_PEERS, GIANT_PEERS / 4.0);
        fixture_close(&large);
        fixture_close(&small);
    }
}

/* No level thins such a host, so only the cap on services can. */
TEST(a_host_that_asks_few_peers_for_every_service_fits_the_smallest_store) {
    enum { N_PEERS = 12, N_SERVICES = 5000 };
    struct store_fixture fixture;
    fixture_open(&fixture, smallest);
    struct exact_degrees *table = &fixture.tables[NARROW];
    for (uint32_t i = 0; i < N_PEERS * N_SERVICES; i++) {
        uint64_t contact = contact_make(id_of(1, i % N_PEERS), i / N_PEERS << CONTACT_FLAG_BITS | 1);
        exact_degrees_record(table,
                             (struct sighting){exact_degrees_key(table, 0), contact, {volume_pack(1, 60)}});
    }
    CU_ASSERT_EQUAL(held_peers(&fixture, NARROW, 0), N_PEERS);
    CU_ASSERT_EQUAL(synopsis_floor(table->synopsis), 0);
    CU_ASSERT(synopsis_losses(table->synopsis, shard_of(exact_degrees_key(table, 0).id))->services_kept <
              synopsis_roomy_limits(&table->options).services);
    fixture_close(&fixture);
}
