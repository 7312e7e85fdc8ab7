/* What a sensor sends for a span of time: a snapshot, or the notice that it watched and saw no packet. On
 * a disk an envelope is a file whose name says all of this, so that a listing is an index.
 * Threads: any. */
#pragma once

#include "base/array.h"
#include "fleet/folder.h"
#include "snapshot/format/header.h"

struct envelope {
    char sensor[SENSOR_NAME_MAX + 1];
    int64_t start_seconds, end_seconds;
    int64_t length_seconds; /* Of the sensor's windows. May be WINDOW_ALL. */
    uint64_t identity;      /* The snapshot's, or 0 like its bytes. */
    uint64_t n_bytes;
};

static inline bool envelope_is_quiet(const struct envelope *envelope) {
    return envelope->n_bytes == 0;
}

struct envelope envelope_of(const struct snapshot_header *header, uint64_t n_bytes);
bool envelope_is_valid(const struct envelope *envelope);
bool envelope_equals(const struct envelope *a, const struct envelope *b);

/* What a file counts for against a limit, beyond its bytes: even an empty one takes some room. */
enum { FILE_OVERHEAD_BYTES = 512 };

static inline uint64_t envelope_disk_bytes(const struct envelope *envelope) {
    return envelope->n_bytes + FILE_OVERHEAD_BYTES;
}

struct envelope_text {
    char text[176];
};

/* "the window of 2026-01-01T00:00:00Z from north", for messages. */
struct envelope_text envelope_title(const struct envelope *envelope);

struct envelope_text envelope_file_name(const struct envelope *envelope);
bool envelope_read_file_name(struct envelope *envelope, const char *name);

typedef ARRAY_OF(struct envelope) envelope_list;

/* Fills an empty list in order of time, passing over other files. Free its items after a failure too. */
int envelopes_in_folder(envelope_list *list, const struct folder *folder, struct error *err);
