/* From batches to findings, against exact counts. */
#include "base/isa.h"
#include "detect/detector.h"
#include "tests/detect/support.h"
#include "tools/rng.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    N_HOSTS = 600,
    N_BATCHES = 150,
    PARTS_MAX = 5,
    AMPLE_BYTES = 16 << 20,
    THRESHOLD = 40,
    FRAME_BYTES = 100,
    CLIENT_PORT = 30000,
};

#define COUNT_ALL_WITH(...) \
    WORDS("replay", "-", "--count", "all", "--scanner-threshold", "40", "--hot-threshold", "40", __VA_ARGS__)

/* The same in both families. */
struct truth {
    bool has_met[N_HOSTS][N_HOSTS];
    uint64_t peers[2][N_HOSTS], packets[2][N_HOSTS]; /* By FINDING_SCANNER and FINDING_HOT. */
    uint64_t n_pairs;
};

struct trial {
    struct settings *settings;
    struct sketch_set *parts[PARTS_MAX];
    size_t n_parts;
    struct detector *detector;
    struct detection detection;
    struct truth truth;
};

/* Each host is alone in its group. Its number is the second 16 bits of IPv6, and the middle 16 of IPv4. */
static uint32_t ipv4_of(uint32_t host) {
    return IPV4(10, 0, 0, 1) + (host << 8);
}

static struct ipv6 ipv6_of(uint32_t host) {
    return (struct ipv6){(UINT64_C(0x2001) << 16 | host) << 32, 1};
}

static uint32_t host_of(const struct prefix *address) {
    return (uint16_t)(address->bits.high >> (address->family == FAMILY_IPV4 ? 40 : 32));
}

static void note_pair(struct truth *truth, uint32_t source, uint32_t destination) {
    bool is_new = !truth->has_met[source][destination];
    truth->has_met[source][destination] = true;
    truth->n_pairs += is_new;
    truth->peers[FINDING_SCANNER][source] += is_new;
    truth->peers[FINDING_HOT][destination] += is_new;
    truth->packets[FINDING_SCANNER][source]++;
    truth->packets[FINDING_HOT][destination]++;
}

/* Each packet comes once in each family. */
static void add_traffic(struct feeder *feeder, struct truth *truth, struct rng *rng) {
    struct decoded_packet packets[N_FAMILIES * BATCH_MAX];
    size_t n = 0;
    for (uint32_t left = 1 + rng_below(rng, BATCH_MAX); left > 0; left--) {
        uint32_t source = (uint32_t)pow(N_HOSTS, rng_unit(rng));
        uint32_t destination = (uint32_t)(N_HOSTS * pow(rng_unit(rng), 2));
        uint32_t role = 1U << rng_below(rng, 4), port = rng_below(rng, 9);
        note_pair(truth, source, destination);
        struct decoded_packet packet = {
            prefix_from_ipv4(ipv4_of(source)), prefix_from_ipv4(ipv4_of(destination)), FRAME_BYTES,
            meta_make(role, service_make(PROTOCOL_TCP, port), TOOL_NONE),
            .ports =
                role & (ROLE_ANSWER | ROLE_REFUSAL) ? port << 16 | CLIENT_PORT : CLIENT_PORT << 16 | port};
        packets[n++] = packet;
        packet.source = prefix_from_ipv6(ipv6_of(source));
        packet.destination = prefix_from_ipv6(ipv6_of(destination));
        packets[n++] = packet;
    }
    feeder_add(feeder, packets, n, BATCH_MAX);
}

static void detect(struct trial *trial) {
    struct window_sketches sketches = {.parts = (const struct sketch_set *const *)trial->parts,
                                       .n_parts = trial->n_parts};
    struct error err;
    CU_ASSERT_FATAL(detector_run(trial->detector, &trial->settings->detect, &sketches, NULL,
                                 &trial->detection, &err) == 0);
}

static struct trial *run_trial(const char *const *words, size_t n_parts, size_t part_bytes) {
    struct trial *trial = calloc(1, sizeof *trial);
    struct error err;
    if (!trial) abort();
    trial->settings = load(words);
    trial->n_parts = n_parts;
    struct feeder feeders[PARTS_MAX];
    for (size_t part = 0; part < n_parts; part++) {
        trial->parts[part] = make_set(trial->settings, part_bytes);
        feeders[part] = feeder_create(trial->parts[part], &trial->settings->detect, part_bytes);
    }
    CU_ASSERT_FATAL(detector_create(&trial->detector, &err) == 0);
    struct rng rng = {1};
    for (size_t i = 0; i < N_BATCHES; i++) add_traffic(&feeders[i % n_parts], &trial->truth, &rng);
    for (size_t part = 0; part < n_parts; part++) feeder_finish(&feeders[part]);
    detect(trial);
    return trial;
}

static void merge_parts(struct trial *trial) {
    while (trial->n_parts > 1) {
        struct sketch_set *last = trial->parts[--trial->n_parts];
        sketch_set_merge(trial->parts[0], last);
        sketch_set_free(last);
    }
    detect(trial);
}

static void end_trial(struct trial *trial) {
    for (size_t part = 0; part < trial->n_parts; part++) sketch_set_free(trial->parts[part]);
    detector_free(trial->detector);
    settings_free(trial->settings);
    free(trial);
}

static size_t count_hosts_with(const struct truth *truth, uint64_t peers) {
    size_t n = 0;
    for (size_t host = 0; host < N_HOSTS; host++)
        n += (size_t)(truth->peers[FINDING_SCANNER][host] >= peers) +
             (truth->peers[FINDING_HOT][host] >= peers);
    return N_FAMILIES * n;
}

TEST(with_ample_memory_the_findings_are_just_the_addresses_at_the_threshold) {
    struct trial *trial = run_trial(COUNT_ALL_WITH("--seed", "1"), 3, AMPLE_BYTES);
    const struct truth *truth = &trial->truth;
    CU_ASSERT_FATAL(trial->detection.n_findings == count_hosts_with(truth, THRESHOLD));
    for (size_t i = 0; i < trial->detection.n_findings; i++) {
        const struct finding *found = &trial->detection.findings[i];
        CU_ASSERT_FATAL(found->type <= FINDING_HOT);
        uint64_t peers = truth->peers[found->type][host_of(&found->address)];
        uint64_t packets = truth->packets[found->type][host_of(&found->address)];
        CU_ASSERT(found->exact && found->peers == peers && found->peers_min == peers &&
                  found->peers_max == peers);
        CU_ASSERT(found->packets == packets && found->bytes == packets * FRAME_BYTES);
    }
    const struct window_summary *window = &trial->detection.window;
    double n_addresses = (double)count_hosts_with(truth, 1), n_pairs = N_FAMILIES * (double)truth->n_pairs;
    CU_ASSERT_DOUBLE_EQUAL(window->sources.addresses + window->destinations.addresses, n_addresses,
                           0.03 * n_addresses);
    CU_ASSERT_DOUBLE_EQUAL(window->pairs, n_pairs, 0.03 * n_pairs);
    CU_ASSERT(window->sources.floor == 0 && window->destinations.floor == 0);
    end_trial(trial);
}

static void check_ranges(const struct trial *trial) {
    size_t n_findings = trial->detection.n_findings, n_outside = 0;
    for (size_t i = 0; i < n_findings; i++) {
        const struct finding *found = &trial->detection.findings[i];
        if (found->type > FINDING_HOT) continue;
        uint64_t peers = trial->truth.peers[found->type][host_of(&found->address)];
        n_outside += peers < found->peers_min || peers > found->peers_max;
        CU_ASSERT(found->packets >= trial->truth.packets[found->type][host_of(&found->address)]);
        CU_ASSERT(!found->exact || found->peers == peers);
    }
    CU_ASSERT(n_findings >= count_hosts_with(&trial->truth, 2 * THRESHOLD));
    CU_ASSERT(n_outside <= n_findings / 100 + 1);
    CU_ASSERT(trial->detection.window.sources.floor + trial->detection.window.destinations.floor > 0);
}

TEST(in_the_least_memory_ranges_hold_the_truth_and_volumes_are_never_too_low) {
    struct trial *trial = run_trial(COUNT_ALL_WITH("--seed", "2"), 2, SKETCH_SET_BYTES_MIN);
    check_ranges(trial);
    merge_parts(trial);
    check_ranges(trial);
    end_trial(trial);
}

static bool findings_equal(const struct finding *a, const struct finding *b) {
    return a->type == b->type && prefix_compare(&a->address, &b->address) == 0 && a->peers == b->peers &&
           a->peers_min == b->peers_min && a->peers_max == b->peers_max && a->packets == b->packets &&
           a->n_services == b->n_services && memcmp(a->services, b->services, sizeof a->services) == 0;
}

static void check_same(const struct detection *a, const struct detection *b) {
    CU_ASSERT_FATAL(a->n_findings > 0 && a->n_findings == b->n_findings);
    for (size_t i = 0; i < a->n_findings; i++) CU_ASSERT(findings_equal(&a->findings[i], &b->findings[i]));
    CU_ASSERT(a->window.pairs == b->window.pairs && a->window.counters.counted == b->window.counters.counted);
    CU_ASSERT(a->window.sources.excused == b->window.sources.excused &&
              a->window.one_way == b->window.one_way);
}

TEST(neither_parts_nor_merges_nor_instruction_sets_change_a_detection) {
    const char *const *const commands[] = {
        COUNT_ALL_WITH("--sample-size", "64"),
        WORDS("replay", "-", "--scanner-threshold", "10", "--hot-threshold", "40", "--sample-size", "64",
              "--home", "10.0.0.0/16,2001::/24", "--ignore-src", "10.0.2.0/23,2001:5::/32"),
        WORDS("replay", "-", "--dark", "10.0.0.0/16,2001::/24", "--ignore-dst", "10.0.2.0/23,2001:5::/32"),
    };
    const enum isa best = isa_in_use();
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        struct trial *whole = run_trial(commands[i], 1, AMPLE_BYTES);
        for (enum isa isa = ISA_BASELINE; isa < N_ISAS && isa_is_supported(isa); isa++) {
            isa_use(isa);
            struct trial *split = run_trial(commands[i], PARTS_MAX - isa, AMPLE_BYTES);
            check_same(&split->detection, &whole->detection);
            merge_parts(split);
            check_same(&split->detection, &whole->detection);
            end_trial(split);
        }
        isa_use(best);
        end_trial(whole);
    }
}

TEST(only_packets_into_dark_space_and_on_no_ignore_list_are_counted) {
    struct settings *settings = load(WORDS("replay", "-", "--dark", "10.0.0.0/24,10.0.1.128/25",
                                           "--ignore-src", "192.0.2.0/24", "--ignore-dst", "10.0.0.16/28"));
    struct sketch_set *set = make_set(settings, SKETCH_SET_BYTES_MIN);
    add_sweep(set, settings, SCANNER, TARGETS, 513, SYN);
    add_sweep(set, settings, IPV4(192, 0, 2, 1), TARGETS, 100, SYN);
    CU_ASSERT_EQUAL(set->counters.decoded.ip_packets, 613);
    CU_ASSERT_EQUAL(set->counters.outside_dark, 129);
    CU_ASSERT_EQUAL(set->counters.counted, 256 + 128 - 16);
    sketch_set_free(set);
    settings_free(settings);
}

/* The findings of a set that was given the packets, in a detector that the caller frees. */
static struct detector *detect_in(const char *const *words, const struct decoded_packet *packets, size_t n,
                                  size_t memory_bytes, struct detection *detection) {
    struct settings *settings = load(words);
    struct sketch_set *set = make_set(settings, memory_bytes);
    struct detector *detector;
    feed_packets(set, &settings->detect, packets, n);
    struct window_sketches sketches = {.parts = (const struct sketch_set *[]){set}, .n_parts = 1};
    CU_ASSERT_FATAL(detector_create(&detector, &(struct error){0}) == 0);
    CU_ASSERT(detector_run(detector, &settings->detect, &sketches, NULL, detection, &(struct error){0}) == 0);
    sketch_set_free(set);
    settings_free(settings);
    return detector;
}

static struct decoded_packet syn_to(uint32_t target, uint32_t port, enum tool tool) {
    return (struct decoded_packet){prefix_from_ipv4(SCANNER), prefix_from_ipv4(target), FRAME_BYTES,
                                   meta_make(ROLE_PROBE | META_SYN, service_make(PROTOCOL_TCP, port), tool),
                                   .ports = CLIENT_PORT << 16 | port};
}

/* Of k services that are kept, the estimate has a standard error of 1 / sqrt(k - 2). */
TEST(the_ports_of_a_scan_are_exact_below_the_cap_on_services_and_estimated_above_it) {
    enum { CAP = 1024, N_PORTS = 65535 };
    static const uint32_t counts[] = {CAP - 1, CAP, 3 * CAP, N_PORTS};
    static struct decoded_packet packets[N_PORTS];
    for (uint32_t i = 0; i < N_PORTS; i++) packets[i] = syn_to(TARGETS, i + 1, TOOL_NONE);
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        struct detection detection;
        struct detector *detector = detect_in(WORDS("replay", "-", "--seed", "1", "--flood-threshold", "0"),
                                              packets, counts[i], AMPLE_BYTES, &detection);
        CU_ASSERT_FATAL(detection.n_findings == 1 && detection.findings->type == FINDING_PORT_SCAN);
        CU_ASSERT_DOUBLE_EQUAL(detection.findings->reason.count, counts[i],
                               counts[i] < CAP ? 0 : 5 * counts[i] / sqrt(CAP - 2));
        detector_free(detector);
    }
}

/* The marks of a conversation add up by OR, and their sum may be the number of a mark that is no tool's. */
TEST(a_scan_is_found_when_a_second_tool_repeats_it) {
    enum { N_TARGETS = 200 };
    for (uint32_t pair = 0; pair < N_TOOLS * N_TOOLS; pair++) {
        struct decoded_packet packets[2 * N_TARGETS];
        for (uint32_t i = 0; i < COUNT_OF(packets); i++)
            packets[i] = syn_to(TARGETS + i % N_TARGETS, 23, i < N_TARGETS ? pair / N_TOOLS : pair % N_TOOLS);
        const char *const *const commands[] = {WORDS("replay", "-"),
                                               WORDS("replay", "-", "--dark", "10.0.0.0/8")};
        for (size_t i = 0; i < COUNT_OF(commands); i++) {
            struct detection detection;
            struct detector *detector =
                detect_in(commands[i], packets, COUNT_OF(packets), SKETCH_SET_BYTES_MIN, &detection);
            CU_ASSERT(detection.n_findings == 1 && detection.findings->type == FINDING_SCANNER &&
                      detection.findings->peers == N_TARGETS);
            detector_free(detector);
        }
    }
}
