#include "fleet/envelope.h"

#include "base/unit_text.h"
#include "config/value.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define QUIET_SUFFIX ".quiet"
#define SECONDS_MAX (INT64_C(1) << 37)
#define BYTES_MAX (UINT64_C(1) << 48)

struct parcel parcel_of(const struct snapshot_header *header, uint64_t n_bytes) {
    struct parcel parcel = {.start_seconds = header->start_seconds,
                            .end_seconds = header->end_seconds,
                            .length_seconds = header->length_seconds,
                            .identity = header->identity,
                            .n_bytes = n_bytes};
    memcpy(parcel.sensor, header->sensor, sizeof parcel.sensor);
    return parcel;
}

bool parcel_is_valid(const struct parcel *parcel) {
    bool has_window = parcel->length_seconds == WINDOW_ALL
                          ? !parcel_is_quiet(parcel)
                          : parcel->length_seconds > 0 && parcel->length_seconds <= SECONDS_MAX;
    return parcel->sensor[0] && !parcel->sensor[strspn(parcel->sensor, SENSOR_CHARACTERS)] && has_window &&
           parcel->start_seconds >= 0 && parcel->start_seconds < parcel->end_seconds &&
           parcel->end_seconds <= SECONDS_MAX && parcel->n_bytes <= BYTES_MAX;
}

bool parcel_equals(const struct parcel *a, const struct parcel *b) {
    return a->identity == b->identity && a->n_bytes == b->n_bytes && a->start_seconds == b->start_seconds &&
           a->end_seconds == b->end_seconds && a->length_seconds == b->length_seconds &&
           strcmp(a->sensor, b->sensor) == 0;
}

struct parcel_text parcel_title(const struct parcel *parcel) {
    struct parcel_text title;
    snprintf(title.text, sizeof title.text, "the window of %s from %s",
             units_timestamp(parcel->start_seconds).text, parcel->sensor);
    return title;
}

struct parcel_text parcel_file_name(const struct parcel *parcel) {
    struct parcel_text name;
    snprintf(name.text, sizeof name.text,
             "%" PRId64 "_%" PRId64 "_%" PRId64 "_%016" PRIx64 "_%" PRIu64 "_%s%s", parcel->start_seconds,
             parcel->end_seconds, parcel->length_seconds == WINDOW_ALL ? 0 : parcel->length_seconds,
             parcel->identity, parcel->n_bytes, parcel->sensor,
             parcel_is_quiet(parcel) ? QUIET_SUFFIX : SNAPSHOT_SUFFIX);
    return name;
}

/* Reads loosely, and then asks whether it would have written that name. */
bool parcel_read_file_name(struct parcel *parcel, const char *name) {
    const char *at = name;
    *parcel = (struct parcel){0};
    parcel->start_seconds = (int64_t)file_name_take_number(&at, 10);
    parcel->end_seconds = (int64_t)file_name_take_number(&at, 10);
    parcel->length_seconds = (int64_t)file_name_take_number(&at, 10);
    parcel->identity = file_name_take_number(&at, 16);
    parcel->n_bytes = file_name_take_number(&at, 10);
    if (parcel->length_seconds == 0) parcel->length_seconds = WINDOW_ALL;
    const char *suffix = strrchr(at, '.');
    if (suffix) memcpy(parcel->sensor, at, MIN_OF((size_t)(suffix - at), SENSOR_NAME_MAX));
    return parcel_is_valid(parcel) && strcmp(parcel_file_name(parcel).text, name) == 0;
}

static int add_if_parcel(void *list, const char *name) {
    struct parcel parcel;
    return parcel_read_file_name(&parcel, name) && ARRAY_PUSH((parcel_list *)list, parcel) ? ENOMEM : 0;
}

static int compare_times(const void *left, const void *right) {
    const struct parcel *a = left, *b = right;
    return a->start_seconds != b->start_seconds ? COMPARE(a->start_seconds, b->start_seconds)
                                                : COMPARE(a->identity, b->identity);
}

int parcels_in_folder(parcel_list *list, const struct folder *folder, struct error *err) {
    if (folder_list(folder, add_if_parcel, list, err)) return -1;
    ARRAY_SORT(list, compare_times);
    return 0;
}
