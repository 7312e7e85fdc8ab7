#include "tests/snapshot/support.h"
#include "tests/support/peaks.h"
#include "tests/support/views.h"

#include <stdlib.h>

enum { N_PROBES = 40000, ROOMY = 32 << 20, TIGHT = SKETCH_SET_BYTES_MIN };

static void check_same_tables(const struct sketch_set *set, const struct sketch_set *other) {
    size_t n_hosts = 0, n_other_hosts = 0;
    for (enum host_table table = 0; table < N_TABLES; table++) {
        const struct synopsis *synopsis = set->tables[table], *other_synopsis = other->tables[table];
        CU_ASSERT_EQUAL(synopses_digest(&synopsis, 1, &n_hosts),
                        synopses_digest(&other_synopsis, 1, &n_other_hosts));
        CU_ASSERT_EQUAL(synopsis_floor(synopsis), synopsis_floor(other_synopsis));
    }
    CU_ASSERT(n_hosts > 100 && n_hosts == n_other_hosts);
}

static bool filters_equal(const struct bloom *a, const struct bloom *b) {
    return a->is_used == b->is_used &&
           (!a->is_used || !memcmp(a->words, b->words, a->n_words * sizeof *a->words));
}

static void check_same_global_sketches(const struct global_sketches *a, const struct global_sketches *b) {
    CU_ASSERT(!memcmp(a->distinct, b->distinct, sizeof a->distinct));
    CU_ASSERT(a->services.n_items == b->services.n_items && a->services.n_items > 0);
    CU_ASSERT(filters_equal(&a->alive, &b->alive) && filters_equal(&a->announced, &b->announced));
    CU_ASSERT(!memcmp(a->hardware_sources, b->hardware_sources, sizeof a->hardware_sources));
    CU_ASSERT(peaks_equal(&a->peaks, &b->peaks));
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

    check_same_tables(direct, restored);
    check_same_global_sketches(&direct->global, &restored->global);
    CU_ASSERT(!memcmp(&direct->counters, &restored->counters, sizeof direct->counters));
    uint64_t floor = synopsis_floor(set->tables[IPV4_CLIENTS]);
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
