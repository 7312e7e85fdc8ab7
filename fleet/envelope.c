#include "fleet/envelope.h"

#include "base/units.h"
#include "config/value.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define QUIET_SUFFIX ".quiet"
#define SECONDS_MAX (INT64_C(1) << 37)
#define BYTES_MAX (UINT64_C(1) << 48)

struct envelope envelope_of(const struct snapshot_header *header, uint64_t n_bytes) {
    struct envelope envelope = {.start_seconds = header->start_seconds,
                                .end_seconds = header->end_seconds,
                                .length_seconds = header->length_seconds,
                                .identity = header->identity,
                                .n_bytes = n_bytes};
    memcpy(envelope.sensor, header->sensor, sizeof envelope.sensor);
    return envelope;
}

bool envelope_is_valid(const struct envelope *envelope) {
    bool has_window = envelope->length_seconds == WINDOW_ALL
                          ? !envelope_is_quiet(envelope)
                          : envelope->length_seconds > 0 && envelope->length_seconds <= SECONDS_MAX;
    return envelope->sensor[0] && !envelope->sensor[strspn(envelope->sensor, SENSOR_CHARACTERS)] &&
           has_window && envelope->start_seconds >= 0 && envelope->start_seconds < envelope->end_seconds &&
           envelope->end_seconds <= SECONDS_MAX && envelope->n_bytes <= BYTES_MAX;
}

bool envelope_equals(const struct envelope *a, const struct envelope *b) {
    return a->identity == b->identity && a->n_bytes == b->n_bytes && a->start_seconds == b->start_seconds &&
           a->end_seconds == b->end_seconds && a->length_seconds == b->length_seconds &&
           strcmp(a->sensor, b->sensor) == 0;
}

struct envelope_text envelope_title(const struct envelope *envelope) {
    struct envelope_text title;
    snprintf(title.text, sizeof title.text, "the window of %s from %s",
             units_timestamp(envelope->start_seconds).text, envelope->sensor);
    return title;
}

struct envelope_text envelope_file_name(const struct envelope *envelope) {
    struct envelope_text name;
    snprintf(name.text, sizeof name.text,
             "%" PRId64 "_%" PRId64 "_%" PRId64 "_%016" PRIx64 "_%" PRIu64 "_%s%s", envelope->start_seconds,
             envelope->end_seconds, envelope->length_seconds == WINDOW_ALL ? 0 : envelope->length_seconds,
             envelope->identity, envelope->n_bytes, envelope->sensor,
             envelope_is_quiet(envelope) ? QUIET_SUFFIX : SNAPSHOT_SUFFIX);
    return name;
}

/* Reads loosely, and then asks whether it would have written that name. */
bool envelope_read_file_name(struct envelope *envelope, const char *name) {
    const char *at = name;
    *envelope = (struct envelope){0};
    envelope->start_seconds = (int64_t)file_name_take_number(&at, 10);
    envelope->end_seconds = (int64_t)file_name_take_number(&at, 10);
    envelope->length_seconds = (int64_t)file_name_take_number(&at, 10);
    envelope->identity = file_name_take_number(&at, 16);
    envelope->n_bytes = file_name_take_number(&at, 10);
    if (envelope->length_seconds == 0) envelope->length_seconds = WINDOW_ALL;
    const char *suffix = strrchr(at, '.');
    if (suffix) memcpy(envelope->sensor, at, MIN_OF((size_t)(suffix - at), SENSOR_NAME_MAX));
    return envelope_is_valid(envelope) && strcmp(envelope_file_name(envelope).text, name) == 0;
}

static int add_if_envelope(void *list, const char *name) {
    struct envelope envelope;
    return envelope_read_file_name(&envelope, name) && ARRAY_PUSH((envelope_list *)list, envelope) ? ENOMEM
                                                                                                   : 0;
}

static int compare_times(const void *left, const void *right) {
    const struct envelope *a = left, *b = right;
    return a->start_seconds != b->start_seconds ? COMPARE(a->start_seconds, b->start_seconds)
                                                : COMPARE(a->identity, b->identity);
}

int envelopes_in_folder(envelope_list *list, const struct folder *folder, struct error *err) {
    if (folder_list(folder, add_if_envelope, list, err)) return -1;
    ARRAY_SORT(list, compare_times);
    return 0;
}
