/* A template of NetFlow 9 or IPFIX, reduced to where the fields that we use lie in its records.
 *
 * Fields of variable length cut a record into runs of fixed length. Most records are one run.
 *
 *   | run 0: addresses, ports | length, name | run 1: packets, bytes | */
#pragma once

#include "capture/decode/cursor.h"

enum flow_field {
    FIELD_SOURCE_IPV4,
    FIELD_DESTINATION_IPV4,
    FIELD_SOURCE_IPV6,
    FIELD_DESTINATION_IPV6,
    FIELD_IP_VERSION,
    FIELD_PROTOCOL,
    FIELD_SOURCE_PORT,
    FIELD_DESTINATION_PORT,
    FIELD_TCP_FLAGS,
    FIELD_ICMP_TYPE_AND_CODE,
    FIELD_ICMPV6_TYPE_AND_CODE,
    FIELD_ICMP_TYPE,
    FIELD_ICMPV6_TYPE,
    FIELD_PACKETS,
    FIELD_BYTES,
    FIELD_REVERSE_PACKETS, /* A record may have both directions (RFC 5103). */
    FIELD_REVERSE_BYTES,
    FIELD_REVERSE_TCP_FLAGS,
    FIELD_START,
    FIELD_END,
    FIELD_INTERFACE,
    FIELD_SAMPLER,
    FIELD_SAMPLING_RATE, /* Or, with FIELD_SAMPLING_SPACE, the packets taken in a row. */
    FIELD_SAMPLING_SPACE,
    FIELD_SAMPLING_SIZE,
    FIELD_SAMPLING_POPULATION,
    N_FLOW_FIELDS
};

enum time_format { TIME_UPTIME_MS, TIME_SECONDS, TIME_MS, TIME_NTP, TIME_MICROSECONDS_AGO };

enum { VARIABLE_FIELDS_MAX = 31 };

struct field_place {
    uint16_t end; /* In its run. */
    uint8_t run;
    uint8_t n_bytes; /* 0 if the template lacks it. */
};

struct template {
    struct field_place places[N_FLOW_FIELDS];
    uint16_t run_bytes[VARIABLE_FIELDS_MAX + 1];
    uint16_t min_bytes; /* Of a record. 0 if the template is of no use. */
    uint8_t n_runs;
    uint8_t time_format; /* enum time_format */
    bool is_options;
};

/* What a template's header says. */
struct template_shape {
    size_t n_fields, n_scopes; /* The scopes are the first fields. */
    bool is_options, is_ipfix;
};

enum template_status { TEMPLATE_READ, TEMPLATE_TOO_VARIABLE, TEMPLATE_MALFORMED };

/* Takes the field specifiers. */
enum template_status template_read(struct template *template, struct template_shape shape,
                                   struct cursor *set);

/* One record. At least 8 bytes of its datagram lie before it. */
struct record_view {
    const struct template *template;
    const uint8_t *runs[VARIABLE_FIELDS_MAX + 1];
};

/* Takes the next record of a set. Returns false if it overruns the set. */
static inline bool record_take(struct record_view *record, struct cursor *set) {
    const struct template *template = record->template;
    for (size_t run = 0;; run++) {
        record->runs[run] = take(set, template->run_bytes[run]);
        if (!record->runs[run] || run + 1 == template->n_runs) return record->runs[run] != NULL;
        const uint8_t *length = take(set, 1);
        bool is_long = length && *length == UINT8_MAX;
        if (is_long) length = take(set, 2);
        if (!length || !take(set, is_long ? load_be16(length) : *length)) return false;
    }
}

static inline bool field_is_present(const struct record_view *record, enum flow_field field) {
    return record->template->places[field].n_bytes != 0;
}

static inline const uint8_t *field_end(const struct record_view *record, enum flow_field field) {
    struct field_place place = record->template->places[field];
    return record->runs[place.run] + place.end;
}

/* A number of any length, or 0 if it is absent: the 8 bytes that end with it, less those that are not its. */
static inline uint64_t field_number(const struct record_view *record, enum flow_field field) {
    static const uint64_t masks[] = {0,
                                     UINT64_MAX >> 56,
                                     UINT64_MAX >> 48,
                                     UINT64_MAX >> 40,
                                     UINT64_MAX >> 32,
                                     UINT64_MAX >> 24,
                                     UINT64_MAX >> 16,
                                     UINT64_MAX >> 8,
                                     UINT64_MAX};
    return load_be64(field_end(record, field) - 8) & masks[record->template->places[field].n_bytes];
}
