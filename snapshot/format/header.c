#include "snapshot/format/header.h"

#include "base/units.h"
#include "config/value.h"
#include "snapshot/format/fields.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

enum {
    LEAD_BYTES = SNAPSHOT_MAGIC_BYTES + 2 * sizeof(uint32_t),
    CHECKSUM_BYTES = sizeof(uint64_t),
    ALIVE_BYTES_MAX = 1 << 28,
};

/* A flag that is not known here changes the meaning in a way that this version cannot honour. */
enum {
    COUNTS_ALL = 1 << 0,
    IS_DARK = 1 << 1,
    DECAPSULATES = 1 << 2,
    IS_LEARNING = 1 << 3,
    KNOWN_FLAGS_1 = 0xf,
    HAS_PAIR_EVIDENCE = 1 << 4,
    KNOWN_FLAGS = 0x1f
};

#define SECONDS_MAX (UINT64_C(1) << 36)

struct merge_params merge_params_of(const struct settings *settings) {
    const struct detect_settings *detect = &settings->detect;
    return (struct merge_params){.seed = detect->seed,
                                 .gamma = detect->gamma,
                                 .epsilon = detect->epsilon,
                                 .count = detect->count,
                                 .ipv6_prefix = (unsigned)detect->ipv6_prefix,
                                 .is_dark = detect->dark != NULL,
                                 .decap = settings->decode.decap};
}

struct difference {
    const char *option;
    int order;
};

static struct difference first_difference(const struct merge_params *a, const struct merge_params *b) {
    const struct difference differences[] = {
        {"--seed", COMPARE(a->seed, b->seed)},
        {"--count", COMPARE(a->count, b->count)},
        {"--ipv6-prefix", COMPARE(a->ipv6_prefix, b->ipv6_prefix)},
        {"--dark", COMPARE(a->is_dark, b->is_dark)},
        {"--decap", COMPARE(a->decap, b->decap)},
        {"--gamma", COMPARE(a->gamma, b->gamma)},
        {"--epsilon", COMPARE(a->epsilon, b->epsilon)},
    };
    for (size_t i = 0; i < COUNT_OF(differences); i++)
        if (differences[i].order) return differences[i];
    return (struct difference){NULL, 0};
}

const char *merge_params_conflict(const struct merge_params *a, const struct merge_params *b) {
    return first_difference(a, b).option;
}

int merge_params_compare(const struct merge_params *a, const struct merge_params *b) {
    return first_difference(a, b).order;
}

void snapshot_header_name(const struct snapshot_header *header, char name[static SNAPSHOT_NAME_BYTES]) {
    struct unit_text start = units_timestamp(header->start_seconds);
    size_t length = 0;
    for (const char *at = start.text; *at; at++)
        if (*at != '-' && *at != ':') name[length++] = *at;
    snprintf(name + length, SNAPSHOT_NAME_BYTES - length, "_%s_%s_%016" PRIx64 SNAPSHOT_SUFFIX,
             units_window(header->length_seconds).text, header->sensor, header->identity);
}

int snapshot_fail_damaged(struct error *err, const char *name, const char *fault) {
    return error_set(err, "%s: the snapshot is damaged (%s); restore it from a copy, or delete it", name,
                     fault);
}

int snapshot_fail_too_new(struct error *err, const char *name) {
    return error_set(err, "%s: the snapshot is of a later format than this version reads; upgrade pairwatch",
                     name);
}

static uint64_t bits_of(double real) {
    uint64_t bits;
    memcpy(&bits, &real, sizeof bits);
    return bits;
}

static double take_real(struct fields *in) {
    uint64_t bits = take_u64(in);
    double real;
    memcpy(&real, &bits, sizeof real);
    return real;
}

static uint64_t params_flags(const struct merge_params *params) {
    return (params->count == COUNT_ALL ? COUNTS_ALL : 0U) | (params->is_dark ? IS_DARK : 0U) |
           (params->decap ? DECAPSULATES : 0U);
}

/* A capture that fits one window has the same identity under any length of window. */
void snapshot_header_identify(struct snapshot_header *header, uint64_t content_hash) {
    const struct merge_params *params = &header->params;
    const struct packet_counters *counters = &header->counters;
    uint64_t words[] = {
        params->seed,
        params_flags(params),
        params->ipv6_prefix,
        bits_of(params->gamma),
        bits_of(params->epsilon),
        XXH3_64bits(header->sensor, strlen(header->sensor)),
        (uint64_t)(counters->last_ns ? counters->first_ns : header->start_seconds),
        (uint64_t)counters->last_ns,
        counters->decoded.packets,
        counters->decoded.wire_bytes,
        counters->decoded.ip_packets,
        counters->counted,
        counters->dropped,
        content_hash,
    };
    for (size_t i = 0; i < COUNT_OF(words); i++) words[i] = htole64(words[i]);
    header->identity = XXH3_64bits(words, sizeof words);
}

static void put_counters(struct buffer *out, const struct packet_counters *counters) {
    const struct decode_counters *decoded = &counters->decoded;
    const uint64_t numbers[] = {(uint64_t)counters->first_ns,
                                (uint64_t)counters->last_ns,
                                decoded->packets,
                                decoded->wire_bytes,
                                decoded->ip_packets,
                                decoded->tunnelled,
                                counters->counted,
                                counters->outside_dark,
                                counters->dropped,
                                counters->late,
                                N_SKIP_REASONS};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) put_number(out, numbers[i]);
    for (size_t reason = 0; reason < N_SKIP_REASONS; reason++) put_number(out, decoded->skipped[reason]);
}

static void take_counters(struct fields *in, struct packet_counters *counters) {
    static const char fault[] = "its counts of packets do not add up";
    struct decode_counters *decoded = &counters->decoded;
    counters->first_ns = (int64_t)take_number(in, INT64_MAX, "a time is out of range");
    counters->last_ns = (int64_t)take_number(in, INT64_MAX, "a time is out of range");
    expect(in, counters->first_ns <= counters->last_ns, "its first packet comes after its last");
    decoded->packets = take_number(in, SNAPSHOT_PACKETS_MAX, fault);
    decoded->wire_bytes = take_number(in, UINT64_MAX, fault);
    decoded->ip_packets = take_number(in, decoded->packets, fault);
    decoded->tunnelled = take_number(in, decoded->packets, fault);
    counters->counted = take_number(in, decoded->ip_packets, fault);
    counters->outside_dark = take_number(in, decoded->ip_packets - counters->counted, fault);
    counters->dropped = take_number(in, SNAPSHOT_PACKETS_MAX, fault);
    counters->late = take_number(in, SNAPSHOT_PACKETS_MAX, fault);

    uint64_t n_reasons = take_number(in, SNAPSHOT_HEADER_BYTES_MAX, fault), unexplained = decoded->packets;
    for (uint64_t reason = 0; reason < n_reasons; reason++) {
        uint64_t skipped = take_number(in, unexplained, fault);
        unexplained -= skipped;
        if (reason < N_SKIP_REASONS) decoded->skipped[reason] = skipped;
    }
}

void snapshot_header_write(struct buffer *out, struct snapshot_header *header) {
    const struct merge_params *params = &header->params;
    size_t start = out->length;
    buffer_add(out, SNAPSHOT_MAGIC);
    put_u32(out, header->version);
    put_u32(out, 0);
    put_number(out, params_flags(params) | (header->is_learning ? IS_LEARNING : 0U) |
                        (header->has_pair_evidence ? HAS_PAIR_EVIDENCE : 0U));
    put_u64(out, header->identity);
    put_u64(out, params->seed);
    put_u64(out, bits_of(params->gamma));
    put_u64(out, bits_of(params->epsilon));
    put_number(out, params->ipv6_prefix);
    put_number(out, (uint64_t)header->start_seconds);
    put_number(out, (uint64_t)(header->end_seconds - header->start_seconds));
    put_number(out, header->length_seconds == WINDOW_ALL);
    put_number(out, header->scanner_threshold);
    put_number(out, header->hot_threshold);
    put_number(out, header->sample_size);
    put_number(out, header->alive_bytes);
    put_number(out, strlen(header->sensor));
    buffer_add(out, header->sensor);
    put_counters(out, &header->counters);
    put_number(out, header->sweep_threshold);
    put_number(out, header->port_threshold);
    put_number(out, header->arp_threshold);
    put_number(out, header->flood_threshold);
    put_number(out, (uint64_t)header->sweep_idle_seconds);
    put_number(out, header->counters.decoded.sampling);
    put_number(out, N_EXPORT_COUNTS);
    for (size_t i = 0; i < N_EXPORT_COUNTS; i++) put_number(out, header->counters.decoded.exports[i]);
    if (out->failed) return;

    header->n_bytes = out->length - start + CHECKSUM_BYTES;
    store_u32(out->bytes + start + LEAD_BYTES - sizeof(uint32_t), (uint32_t)header->n_bytes);
    header->checksum = XXH3_64bits(out->bytes + start, out->length - start);
    put_u64(out, header->checksum);
}

static void take_params(struct fields *in, uint64_t flags, struct merge_params *params) {
    static const char fault[] = "a setting is out of range";
    params->count = flags & COUNTS_ALL ? COUNT_ALL : COUNT_PROBES;
    params->is_dark = flags & IS_DARK;
    params->decap = flags & DECAPSULATES;
    params->seed = take_u64(in);
    double gamma = params->gamma = take_real(in), epsilon = params->epsilon = take_real(in);
    expect(in, (gamma == 0 && epsilon == 0) || (0 < epsilon && epsilon < gamma && gamma <= 1), fault);
    params->ipv6_prefix = (unsigned)take_number(in, 128, fault);
    expect(in, params->ipv6_prefix > 0, fault);
}

static void take_window(struct fields *in, struct snapshot_header *header) {
    static const char fault[] = "its window is not valid";
    int64_t start = (int64_t)take_number(in, SECONDS_MAX, fault);
    int64_t length = (int64_t)take_number(in, SECONDS_MAX, fault);
    bool is_whole_run = take_number(in, 1, fault);
    expect(in, length > 0 && (is_whole_run || start % length == 0), fault);
    header->start_seconds = start;
    header->end_seconds = start + length;
    header->length_seconds = is_whole_run ? WINDOW_ALL : length;
}

static void take_settings(struct fields *in, struct snapshot_header *header) {
    static const char fault[] = "a setting is out of range";
    header->scanner_threshold = take_number(in, UINT32_MAX, fault);
    header->hot_threshold = take_number(in, UINT32_MAX, fault);
    header->sample_size = take_number(in, SAMPLE_SIZE_MAX, fault);
    header->alive_bytes = take_number(in, ALIVE_BYTES_MAX, fault);
    expect(in, header->scanner_threshold && header->hot_threshold && header->sample_size >= 2, fault);

    size_t length = take_number(in, SENSOR_NAME_MAX, fault);
    const uint8_t *sensor = take_bytes(in, length);
    if (sensor) memcpy(header->sensor, sensor, length);
    expect(in, length > 0 && strspn(header->sensor, SENSOR_CHARACTERS) == length,
           "its sensor's name is not valid");
}

static void take_version_2(struct fields *in, struct snapshot_header *header) {
    static const char fault[] = "a setting is out of range";
    header->sweep_threshold = take_number(in, UINT32_MAX, fault);
    header->port_threshold = take_number(in, UINT32_MAX, fault);
    header->arp_threshold = take_number(in, UINT32_MAX, fault);
    header->flood_threshold = take_number(in, UINT32_MAX, fault);
    header->sweep_idle_seconds = (int64_t)take_number(in, INT32_MAX, fault);

    struct decode_counters *decoded = &header->counters.decoded;
    decoded->sampling = take_number(in, SAMPLING_MAX, fault);
    for (uint64_t i = 0, n = take_number(in, SNAPSHOT_HEADER_BYTES_MAX, fault); i < n; i++) {
        uint64_t count = take_number(in, SNAPSHOT_PACKETS_MAX, "a count of exports is out of range");
        if (i < N_EXPORT_COUNTS) decoded->exports[i] = count;
    }
}

int snapshot_header_read(struct snapshot_header *header, const void *bytes, size_t n_bytes, const char *name,
                         struct error *err) {
    if (n_bytes > 0 && memcmp(bytes, SNAPSHOT_MAGIC, MIN_OF(n_bytes, SNAPSHOT_MAGIC_BYTES)) != 0)
        return error_set(err, "%s: not a snapshot, or a damaged one; snapshots are made with --snapshot-dir",
                         name);
    struct fields in = {bytes, MIN_OF(n_bytes, SNAPSHOT_HEADER_BYTES_MAX), NULL};
    take_bytes(&in, SNAPSHOT_MAGIC_BYTES);
    uint32_t version = take_u32(&in);
    *header = (struct snapshot_header){.version = version, .n_bytes = take_u32(&in)};
    expect(&in, header->n_bytes >= LEAD_BYTES + CHECKSUM_BYTES, "its header is cut short");
    size_t field_bytes = header->n_bytes - LEAD_BYTES - CHECKSUM_BYTES;
    const uint8_t *fields = take_bytes(&in, field_bytes);
    header->checksum = take_u64(&in);
    if (in.fault) return snapshot_fail_damaged(err, name, "its header is cut short");
    if (header->checksum != XXH3_64bits(bytes, header->n_bytes - CHECKSUM_BYTES))
        return snapshot_fail_damaged(err, name, "its header's checksum is wrong");

    in = (struct fields){fields, field_bytes, NULL};
    uint64_t flags = take_number(&in, UINT64_MAX, "its flags are not valid");
    if (version < 1 || version > SNAPSHOT_VERSION || flags > (version == 1 ? KNOWN_FLAGS_1 : KNOWN_FLAGS))
        return snapshot_fail_too_new(err, name);
    header->is_learning = flags & IS_LEARNING;
    header->has_pair_evidence = version == 1 || (flags & HAS_PAIR_EVIDENCE);
    header->identity = take_u64(&in);
    take_params(&in, flags, &header->params);
    take_window(&in, header);
    take_settings(&in, header);
    take_counters(&in, &header->counters);
    if (version > 1) take_version_2(&in, header);
    expect(&in, !decode_counters_are_empty(&header->counters.decoded) || header->counters.dropped,
           "it has no packets");
    return in.fault ? snapshot_fail_damaged(err, name, in.fault) : 0;
}

bool snapshot_header_peek(struct snapshot_header *header, int fd) {
    uint8_t bytes[SNAPSHOT_HEADER_BYTES_MAX];
    ssize_t n_bytes = pread(fd, bytes, sizeof bytes, 0);
    struct error ignored;
    return n_bytes > 0 && snapshot_header_read(header, bytes, (size_t)n_bytes, "", &ignored) == 0;
}
