#include "tests/snapshot/support.h"

#include "config/loader.h"
#include "tests/support/packets.h"

#include <math.h>
#include <stdlib.h>

enum { PARTS_MAX = 4, CLIENT_PORT = 30000 };

static void fail_on_notice(void *context, enum notice_kind kind, const char *text) {
    (void)context, (void)kind, (void)text;
    CU_FAIL("the settings drew a message");
}

struct settings *settings_from(const char *const *words) {
    int n_words = 0;
    while (words[n_words]) n_words++;
    struct settings *settings;
    CU_ASSERT_FATAL(settings_load(&settings, n_words, (char *const *)words,
                                  &(struct notifier){fail_on_notice, NULL}, &(struct error){0}) == 0);
    return settings;
}

/* Number n comes with a chance of about 1 / n. */
static struct prefix draw_address(struct rng *rng, bool is_ipv6, uint32_t network) {
    uint32_t number = (uint32_t)exp2(20 * rng_unit(rng));
    if (!is_ipv6) return prefix_from_ipv4(network << 24 | number);
    return prefix_from_ipv6(
        (struct ipv6){UINT64_C(0x20010db8) << 32 | network << 24 | number, rng_below(rng, 2)});
}

struct probe *probes_draw(uint64_t seed, size_t n_probes) {
    struct rng rng = {seed};
    struct probe *probes = calloc(n_probes, sizeof *probes);
    if (!probes) abort();
    for (size_t i = 0; i < n_probes; i++) {
        bool is_ipv6 = rng_below(&rng, 4) == 0;
        probes[i].source = draw_address(&rng, is_ipv6, 100);
        probes[i].destination = draw_address(&rng, is_ipv6, 10);
        probes[i].is_answer = i % 5 == 4;
    }
    return probes;
}

struct sketch_set *set_create(const struct settings *settings, size_t memory_bytes) {
    struct sketch_set *set;
    CU_ASSERT_FATAL(sketch_set_create(&set, &settings->detect, memory_bytes, &(struct error){0}) == 0);
    return set;
}

void set_feed(struct sketch_set *set, const struct settings *settings, const struct probe *probes,
              size_t n_probes) {
    struct decoded_packet *packets = calloc(n_probes, sizeof *packets);
    if (!packets) abort();
    for (size_t i = 0; i < n_probes; i++) {
        uint32_t port = probes[i].source.bits.high >> 32 & 7;
        uint32_t role = probes[i].is_answer ? ROLE_ANSWER : ROLE_PROBE | META_SYN;
        packets[i] =
            (struct decoded_packet){probes[i].source,
                                    probes[i].destination,
                                    PROBE_BYTES,
                                    meta_make(role, service_make(PROTOCOL_TCP, port), TOOL_NONE),
                                    probes[i].is_answer ? port << 16 | CLIENT_PORT : CLIENT_PORT << 16 | port,
                                    .hardware = port};
    }
    feed_packets(set, &settings->detect, packets, n_probes);
    set->counters.first_ns = WINDOW_START_SECONDS * NS_PER_SECOND;
    set->counters.last_ns = set->counters.first_ns + 1;
    free(packets);
}

struct window_summary window_of(const struct sketch_set *const *parts, size_t n_parts) {
    struct window_summary window = {.start_seconds = WINDOW_START_SECONDS,
                                    .end_seconds = WINDOW_START_SECONDS + 300,
                                    .length_seconds = 300};
    for (size_t part = 0; part < n_parts; part++)
        packet_counters_add(&window.counters, &parts[part]->counters);
    return window;
}

static struct buffer encode(const struct settings *settings, const struct sketch_set *const *parts,
                            size_t n_parts) {
    struct window_summary window = window_of(parts, n_parts);
    struct snapshot_codec *codec;
    struct buffer bytes = {0};
    struct error err;
    CU_ASSERT_FATAL(snapshot_codec_create(&codec, &err) == 0);
    CU_ASSERT(snapshot_encode(codec, &(struct snapshot_content){settings, &window, parts, n_parts},
                              (struct snapshot_target){.bytes = &bytes}, &(struct snapshot_header){0},
                              &err) == 0);
    snapshot_codec_free(codec);
    return bytes;
}

struct buffer snapshot_of_set(const struct settings *settings, const struct sketch_set *set) {
    return encode(settings, &set, 1);
}

struct buffer snapshot_of(const struct settings *settings, const struct probe *probes, size_t n_probes,
                          size_t n_parts, size_t memory_bytes) {
    struct sketch_set *parts[PARTS_MAX] = {0};
    for (size_t part = 0; part < n_parts; part++) {
        size_t first = n_probes * part / n_parts;
        parts[part] = set_create(settings, memory_bytes);
        set_feed(parts[part], settings, probes + first, n_probes * (part + 1) / n_parts - first);
    }
    struct buffer bytes = encode(settings, (const struct sketch_set *const *)parts, n_parts);
    for (size_t part = 0; part < n_parts; part++) sketch_set_free(parts[part]);
    return bytes;
}

struct snapshot_header header_of(const struct buffer *bytes) {
    struct snapshot_header header;
    CU_ASSERT_FATAL(
        snapshot_header_read(&header, bytes->bytes, bytes->length, "sample", &(struct error){0}) == 0);
    return header;
}

void merge_snapshot(struct sketch_set *into, const struct buffer *bytes) {
    struct snapshot_source source = source_of(bytes);
    struct snapshot_codec *codec;
    struct error err;
    CU_ASSERT_FATAL(snapshot_codec_create(&codec, &err) == 0);
    CU_ASSERT(snapshot_verify(codec, &source, &(struct snapshot_header){0}, &err) == 0 &&
              snapshot_merge(codec, into, &err) == 0);
    snapshot_codec_free(codec);
}
