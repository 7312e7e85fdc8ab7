/* What a sensor sends for a stretch of time: a snapshot, or the notice that it watched and saw no packet. On
 * a disk a parcel is a file whose name says all of this, so that a listing is an index.
 * Threads: any. */
#pragma once

#include "base/array.h"
#include "fleet/folder.h"
#include "snapshot/format/header.h"

struct parcel {
    char sensor[SENSOR_NAME_MAX + 1];
    int64_t start_seconds, end_seconds;
    int64_t length_seconds; /* Of the sensor's windows. May be WINDOW_ALL. */
    uint64_t identity;      /* The snapshot's, or 0 like its bytes. */
    uint64_t n_bytes;
};

static inline bool parcel_is_quiet(const struct parcel *parcel) {
    return parcel->n_bytes == 0;
}

struct parcel parcel_of(const struct snapshot_header *header, uint64_t n_bytes);
bool parcel_is_valid(const struct parcel *parcel);
bool parcel_equals(const struct parcel *a, const struct parcel *b);

/* What a file counts for against a limit, beyond its bytes: even an empty one takes some room. */
enum { FILE_OVERHEAD_BYTES = 512 };

static inline uint64_t parcel_room_bytes(const struct parcel *parcel) {
    return parcel->n_bytes + FILE_OVERHEAD_BYTES;
}

struct parcel_text {
    char text[176];
};

/* "the window of 2026-01-01T00:00:00Z from north", for messages. */
struct parcel_text parcel_title(const struct parcel *parcel);

struct parcel_text parcel_file_name(const struct parcel *parcel);
bool parcel_read_file_name(struct parcel *parcel, const char *name);

typedef ARRAY_OF(struct parcel) parcel_list;

/* Fills an empty list in order of time, passing over other files. Free its items after a failure too. */
int parcels_in_folder(parcel_list *list, const struct folder *folder, struct error *err);
