/* The default clock, with memory to spare. */
#include "tests/sketches/exact_degrees.h"

enum { N_KEYS = 4000, N_PAIRS = 60000, SAMPLE_SIZE = 200 };

static const struct store_options roomy = {.memory_bytes = 32 << 20, .sample_size = SAMPLE_SIZE};

/* Keys of every degree, from one peer to thousands, with repeats. Each pair goes to one of the ledgers. */
static void add_traffic(struct exact_degrees *const *ledgers, uint32_t n_ledgers) {
    struct rng rng = {1};
    for (size_t i = 0; i < N_PAIRS; i++) {
        uint32_t number = (uint32_t)pow(N_KEYS, rng_unit(&rng));
        uint32_t peer = rng_below(&rng, number % 3 ? 3 * N_KEYS / number : 2);
        struct exact_degrees *exact_degrees = ledgers[(size_t)(n_ledgers * pow(rng_unit(&rng), 2))];
        exact_degrees_add(exact_degrees, exact_degrees_key(exact_degrees, number), peer);
    }
}

static void open_with_traffic(struct bench *bench, size_t kind) {
    bench_open(bench, roomy);
    add_traffic((struct exact_degrees *[]){&bench->ledgers[kind]}, 1);
    exact_degrees_flush(&bench->ledgers[kind]);
}

TEST(a_synopsis_is_exact_below_the_sample_size_while_memory_lasts) {
    for (size_t kind = NARROW; kind <= WIDE; kind++) {
        struct bench bench;
        open_with_traffic(&bench, kind);
        exact_degrees_add_keys(&bench.ledgers[kind], N_KEYS, 20, SAMPLE_SIZE - 1);
        exact_degrees_add_keys(&bench.ledgers[kind], N_KEYS + 20, 20, SAMPLE_SIZE);
        struct audit audit = audit_exact_degrees(&bench, kind);
        CU_ASSERT_EQUAL(synopsis_floor(bench.ledgers[kind].synopsis), 0);
        CU_ASSERT_EQUAL(synopsis_losses(bench.ledgers[kind].synopsis)->sampled_from, SAMPLE_SIZE);
        CU_ASSERT(audit.n_sampled > 20 && audit.n_exact == audit.n_keys - audit.n_sampled);
        bench_close(&bench);
    }
}

/* The same peers, packets and evidence as the ledgers, by the audit; and the same levels, by the digest. */
static void check_parts_equal_whole(size_t kind) {
    struct bench whole, parts[3];
    bench_open(&whole, roomy);
    struct exact_degrees *ledgers[COUNT_OF(parts)];
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        bench_open(&parts[i], roomy);
        ledgers[i] = &parts[i].ledgers[kind];
    }
    add_traffic(ledgers, COUNT_OF(parts));
    struct audit by_census = audit_parts(&parts[0], ledgers, COUNT_OF(parts));

    struct exact_degrees *all = &whole.ledgers[kind];
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        for (size_t k = 0; k < ledgers[i]->sightings.n; k++)
            exact_degrees_record(all, ledgers[i]->sightings.items[k]);
    }
    uint64_t expected = audit_exact_degrees(&whole, kind).digest;
    CU_ASSERT_EQUAL(by_census.digest, expected);

    bench_clear(&whole);
    for (size_t i = 0; i < COUNT_OF(parts); i++) exact_degrees_merge(all, ledgers[i]);
    CU_ASSERT_EQUAL(audit_exact_degrees(&whole, kind).digest, expected);
    exact_degrees_merge(ledgers[1], ledgers[0]);
    exact_degrees_merge(ledgers[2], ledgers[1]);
    CU_ASSERT_EQUAL(audit_exact_degrees(&parts[2], kind).digest, expected);

    for (size_t i = 0; i < COUNT_OF(parts); i++) bench_close(&parts[i]);
    bench_close(&whole);
}

TEST(parts_equal_the_whole_by_census_and_by_merges_in_any_order) {
    check_parts_equal_whole(NARROW);
    check_parts_equal_whole(WIDE);
}

TEST(a_synopsis_s_pieces_hold_every_packet_once) {
    for (size_t kind = NARROW; kind <= WIDE; kind++) {
        struct bench bench;
        open_with_traffic(&bench, kind);
        const struct synopsis *synopsis = bench.ledgers[kind].synopsis;
        size_t n_tuples = 0, n_logged = 0, n_packets = 0;
        for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
            for (uint32_t position = 0; position < synopsis_n_tuples(synopsis, shard); position++, n_tuples++)
                n_packets += synopsis_tuple(synopsis, shard, position).volume.packets;
            struct log_run log = synopsis_log(synopsis, shard);
            for (struct log_run run; (run = log_run_take(&log, 7)).begin;) n_logged += log_run_size(run);
        }
        CU_ASSERT_EQUAL(n_packets + n_logged, N_PAIRS);
        CU_ASSERT_EQUAL(synopsis_size(synopsis), n_tuples + n_logged);
        bench_close(&bench);
    }
}

static size_t count_heavy(struct census *census, const struct synopsis *const *parts, uint64_t min_peers,
                          uint64_t min_packets, bool wants_all) {
    size_t n_heavy = 0;
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
        CU_ASSERT_FATAL(census_begin(census, parts, 3, shard) == 0);
        census_want_heavy(census, wants_all ? 1 : min_peers, min_packets);
        CU_ASSERT_FATAL(census_gather(census) == 0);
        for (size_t position = 0; position < census_size(census); position++) {
            const struct census_entry *entry = census_entry(census, position);
            struct profile profile;
            census_profile(census, position, &profile);
            uint64_t peers = peer_set_estimate(&profile.peers).value;
            CU_ASSERT(entry->packets == profile.seen.packets);
            CU_ASSERT(profile.peers.level || entry->most_peers >= peers);
            n_heavy += peers >= min_peers || entry->packets >= min_packets;
        }
    }
    return n_heavy;
}

TEST(a_census_misses_no_heavy_key_however_it_is_split) {
    static const uint64_t bars[][2] = {{2, UINT64_MAX}, {25, UINT64_MAX},  {600, UINT64_MAX},
                                       {UINT64_MAX, 3}, {UINT64_MAX, 700}, {100, 100}};
    struct bench bench;
    struct census *census;
    struct error err;
    bench_open(&bench, roomy);
    CU_ASSERT_FATAL(census_create(&census, &roomy, &err) == 0);
    struct exact_degrees *ledgers[] = {&bench.ledgers[0], &bench.ledgers[2], &bench.ledgers[4]};
    const struct synopsis *parts[] = {ledgers[0]->synopsis, ledgers[1]->synopsis, ledgers[2]->synopsis};
    add_traffic(ledgers, COUNT_OF(ledgers));
    for (size_t i = 0; i < COUNT_OF(bars); i++) {
        size_t n_heavy = count_heavy(census, parts, bars[i][0], bars[i][1], true);
        CU_ASSERT(n_heavy > 0);
        CU_ASSERT_EQUAL(count_heavy(census, parts, bars[i][0], bars[i][1], false), n_heavy);
    }
    census_free(census);
    bench_close(&bench);
}

TEST(the_largest_sample_size_is_kept_exactly) {
    enum { LARGEST = 32768 };
    struct bench bench;
    bench_open(&bench, (struct store_options){.memory_bytes = 32 << 20, .sample_size = LARGEST});
    exact_degrees_add_keys(&bench.ledgers[NARROW], 0, 1, LARGEST - 1);
    exact_degrees_add_keys(&bench.ledgers[NARROW], 1, 1, 2 * LARGEST);
    CU_ASSERT_EQUAL(audit_exact_degrees(&bench, NARROW).n_exact, 1);
    CU_ASSERT_EQUAL(held_peers(&bench, NARROW, 0), LARGEST - 1);
    bench_close(&bench);
}
