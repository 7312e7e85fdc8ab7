/* Tables that no traffic could have filled, but that pass every check of the reader. */
#include "detect/label.h"
#include "snapshot/merger.h"
#include "tests/snapshot/support.h"

#include <math.h>
#include <stdlib.h>

enum { N_TRIALS = 18, N_TUPLES = 150, CONTACTS_MAX = 3000 };

/* Few, so that they meet in tuples and in groups. */
static struct host_key draw_key(const struct sketch_set *set, enum family family, struct rng *rng) {
    uint32_t number = rng_below(rng, 4) << 16 | rng_below(rng, 8);
    struct prefix address = family == FAMILY_IPV4 ? prefix_from_ipv4(10U << 24 | number)
                                                  : prefix_from_ipv6((struct ipv6){number, 0});
    return host_key_of(set->key, &address);
}

static void draw_contacts(struct tuple *tuple, struct rng *rng) {
    static uint64_t drawn[CONTACTS_MAX];
    size_t n = (size_t)pow(CONTACTS_MAX, pow(rng_unit(rng), 2)) - (tuple->level && rng_below(rng, 2));
    uint32_t n_peers = 1U << rng_below(rng, 12), fixed_bits = (uint32_t)rng_next(rng);
    fixed_bits |= (uint32_t)rng_next(rng);
    uint32_t common = (uint32_t)rng_next(rng);
    if (rng_below(rng, 4) == 0) fixed_bits &= CONTACT_FLAGS;
    for (size_t i = 0; i < n; i++) {
        uint32_t peer = hash_again(rng_below(rng, n_peers), 1) << tuple->level;
        uint32_t label = (common & fixed_bits) | ((uint32_t)rng_next(rng) & ~fixed_bits);
        drawn[i] = contact_make(peer, label_shuffle(label & UINT8_MAX ? label : label | DID_OPEN, peer));
    }
    contacts_sort(drawn, tuple->contacts, n);
    tuple->n_contacts = (uint32_t)contacts_merge(tuple->contacts, NULL, 0, drawn, n);
}

/* Its registers, its sample and its volumes have nothing to do with each other. */
static void add_tuple(struct sketch_set *set, struct rng *rng) {
    static uint64_t contacts[CONTACTS_MAX];
    uint8_t registers[N_DIRECTIONS][1 << ULTRALOGLOG_INDEX_BITS_MAX] = {0};
    enum host_table table = rng_below(rng, N_TABLES);
    struct tuple tuple = {.registers = {registers[SENT], registers[RECEIVED]}, .contacts = contacts};
    tuple.key = draw_key(set, table_family(table), rng);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        uint64_t packets = rng_below(rng, 3) ? (uint64_t)exp2(40 * pow(rng_unit(rng), 3)) : 0;
        tuple.volumes[direction] =
            (struct volume){packets, packets ? rng_next(rng) >> rng_below(rng, 64) : 0};
    }
    if (rng_below(rng, 8) == 0) {
        tuple.level = (uint8_t)pow(TUPLE_LEVEL_MAX + 1, rng_unit(rng));
        tuple.register_bits = (uint8_t)(ULTRALOGLOG_INDEX_BITS_MIN + rng_below(rng, 6));
        uint32_t flags = (uint32_t[]){0x01, 0x10, 0x11}[rng_below(rng, 3)], shift = rng_below(rng, 24);
        for (uint32_t n = (uint32_t)pow(5000, rng_unit(rng)); n > 0; n--)
            tuple_count_in_registers(&tuple,
                                     &(uint64_t){contact_make((uint32_t)rng_next(rng) << shift, flags)}, 1);
    }
    draw_contacts(&tuple, rng);
    synopsis_add_tuple(set->tables[table], &tuple);
    if (rng_below(rng, 8)) return;
    struct shard_losses losses = {(uint32_t)exp2(32 * rng_unit(rng)) - 1, (uint32_t)exp2(32 * rng_unit(rng)),
                                  .services_kept = (uint32_t)exp2(12 * rng_unit(rng))};
    synopsis_add_losses(set->tables[table], shard_of(tuple.key.id), &losses);
}

static void check_findings(void *n_findings, const struct report *report) {
    *(size_t *)n_findings += report->n_findings;
    for (const struct finding *found = report->findings; found < report->findings + report->n_findings;
         found++) {
        CU_ASSERT(found->type < N_FINDING_TYPES && found->tool < N_TOOLS &&
                  found->flood_kind < N_FLOOD_KINDS);
        CU_ASSERT(found->peers_min <= found->peers && found->peers <= found->peers_max);
        CU_ASSERT(strlen(reason_text(found->reason).text) > 0);
    }
}

static struct buffer draw_snapshot(const struct settings *settings, uint64_t seed) {
    struct sketch_set *set = set_create(settings, seed % 2 ? SKETCH_SET_BYTES_MIN : 16 << 20);
    struct probe *probes = probes_draw(seed, 50);
    struct rng rng = {seed};
    set_feed(set, settings, probes, 50);
    set->counters.decoded.packets = set->counters.decoded.ip_packets = set->counters.counted = UINT64_C(1)
                                                                                               << 48;
    set->counters.outside_dark = 0;
    set->global.has_pair_evidence = seed % 5 == 0;
    for (size_t i = 0; i < N_TUPLES; i++) add_tuple(set, &rng);
    for (struct peak_rate *peak = set->global.peaks.cells; peak < set->global.peaks.cells + RATE_CELLS;
         peak++)
        *peak = (struct peak_rate){rng_next(&rng), (uint32_t)rng_next(&rng), (uint32_t)rng_next(&rng),
                                   rng_below(&rng, 9)};
    struct buffer bytes = snapshot_of_set(settings, set);
    sketch_set_free(set);
    free(probes);
    return bytes;
}

TEST(arbitrary_tuples_are_stored_merged_and_judged_with_sound_findings) {
    const char *const *const commands[] = {
        OPTIONS("replay", "-", "--seed", "1"),
        OPTIONS("replay", "-", "--seed", "1", "--sample-size", "2", "--scanner-threshold", "1",
                "--hot-threshold", "1", "--sweep-threshold", "1", "--port-threshold", "1", "--arp-threshold",
                "1", "--flood-threshold", "1"),
        OPTIONS("replay", "-", "--seed", "1", "--sample-size", "32768", "--hot-threshold", "30"),
        OPTIONS("replay", "-", "--seed", "1", "--dark", "10.0.0.0/8,::/8", "--hot-threshold", "30"),
        OPTIONS("replay", "-", "--seed", "1", "--count", "all", "--hot-threshold", "30"),
        OPTIONS("replay", "-", "--seed", "1", "--gamma", "2e-12", "--epsilon", "1e-12", "--sample-size", "3"),
    };
    struct settings *of_merge = settings_from(OPTIONS("merge", "-", "--memory", "2M"));
    size_t n_findings = 0;
    for (uint64_t trial = 0; trial < N_TRIALS; trial++) {
        struct settings *settings = settings_from(commands[trial / 3 % COUNT_OF(commands)]);
        struct buffer bytes = draw_snapshot(settings, trial);
        struct snapshot_header model = header_of(&bytes);
        struct snapshot_source source = source_of(&bytes);
        struct merger_job job = {.settings = of_merge,
                                 .model = &model,
                                 .observe = check_findings,
                                 .context = &n_findings,
                                 .notifier = &silent_notifier};
        struct merger *merger;
        CU_ASSERT_FATAL(merger_create(&merger, &job, &(struct error){0}) == 0);
        CU_ASSERT_EQUAL(merger_add(merger, &source, &(struct error){0}), 1);
        /* Then the window is remembered, and the same one again meets its own history. */
        merger_move_to(merger, model.end_seconds);
        CU_ASSERT_EQUAL(merger_add(merger, &source, &(struct error){0}), 1);
        merger_finish(merger);
        merger_free(merger);
        buffer_free(&bytes);
        settings_free(settings);
    }
    CU_ASSERT(n_findings > N_TRIALS);
    settings_free(of_merge);
}
