#include "snapshot/lookup.h"
#include "tests/snapshot/support.h"

#include <stdlib.h>

enum { N_PROBES = 30000, N_QUESTIONS = 120, ROOMY = 32 << 20, TIGHT = SKETCH_SET_BYTES_MIN };

struct score {
    size_t n_exact, n_broken_promises, n_outside_range;
    uint64_t excess_packets;
};

static int compare_prefixes(const void *a, const void *b) {
    return prefix_compare(a, b);
}

/* Returns the distinct peers. */
static uint64_t count_plainly(const struct probe *probes, const struct prefix *prefix,
                              enum direction direction, uint64_t *packets) {
    static struct prefix peers[N_PROBES];
    size_t n = 0, n_distinct = 0;
    for (const struct probe *probe = probes; probe < probes + N_PROBES; probe++)
        if (prefix_contains(prefix, direction == SENT ? &probe->source : &probe->destination))
            peers[n++] = direction == SENT ? probe->destination : prefix_widen(probe->source, 64);
    qsort(peers, n, sizeof *peers, compare_prefixes);
    for (size_t i = 0; i < n; i++) n_distinct += i == 0 || prefix_compare(&peers[i - 1], &peers[i]) != 0;
    *packets = n;
    return n_distinct;
}

static void judge(struct score *score, const struct traffic *traffic, uint64_t packets, uint64_t peers) {
    score->n_exact += traffic->is_exact;
    score->excess_packets += traffic->most.packets - packets;
    score->n_broken_promises +=
        traffic->most.packets < packets || traffic->most.bytes < packets * PROBE_BYTES ||
        (traffic->is_exact && (traffic->most.packets != packets || traffic->peers.value != peers));
    score->n_outside_range += traffic->least.packets > packets ||
                              traffic->least.bytes > packets * PROBE_BYTES || traffic->peers.min > peers ||
                              traffic->peers.max < peers;
}

/* Asks for prefixes of every length, nested and repeated, of either end of the probes. Frees the snapshot. */
static struct score score_lookup(const struct probe *probes, struct buffer bytes) {
    struct prefix asked[N_QUESTIONS];
    struct rng rng = {9};
    for (size_t i = 0; i < N_QUESTIONS; i++) {
        struct prefix address = i % 2 ? prefix_widen(probes[i].source, 64) : probes[i].destination;
        asked[i] = prefix_widen(address, i % 3 ? address.length - rng_below(&rng, 20)
                                               : rng_below(&rng, 2 * address.length));
    }
    struct snapshot_header model = header_of(&bytes);
    struct snapshot_source source = source_of(&bytes);
    struct lookup *lookup;
    struct error err;
    CU_ASSERT_FATAL(
        lookup_create(&lookup, &(struct prefix_list){asked, N_QUESTIONS}, &model, 256 << 20, &err) == 0);
    for (int copy = 0; copy < 2; copy++) CU_ASSERT(lookup_add(lookup, &source, &err) == 0);

    struct score score = {0};
    for (size_t i = 0; i < N_QUESTIONS; i++) {
        for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
            struct traffic traffic = lookup_traffic(lookup, i, direction);
            uint64_t packets, peers = count_plainly(probes, &asked[i], direction, &packets);
            judge(&score, &traffic, packets, peers);
        }
    }
    CU_ASSERT_EQUAL(score.n_broken_promises, 0);
    CU_ASSERT(score.n_outside_range <= N_DIRECTIONS * N_QUESTIONS / 100);
    lookup_free(lookup);
    buffer_free(&bytes);
    return score;
}

#define KEPT "replay", "-", "--snapshot-dir", "unused"

static struct score score_replay(const char *const *words, size_t n_parts, size_t memory_bytes) {
    struct settings *settings = settings_from(words);
    struct probe *probes = probes_draw(8, N_PROBES);
    struct score score = score_lookup(probes, snapshot_of(settings, probes, N_PROBES, n_parts, memory_bytes));
    free(probes);
    settings_free(settings);
    return score;
}

TEST(every_answer_is_exact_while_nothing_is_forgotten) {
    CU_ASSERT_EQUAL(score_replay(OPTIONS(KEPT), 3, ROOMY).n_exact, N_DIRECTIONS * N_QUESTIONS);
}

TEST(sampled_peers_are_estimated_and_their_packets_stay_exact) {
    struct score score = score_replay(OPTIONS(KEPT, "--sample-size", "32"), 2, ROOMY);
    CU_ASSERT(score.n_exact < N_DIRECTIONS * N_QUESTIONS && score.excess_packets == 0);
}

TEST(what_was_forgotten_is_bounded_and_more_tightly_by_prefix) {
    struct score by_prefix = score_replay(OPTIONS(KEPT), 2, TIGHT),
                 unplaced = score_replay(OPTIONS("replay", "-"), 2, TIGHT);
    CU_ASSERT(by_prefix.excess_packets > 0 && by_prefix.excess_packets < unplaced.excess_packets / 4);
}

TEST(what_the_thesis_pruned_is_bounded) {
    CU_ASSERT(score_replay(OPTIONS(KEPT, "--gamma", "0.01", "--epsilon", "0.001"), 1, ROOMY).n_exact <
              N_DIRECTIONS * N_QUESTIONS);
}

TEST(what_a_merge_forgot_is_placed_too) {
    struct settings *settings = settings_from(OPTIONS(KEPT));
    struct probe *probes = probes_draw(8, N_PROBES);
    struct sketch_set *day = set_create(settings, TIGHT);
    for (size_t half = 0; half < 2; half++) {
        struct buffer bytes =
            snapshot_of(settings, probes + half * N_PROBES / 2, N_PROBES / 2, 1, half ? ROOMY : TIGHT);
        merge_snapshot(day, &bytes);
        buffer_free(&bytes);
    }
    uint64_t excess_packets = score_lookup(probes, snapshot_of_set(settings, day)).excess_packets;
    CU_ASSERT(excess_packets > 0 &&
              excess_packets < score_replay(OPTIONS("replay", "-"), 1, TIGHT).excess_packets / 4);
    sketch_set_free(day);
    free(probes);
    settings_free(settings);
}

TEST(a_set_that_is_not_stored_has_no_prefix_levels) {
    struct settings *settings = settings_from(OPTIONS("replay", "-"));
    struct sketch_set *set = set_create(settings, TIGHT);
    CU_ASSERT(!set->global.forgotten[SENT].blocks.cells && !set->global.forgotten[RECEIVED].blocks.cells);
    sketch_set_free(set);
    settings_free(settings);
}
