/* The default clock, with memory to spare. */
#include "sketches/synopsis/internal.h"
#include "tests/sketches/exact_degrees.h"
#include "tests/support/views.h"

enum { N_KEYS = 4000, N_PAIRS = 60000, SAMPLE_SIZE = 200 };

static const struct fixture_options roomy = {.memory_bytes = 32 << 20, .sample_size = SAMPLE_SIZE};

/* Keys of every degree, from one peer to thousands, with repeats. Each pair goes to one of the tables. */
static void add_traffic(struct exact_degrees *const *tables, uint32_t n_tables) {
    struct rng rng = {1};
    for (size_t i = 0; i < N_PAIRS; i++) {
        uint32_t number = (uint32_t)pow(N_KEYS, rng_unit(&rng));
        uint32_t peer = rng_below(&rng, number % 3 ? 3 * N_KEYS / number : 2);
        struct exact_degrees *table = tables[(size_t)(n_tables * pow(rng_unit(&rng), 2))];
        exact_degrees_add(table, exact_degrees_key(table, number), peer);
    }
}

static void open_with_traffic(struct store_fixture *fixture, size_t kind) {
    fixture_open(fixture, roomy);
    add_traffic((struct exact_degrees *[]){&fixture->tables[kind]}, 1);
    exact_degrees_flush(&fixture->tables[kind]);
}

TEST(a_synopsis_is_exact_below_the_sample_size_while_memory_lasts) {
    for (size_t kind = NARROW; kind <= WIDE; kind++) {
        struct store_fixture fixture;
        open_with_traffic(&fixture, kind);
        exact_degrees_add_keys(&fixture.tables[kind], N_KEYS, 20, SAMPLE_SIZE - 1);
        exact_degrees_add_keys(&fixture.tables[kind], N_KEYS + 20, 20, SAMPLE_SIZE);
        struct audit audit = audit_table(&fixture, kind);
        CU_ASSERT_EQUAL(synopsis_floor(fixture.tables[kind].synopsis), 0);
        CU_ASSERT_EQUAL(synopsis_losses(fixture.tables[kind].synopsis, 0)->sampled_from, SAMPLE_SIZE);
        CU_ASSERT(audit.n_sampled > 20 && audit.n_exact == audit.n_keys - audit.n_sampled);
        fixture_close(&fixture);
    }
}

/* The same peers, packets and contacts as the records, by the audit; and the same levels, by the digest. */
static void check_parts_equal_whole(size_t kind) {
    struct store_fixture whole, parts[3];
    fixture_open(&whole, roomy);
    struct exact_degrees *tables[COUNT_OF(parts)];
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        fixture_open(&parts[i], roomy);
        tables[i] = &parts[i].tables[kind];
    }
    add_traffic(tables, COUNT_OF(parts));
    struct audit by_view = audit_parts(tables, COUNT_OF(parts));

    struct exact_degrees *all = &whole.tables[kind];
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        for (size_t k = 0; k < tables[i]->sightings.n; k++)
            exact_degrees_record(all, tables[i]->sightings.items[k]);
    }
    uint64_t expected = audit_table(&whole, kind).digest;
    CU_ASSERT_EQUAL(by_view.digest, expected);

    fixture_clear(&whole);
    for (size_t i = 0; i < COUNT_OF(parts); i++) exact_degrees_merge(all, tables[i]);
    CU_ASSERT_EQUAL(audit_table(&whole, kind).digest, expected);
    exact_degrees_merge(tables[1], tables[0]);
    exact_degrees_merge(tables[2], tables[1]);
    CU_ASSERT_EQUAL(audit_table(&parts[2], kind).digest, expected);

    for (size_t i = 0; i < COUNT_OF(parts); i++) fixture_close(&parts[i]);
    fixture_close(&whole);
}

TEST(parts_equal_the_whole_by_view_and_by_merges_in_any_order) {
    check_parts_equal_whole(NARROW);
    check_parts_equal_whole(WIDE);
}

/* `lacking` is a direction, or N_DIRECTIONS for none. */
static void open_lacking(struct store_fixture *fixture, size_t memory_bytes, size_t lacking) {
    fixture_open(fixture, (struct fixture_options){memory_bytes, SAMPLE_SIZE,
                                                   .lacks_volumes = {lacking == SENT, lacking == RECEIVED}});
}

static void check_merge_between(size_t kind, size_t from_lacking, size_t into_lacking) {
    struct store_fixture from, into;
    open_lacking(&from, roomy.memory_bytes, from_lacking);
    open_lacking(&into, roomy.memory_bytes, into_lacking);
    add_traffic((struct exact_degrees *[]){&from.tables[kind], &into.tables[kind]}, 2);
    struct audit by_view = audit_parts((struct exact_degrees *[]){&from.tables[kind], &into.tables[kind]}, 2);
    exact_degrees_merge(&into.tables[kind], &from.tables[kind]);
    CU_ASSERT_EQUAL(audit_table(&into, kind).digest, by_view.digest);
    CU_ASSERT_EQUAL(synopsis_floor(into.tables[kind].synopsis), 0);
    fixture_close(&from);
    fixture_close(&into);
}

TEST(a_merge_keeps_every_volume_whichever_of_them_the_two_logs_have) {
    for (size_t from = 0; from <= N_DIRECTIONS; from++)
        for (size_t into = 0; into <= N_DIRECTIONS; into++)
            check_merge_between((from + into) % 2, from, into);
}

TEST(a_synopsis_of_one_volume_keeps_the_bounds_when_memory_is_full) {
    for (enum direction lacking = 0; lacking < N_DIRECTIONS; lacking++) {
        for (size_t kind = NARROW; kind <= WIDE; kind++) {
            struct store_fixture fixture;
            open_lacking(&fixture, STORE_BYTES_MIN, lacking);
            add_traffic((struct exact_degrees *[]){&fixture.tables[kind]}, 1);
            audit_table(&fixture, kind);
            CU_ASSERT(synopsis_floor(fixture.tables[kind].synopsis) > 0);
            fixture_close(&fixture);
        }
    }
}

/* With registers this few, most entries of such a host skip the log. */
TEST(a_host_with_very_many_peers_keeps_every_packet_in_its_parts_and_their_merge) {
    for (size_t kind = NARROW; kind <= WIDE; kind++) {
        struct store_fixture parts[2];
        for (uint32_t i = 0; i < COUNT_OF(parts); i++) {
            fixture_open(&parts[i], (struct fixture_options){1 << 20, 20, .bucket_entries = 1 << 30});
            exact_degrees_add_keys(&parts[i].tables[kind], i, 2, 50000);
        }
        struct exact_degrees *tables[] = {&parts[0].tables[kind], &parts[1].tables[kind]};
        uint32_t id = exact_degrees_key(tables[1], 2).id;
        CU_ASSERT(tables[1]->synopsis->shards[shard_of(id)].busiest.volumes[SENT].packets > 0);
        struct audit by_view = audit_parts(tables, COUNT_OF(tables));
        CU_ASSERT_EQUAL(by_view.n_sampled, 3);
        exact_degrees_merge(tables[0], tables[1]);
        CU_ASSERT_EQUAL(audit_table(&parts[0], kind).digest, by_view.digest);
        for (size_t i = 0; i < COUNT_OF(parts); i++) fixture_close(&parts[i]);
    }
}

/* Returns how many hosts the table left out. */
static size_t check_heavy_hosts(const struct synopsis *const *parts, size_t n_parts, unsigned shard,
                                unsigned heavy_weight) {
    struct merged_view all = {0}, picked = {0};
    struct weight_table weights = {0};
    view_all(&all, parts, n_parts, shard);
    CU_ASSERT_FATAL(merged_view_begin(&picked, parts, n_parts, shard, NULL) == 0);
    CU_ASSERT_FATAL(weight_table_fill(&weights, &picked, 1,
                                      (struct heavy_rule){heavy_weight, UINT64_MAX, heavy_weight}) == 0);
    weight_table_gather(&weights);

    size_t n_wrong = 0, n_left_out = all.n_hosts - picked.n_hosts;
    for (size_t host = 0; host < all.n_hosts; host++) {
        uint64_t most_contacts = view_host_most_contacts(&all.hosts[host]);
        const struct tuple *whole = merged_view_tuple(&all, host),
                           found = view_tuple_of(&picked, &whole->key);
        uint64_t n_entries = whole->volumes[SENT].packets;
        n_wrong += whole->n_contacts > most_contacts;
        n_wrong += weights.cells[weight_table_place(&weights, whole->key.id)] < MIN_OF(n_entries, WEIGHT_MAX);
        if (n_entries >= heavy_weight || merged_view_find(&picked, &whole->key) != SIZE_MAX)
            n_wrong += view_digest_of(&picked, &found) != view_digest_of(&all, whole);
    }
    CU_ASSERT_EQUAL(n_wrong, 0);
    weight_table_release(&weights);
    merged_view_release(&picked);
    merged_view_release(&all);
    return n_left_out;
}

TEST(a_weight_table_picks_every_heavy_host_whole_however_it_is_split) {
    static const unsigned weights[] = {2, 25, UINT8_MAX};
    for (size_t kind = NARROW; kind <= WIDE; kind++) {
        struct store_fixture fixture;
        fixture_open(&fixture, (struct fixture_options){.memory_bytes = 4 << 20, .sample_size = SAMPLE_SIZE});
        struct exact_degrees *tables[] = {&fixture.tables[kind], &fixture.tables[kind + 2],
                                          &fixture.tables[kind + 4]};
        const struct synopsis *parts[] = {tables[0]->synopsis, tables[1]->synopsis, tables[2]->synopsis};
        add_traffic(tables, COUNT_OF(tables));
        for (size_t i = 0; i < COUNT_OF(weights); i++) {
            size_t n_left_out = 0;
            for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++)
                n_left_out += check_heavy_hosts(parts, COUNT_OF(parts), shard, weights[i]);
            CU_ASSERT(n_left_out > 0);
        }
        fixture_close(&fixture);
    }
}

static uint8_t weight_of_one_entry(enum direction direction, uint32_t packets, uint64_t heavy_packets) {
    struct store_fixture fixture;
    struct merged_view view = {0};
    struct weight_table weights = {0};
    struct sighting sighting = {.contact = contact_make(1, 1)};
    sighting.volumes[direction] = volume_pack(packets, PACKED_BYTES_MAX);
    fixture_open(&fixture, roomy);
    exact_degrees_record(&fixture.tables[NARROW], sighting);
    exact_degrees_flush(&fixture.tables[NARROW]);
    const struct synopsis *synopsis = fixture.tables[NARROW].synopsis;
    CU_ASSERT_FATAL(merged_view_begin(&view, &synopsis, 1, 0, NULL) == 0);
    /* A host with ten entries would be heavy, so a tenth of its packets in one is enough. */
    CU_ASSERT_FATAL(weight_table_fill(&weights, &view, 1, (struct heavy_rule){10, heavy_packets, 0}) == 0);
    weight_table_gather(&weights);
    uint8_t weight = weights.runs[0].weights[0];
    weight_table_release(&weights);
    merged_view_release(&view);
    fixture_close(&fixture);
    return weight;
}

TEST(one_entry_of_many_packets_makes_its_host_heavy) {
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        CU_ASSERT_EQUAL(weight_of_one_entry(direction, 99, 1000), 1);
        CU_ASSERT_EQUAL(weight_of_one_entry(direction, 100, 1000), WEIGHT_MAX);
        CU_ASSERT_EQUAL(weight_of_one_entry(direction, PACKED_PACKETS_MAX, UINT64_MAX), 1);
    }
}

/* On both sides of what a log entry holds. */
TEST(a_tuple_of_one_contact_keeps_any_volume) {
    static const struct volume volumes[] = {{PACKED_PACKETS_MAX, PACKED_BYTES_MAX},
                                            {PACKED_PACKETS_MAX + 1, 60},
                                            {1, PACKED_BYTES_MAX + 1},
                                            {UINT64_C(1) << 40, UINT64_C(1) << 50}};
    struct store_fixture fixture;
    struct merged_view view = {0};
    fixture_open(&fixture, roomy);
    for (uint32_t i = 0; i < 4 * COUNT_OF(volumes); i++) {
        struct exact_degrees *table = &fixture.tables[i % 2];
        struct tuple tuple = {.n_contacts = 1,
                              .contacts = &(uint64_t){contact_make(i, 0x11)},
                              .key = exact_degrees_key(table, i)};
        tuple.volumes[i / 2 % 2] = volumes[i / 4];
        synopsis_add_tuple(table->synopsis, &tuple);
        const struct synopsis *synopsis = table->synopsis;
        view_all(&view, &synopsis, 1, shard_of(tuple.key.id));
        struct tuple held = view_tuple_of(&view, &tuple.key);
        CU_ASSERT_EQUAL(view_digest_of(&view, &held), view_digest_of(&view, &tuple));
    }
    merged_view_release(&view);
    fixture_close(&fixture);
}

TEST(the_largest_sample_size_is_kept_exactly) {
    enum { LARGEST = 32768 };
    struct store_fixture fixture;
    fixture_open(&fixture, (struct fixture_options){.memory_bytes = 32 << 20, .sample_size = LARGEST});
    exact_degrees_add_keys(&fixture.tables[NARROW], 0, 1, LARGEST - 1);
    exact_degrees_add_keys(&fixture.tables[NARROW], 1, 1, 2 * LARGEST);
    CU_ASSERT_EQUAL(audit_table(&fixture, NARROW).n_exact, 1);
    CU_ASSERT_EQUAL(held_peers(&fixture, NARROW, 0), LARGEST - 1);
    fixture_close(&fixture);
}
