/* The default clock, with far too little memory. */
#include "base/isa.h"
#include "tests/sketches/exact_degrees.h"

enum { N_SCANNERS = 12, SCANNER_PEERS = 400, FIRST_FLOOD_KEY = 1000 };

static const struct store_options smallest = {.memory_bytes = STORE_BYTES_MIN, .sample_size = 1536};

enum phase { ONE_PEER, TWO_PEERS, A_DOZEN_PEERS, MANY_PEERS, ELEPHANTS, RETURNING, SKEWED, N_PHASES };

static void add_phase(struct exact_degrees *exact_degrees, enum phase phase, uint32_t n_pairs,
                      struct rng *rng) {
    static const uint32_t degrees[] = {
        [ONE_PEER] = 1, [TWO_PEERS] = 2, [A_DOZEN_PEERS] = 12, [MANY_PEERS] = 90};
    if (phase < COUNT_OF(degrees)) {
        exact_degrees_add_keys(exact_degrees, FIRST_FLOOD_KEY + rng_below(rng, 1 << 16),
                               n_pairs / degrees[phase], degrees[phase]);
        return;
    }
    for (uint32_t i = 0; i < n_pairs; i++) {
        uint32_t number = phase == ELEPHANTS   ? rng_below(rng, 4)
                          : phase == RETURNING ? i % 3000
                                               : (uint32_t)pow(1 << 16, rng_unit(rng));
        exact_degrees_add(exact_degrees, exact_degrees_key(exact_degrees, FIRST_FLOOD_KEY + number),
                          rng_below(rng, number % 2 ? 1 << 20 : 3));
    }
}

static void add_random_phases(struct bench *bench, size_t n_phases, struct rng *rng) {
    for (size_t i = 0; i < n_phases; i++) {
        struct exact_degrees *exact_degrees = &bench->ledgers[rng_below(rng, STORE_SYNOPSES_MAX)];
        enum phase phase = rng_below(rng, N_PHASES);
        add_phase(exact_degrees, phase, 1000 + rng_below(rng, 12000), rng);
    }
    for (size_t i = 0; i < STORE_SYNOPSES_MAX; i++) exact_degrees_flush(&bench->ledgers[i]);
}

/* Returns a digest of all its synopses. */
static uint64_t audit_full_store(struct bench *bench) {
    uint64_t digest = 0, floors = 0;
    for (size_t i = 0; i < STORE_SYNOPSES_MAX; i++) {
        digest += audit_exact_degrees(bench, i).digest;
        floors += synopsis_floor(bench->ledgers[i].synopsis);
    }
    CU_ASSERT(floors > 0);
    return digest;
}

TEST(every_kind_of_flood_keeps_the_bounds) {
    struct bench bench;
    struct rng rng = {1};
    bench_open(&bench, smallest);
    for (enum phase phase = 0; phase < N_PHASES; phase++) {
        for (size_t kind = NARROW; kind <= WIDE; kind++) {
            add_phase(&bench.ledgers[kind], phase, 40000, &rng);
            struct audit audit = audit_exact_degrees(&bench, kind);
            CU_ASSERT(audit.n_exact < audit.n_keys);
            bench_clear(&bench);
        }
    }
    bench_close(&bench);
}

TEST(synopses_that_share_a_store_keep_the_bounds_through_changing_traffic) {
    static const uint32_t sample_sizes[] = {2, 9, 100, 1536, 32768};
    struct rng rng = {2};
    for (size_t trial = 0; trial < 2 * COUNT_OF(sample_sizes); trial++) {
        struct bench bench;
        bench_open(&bench, (struct store_options){.memory_bytes = STORE_BYTES_MIN + trial % 2 * 200001,
                                                  .sample_size = sample_sizes[trial / 2]});
        add_random_phases(&bench, 14, &rng);
        audit_full_store(&bench);
        bench_close(&bench);
    }
}

TEST(full_stores_of_any_size_merge_again_and_again_within_the_bounds) {
    struct rng rng = {3};
    struct bench day, hour, tick;
    bench_open(&day, smallest);
    bench_open(&hour, (struct store_options){.memory_bytes = 1 << 20, .sample_size = smallest.sample_size});
    bench_open(&tick, smallest);
    for (size_t round = 1; round <= 6; round++) {
        add_random_phases(&tick, 6, &rng);
        for (size_t i = 0; i < STORE_SYNOPSES_MAX; i++)
            exact_degrees_merge(&hour.ledgers[i], &tick.ledgers[i]);
        bench_clear(&tick);
        if (round % 2) continue;
        for (size_t i = 0; i < STORE_SYNOPSES_MAX; i++) {
            audit_parts(&hour, (struct exact_degrees *[]){&day.ledgers[i], &hour.ledgers[i]}, 2);
            exact_degrees_merge(&day.ledgers[i], &hour.ledgers[i]);
        }
        bench_clear(&hour);
        add_random_phases(&day, 1, &rng);
    }
    audit_full_store(&day);
    bench_close(&day);
    bench_close(&hour);
    bench_close(&tick);
}

TEST(a_flood_cannot_take_the_logged_pairs_of_a_key_that_a_merge_gave_a_tuple) {
    enum { N_KEYS = 200, BUSY_PEERS = 60 };
    struct bench into, from;
    bench_open(&into, (struct store_options){.memory_bytes = 2 << 20, .sample_size = smallest.sample_size});
    bench_open(&from, into.options);
    struct exact_degrees *exact_degrees = &into.ledgers[NARROW];
    for (uint32_t number = 0; number < N_KEYS; number++)
        exact_degrees_add(exact_degrees, exact_degrees_key(exact_degrees, number), BUSY_PEERS);
    exact_degrees_add_keys(&from.ledgers[NARROW], 0, N_KEYS, BUSY_PEERS);
    exact_degrees_add_keys(exact_degrees, FIRST_FLOOD_KEY, 90000, 1);
    exact_degrees_merge(exact_degrees, &from.ledgers[NARROW]);
    exact_degrees_add_keys(exact_degrees, 2 * 90000, 90000, 1);
    audit_exact_degrees(&into, NARROW);
    CU_ASSERT(synopsis_floor(exact_degrees->synopsis) > 0);
    bench_close(&into);
    bench_close(&from);
}

/* Keys that come once leave a sweep nothing to find, so the next one is put off until the memory is full. */
static void check_busy_keys_make_room(uint32_t n_light) {
    enum { MEMORY_BYTES = 2 << 20, N_BUSY = 500, N_ROUNDS = 300 };
    _Static_assert(sizeof(struct logged_pair) * N_BUSY * N_ROUNDS > MEMORY_BYTES, "the logs must overflow");
    struct bench bench;
    bench_open(&bench, (struct store_options){.memory_bytes = MEMORY_BYTES, .sample_size = 1536});
    struct exact_degrees *exact_degrees = &bench.ledgers[NARROW];
    exact_degrees_add_keys(exact_degrees, N_BUSY, n_light, 1);
    for (size_t round = 0; round < N_ROUNDS; round++) exact_degrees_add_keys(exact_degrees, 0, N_BUSY, 1);
    CU_ASSERT_EQUAL(audit_exact_degrees(&bench, NARROW).n_exact, n_light + N_BUSY);
    CU_ASSERT_EQUAL(synopsis_floor(exact_degrees->synopsis), 0);
    bench_close(&bench);
}

TEST(a_full_memory_loses_nothing_if_busy_keys_fill_most_of_its_logs_or_a_fair_part) {
    check_busy_keys_make_room(44000);
    check_busy_keys_make_room(75000);
}

TEST(floors_add_in_a_merge) {
    struct bench full, roomy;
    bench_open(&full, smallest);
    bench_open(&roomy, (struct store_options){.memory_bytes = 32 << 20, .sample_size = smallest.sample_size});
    exact_degrees_add_keys(&full.ledgers[NARROW], 0, 20000, 2);
    for (size_t i = 0; i < 3; i++) exact_degrees_merge(&roomy.ledgers[NARROW], &full.ledgers[NARROW]);
    uint64_t floor = synopsis_floor(full.ledgers[NARROW].synopsis);
    CU_ASSERT(floor > 0 && synopsis_floor(roomy.ledgers[NARROW].synopsis) == 3 * floor);
    audit_exact_degrees(&roomy, NARROW);
    bench_close(&full);
    bench_close(&roomy);
}

/* The scanners' pairs are spread evenly through floods that go to each of these ledgers in turn. */
static void check_scanners_survive(enum phase phase, const size_t *flooded, size_t n_flooded) {
    enum { FLOOD_PAIRS_EACH_ROUND = 300 };
    struct bench bench;
    bench_open(&bench, (struct store_options){.memory_bytes = 1 << 20, .sample_size = smallest.sample_size});
    struct exact_degrees *scanned = &bench.ledgers[NARROW];
    struct rng rng = {4};
    for (uint32_t round = 0; round < SCANNER_PEERS; round++) {
        for (uint32_t scanner = 0; scanner < N_SCANNERS; scanner++)
            exact_degrees_add(scanned, exact_degrees_key(scanned, scanner), round);
        exact_degrees_flush(scanned);
        add_phase(&bench.ledgers[flooded[round * n_flooded / SCANNER_PEERS]], phase, FLOOD_PAIRS_EACH_ROUND,
                  &rng);
    }
    CU_ASSERT(synopsis_floor(bench.ledgers[flooded[0]].synopsis) > 0);
    for (uint32_t scanner = 0; scanner < N_SCANNERS; scanner++)
        CU_ASSERT_DOUBLE_EQUAL(held_peers(&bench, NARROW, scanner), SCANNER_PEERS, SCANNER_PEERS / 4.0);
    bench_close(&bench);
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
    struct bench bench;
    bench_open(&bench, (struct store_options){.memory_bytes = 2 << 20, .sample_size = smallest.sample_size});
    exact_degrees_add_keys(&bench.ledgers[NARROW], 0, N_SCANNERS, SCANNER_PEERS);
    for (struct exact_degrees *exact_degrees = bench.ledgers;
         exact_degrees < bench.ledgers + STORE_SYNOPSES_MAX; exact_degrees++) {
        exact_degrees_add_keys(exact_degrees, N_SCANNERS, N_BUSY, BUSY_PEERS);
        exact_degrees_add_keys(exact_degrees, FIRST_FLOOD_KEY, 60000, 2);
    }
    for (uint32_t scanner = 0; scanner < N_SCANNERS; scanner++)
        CU_ASSERT_EQUAL(held_peers(&bench, NARROW, scanner), SCANNER_PEERS);
    bench_close(&bench);
}

TEST(keys_made_to_collide_in_a_shard_a_line_or_an_id_keep_the_bounds) {
    /* Of an id, these bits are left to differ. The top ones choose the line, and the low ones the shard. */
    static const uint32_t free_bits[] = {~(SYNOPSIS_SHARDS - 1U), 0x0003ffc0, 0};
    struct rng rng = {5};
    for (size_t i = 0; i < 2 * COUNT_OF(free_bits); i++) {
        struct bench bench;
        bench_open(&bench, (struct store_options){.memory_bytes = i % 2 ? STORE_BYTES_MIN : 8 << 20,
                                                  .sample_size = 100});
        for (size_t kind = NARROW; kind <= WIDE; kind++) {
            struct exact_degrees *exact_degrees = &bench.ledgers[kind];
            for (size_t n = 0; n < 20000; n++) {
                struct synopsis_key key = exact_degrees_key(exact_degrees, rng_below(&rng, 1000));
                key.id &= free_bits[i / 2];
                exact_degrees_add(exact_degrees, key, rng_below(&rng, 30));
            }
            audit_exact_degrees(&bench, kind);
        }
        bench_close(&bench);
    }
}

TEST(a_cleared_store_is_as_good_as_new) {
    struct bench bench;
    bench_open(&bench, smallest);
    add_random_phases(&bench, 8, &(struct rng){6});
    uint64_t digest = audit_full_store(&bench);
    bench_clear(&bench);
    CU_ASSERT_EQUAL(store_bytes_in_use(bench.store), 0);
    add_random_phases(&bench, 8, &(struct rng){6});
    CU_ASSERT_EQUAL(audit_full_store(&bench), digest);
    bench_close(&bench);
}

TEST(every_instruction_set_forgets_the_same_keys) {
    const enum isa best = isa_in_use();
    uint64_t expected = 0;
    for (enum isa isa = ISA_BASELINE; isa < N_ISAS && isa_is_supported(isa); isa++) {
        struct bench bench;
        isa_use(isa);
        bench_open(&bench, smallest);
        add_random_phases(&bench, 12, &(struct rng){7});
        uint64_t digest = audit_full_store(&bench);
        if (isa == ISA_BASELINE) expected = digest;
        CU_ASSERT_EQUAL(digest, expected);
        bench_close(&bench);
    }
    isa_use(best);
}
