#include "sketches/census.h"
#include "tests/snapshot/support.h"

#include <stdlib.h>

enum { N_PROBES = 40000, ROOMY = 32 << 20, TIGHT = SKETCH_SET_BYTES_MIN };

static bool are_same_peers(const struct peer_set *a, const struct peer_set *b) {
    bool are_same = a->level == b->level && a->count == b->count &&
                    peer_set_estimate(a).value == peer_set_estimate(b).value;
    for (uint32_t line = 0; line < a->n_lines; line++)
        for (unsigned slot = 0; slot < line_count(&a->lines[line]); slot++)
            are_same &= peer_set_evidence(b, a->lines[line].ids[slot]) == a->lines[line].values[slot];
    return are_same;
}

static void gather_all(struct census *census, const struct synopsis *const *synopsis, unsigned shard) {
    CU_ASSERT_FATAL(census_begin(census, synopsis, 1, shard) == 0);
    census_want_heavy(census, 1, 1);
    CU_ASSERT_FATAL(census_gather(census) == 0);
}

/* Compares all that is known of every key. */
static void check_same_synopses(const struct settings *settings, const struct sketch_set *set,
                                const struct sketch_set *other) {
    struct store_options options = store_options_for(&settings->detect, 0);
    struct census *census, *other_census;
    CU_ASSERT_FATAL(census_create(&census, &options, &(struct error){0}) == 0);
    CU_ASSERT_FATAL(census_create(&other_census, &options, &(struct error){0}) == 0);
    size_t n_keys = 0, n_different = 0;
    for (size_t place = 0; place < (size_t)N_SYNOPSES * SYNOPSIS_SHARDS; place++) {
        const struct synopsis *synopsis = set->synopses[place / SYNOPSIS_SHARDS],
                              *other_synopsis = other->synopses[place / SYNOPSIS_SHARDS];
        gather_all(census, &synopsis, place % SYNOPSIS_SHARDS);
        gather_all(other_census, &other_synopsis, place % SYNOPSIS_SHARDS);
        n_different += census_size(census) != census_size(other_census);
        for (size_t position = 0; position < census_size(census); position++, n_keys++) {
            struct profile a, b;
            census_profile(census, position, &a);
            census_look_up(other_census, &a.key, &b);
            n_different += !are_same_peers(&a.peers, &b.peers) || a.lost != b.lost ||
                           memcmp(&a.seen, &b.seen, sizeof a.seen) ||
                           memcmp(&a.bound, &b.bound, sizeof a.bound);
        }
    }
    CU_ASSERT(n_keys > 100);
    CU_ASSERT_EQUAL(n_different, 0);
    census_free(census);
    census_free(other_census);
}

/* Returns the floor of the set that was stored. */
static uint64_t check_round_trip(const char *const *words, size_t memory_bytes) {
    struct settings *settings = settings_from(words);
    struct probe *probes = probes_draw(1, N_PROBES);
    struct sketch_set *set = set_create(settings, memory_bytes);
    struct sketch_set *direct = set_create(settings, ROOMY), *restored = set_create(settings, ROOMY);
    set_feed(set, settings, probes, N_PROBES);
    struct buffer bytes = snapshot_of_set(settings, set);
    sketch_set_merge(direct, set);
    merge_snapshot(restored, &bytes);

    check_same_synopses(settings, direct, restored);
    CU_ASSERT(!memcmp(&direct->counters, &restored->counters, sizeof direct->counters));
    CU_ASSERT(!memcmp(direct->distinct, restored->distinct, sizeof direct->distinct));
    CU_ASSERT(direct->services.n_items == restored->services.n_items && direct->services.n_items > 0);
    CU_ASSERT(direct->alive.is_used == restored->alive.is_used &&
              !memcmp(direct->alive.words, restored->alive.words, direct->alive.n_words * sizeof(uint64_t)));
    uint64_t floor = synopsis_floor(set->synopses[IPV4_SOURCES]);
    buffer_free(&bytes);
    sketch_set_free(set);
    sketch_set_free(direct);
    sketch_set_free(restored);
    free(probes);
    settings_free(settings);
    return floor;
}

TEST(a_snapshot_merges_as_its_set_does) {
    CU_ASSERT_EQUAL(
        check_round_trip(OPTIONS("replay", "-", "--home", "100.0.0.0/16", "--sample-size", "200"), ROOMY), 0);
}

TEST(a_snapshot_keeps_the_losses_of_a_full_memory) {
    CU_ASSERT(check_round_trip(OPTIONS("replay", "-"), TIGHT) > 0);
}

TEST(a_snapshot_keeps_the_losses_of_the_thesis) {
    CU_ASSERT(check_round_trip(
                  OPTIONS("replay", "-", "--gamma", "0.01", "--epsilon", "0.0002", "--sample-size", "64"),
                  ROOMY) > 0);
}

static uint64_t identity_of(const char *const *words, const struct probe *probes, size_t n_parts,
                            size_t memory_bytes) {
    struct settings *settings = settings_from(words);
    struct buffer bytes = snapshot_of(settings, probes, N_PROBES, n_parts, memory_bytes);
    uint64_t identity = header_of(&bytes).identity;
    buffer_free(&bytes);
    settings_free(settings);
    return identity;
}

TEST(the_identity_follows_the_packets_and_not_the_threads_or_the_memory) {
    struct probe *probes = probes_draw(2, N_PROBES), *others = probes_draw(3, N_PROBES);
    uint64_t identity = identity_of(OPTIONS("replay", "-"), probes, 1, ROOMY);
    CU_ASSERT_EQUAL(identity_of(OPTIONS("replay", "-", "--scanner-threshold", "7"), probes, 3, TIGHT),
                    identity);
    CU_ASSERT_NOT_EQUAL(identity_of(OPTIONS("replay", "-", "--sensor", "another"), probes, 1, ROOMY),
                        identity);
    CU_ASSERT_NOT_EQUAL(identity_of(OPTIONS("replay", "-"), others, 1, ROOMY), identity);
    free(probes);
    free(others);
}

TEST(the_size_follows_the_content_and_not_the_memory) {
    struct settings *settings = settings_from(OPTIONS("replay", "-", "--snapshot-dir", "unused"));
    struct probe *probes = probes_draw(4, 80);
    struct buffer small = snapshot_of(settings, probes, 80, 1, 4 << 20),
                  large = snapshot_of(settings, probes, 80, 1, 256 << 20);
    CU_ASSERT_EQUAL(small.length, large.length);
    CU_ASSERT(large.length < (compressor_is_built_in() ? 5000 : 60000));
    buffer_free(&small);
    buffer_free(&large);
    free(probes);
    settings_free(settings);
}

TEST(every_flipped_bit_and_every_cut_is_noticed) {
    struct settings *settings = settings_from(OPTIONS("replay", "-"));
    struct probe *probes = probes_draw(5, 20);
    struct buffer bytes = snapshot_of(settings, probes, 20, 1, TIGHT);
    struct snapshot_source whole = source_of(&bytes);
    struct snapshot_codec *codec;
    struct snapshot_header header;
    struct error err;
    CU_ASSERT_FATAL(snapshot_codec_create(&codec, &err) == 0);
    size_t n_unnoticed = 0;
    for (size_t at = 0; at < bytes.length; at += 1 + bytes.length / 4096) {
        struct snapshot_source cut = {.name = "sample", .bytes = bytes.bytes, .n_bytes = at};
        n_unnoticed += snapshot_verify(codec, &cut, &header, &err) == 0 || !strstr(err.text, "damaged");
        ((uint8_t *)bytes.bytes)[at] ^= (uint8_t)(1U << at % 8);
        n_unnoticed += snapshot_verify(codec, &whole, &header, &err) == 0 || !strstr(err.text, "damaged");
        ((uint8_t *)bytes.bytes)[at] ^= (uint8_t)(1U << at % 8);
    }
    CU_ASSERT_EQUAL(n_unnoticed, 0);
    CU_ASSERT(snapshot_verify(codec, &whole, &header, &err) == 0);
    buffer_add(&bytes, "x");
    whole = source_of(&bytes);
    CU_ASSERT(snapshot_verify(codec, &whole, &header, &err) != 0);
    snapshot_codec_free(codec);
    buffer_free(&bytes);
    free(probes);
    settings_free(settings);
}

TEST(too_many_dark_prefixes_are_widened_and_still_cover) {
    enum { N_PREFIXES = 1000, MAX = 100 };
    static struct prefix prefixes[N_PREFIXES], coarse[MAX];
    struct rng rng = {6};
    for (size_t i = 0; i < N_PREFIXES; i++)
        prefixes[i] = i % 2 ? prefix_from_ipv4((uint32_t)rng_next(&rng))
                            : prefix_from_ipv6((struct ipv6){rng_next(&rng), 1});
    struct prefix_set *set, *covering;
    CU_ASSERT_FATAL(prefix_set_create(&set, prefixes, N_PREFIXES, &(struct error){0}) == 0);
    size_t n_coarse = prefixes_coarsen(coarse, MAX, set), n_covered = 0;
    CU_ASSERT_FATAL(n_coarse > 2 && n_coarse <= MAX);
    CU_ASSERT_FATAL(prefix_set_create(&covering, coarse, n_coarse, &(struct error){0}) == 0);
    for (size_t i = 0; i < N_PREFIXES; i++) n_covered += prefix_set_overlaps(covering, &prefixes[i]);
    CU_ASSERT_EQUAL(n_covered, N_PREFIXES);
    prefix_set_free(set);
    prefix_set_free(covering);
}
