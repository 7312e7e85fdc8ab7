/* A capture file format: how to know it by its first bytes, and how to find the frames in a run of its bytes.
 * A format does no I/O and copies nothing: its frames point into the run.
 * Ownership: the caller provides each file's state, zeroed.
 * Threads: one at a time for each state. */
#pragma once

#include "base/error.h"
#include "capture/reader.h"

#include <endian.h>
#include <string.h>

enum {
    RECORD_MIN_BYTES = 16,      /* No format holds a packet in less, which bounds the frames of a run. */
    RECORD_MAX_BYTES = 4 << 20, /* The largest record that is held in memory. */
};

/* A walk takes whole records from `at` and adds their frames. It leaves an incomplete record where it is. */
struct record_walk {
    const uint8_t *at, *end;
    bool is_last; /* The file ends at `end`. */
    struct frame *next_frame;
    int64_t earliest_ns, latest_ns;
};

enum match { MATCH_NO, MATCH_YES, MATCH_NEEDS_MORE };

struct format {
    size_t state_bytes;
    enum match (*match)(const struct record_walk *walk);
    /* On damage, `at` is the damaged record and `err` gives the cause and the remedy. */
    int (*walk)(void *state, struct record_walk *walk, struct error *err);
    void (*release)(void *state); /* Optional. */
};

extern const struct format format_pcap, format_pcapng, format_erf;

/* Why a file is in none of the formats. */
enum unknown_format { UNKNOWN_FORMAT_NONE, UNKNOWN_FORMAT_NO_CAPTURE, UNKNOWN_FORMAT_OTHER_CAPTURE };

/* Sets `format`, leaves it NULL to ask for more bytes, or fills `err` and says what the file is instead. */
enum unknown_format format_identify(const struct record_walk *walk, const struct format **format,
                                    struct error *err);

/* These two fill `err` and return -1. */
int format_cut_short(struct error *err);
PRINTF_LIKE(2, 3) int format_corrupt(struct error *err, const char *cause, ...);

static inline size_t walk_left_bytes(const struct record_walk *walk) {
    return (size_t)(walk->end - walk->at);
}

ALWAYS_INLINE void walk_add(struct record_walk *walk, struct frame frame) {
    *walk->next_frame++ = frame;
    walk->earliest_ns = MIN_OF(walk->earliest_ns, frame.time_ns);
    walk->latest_ns = MAX_OF(walk->latest_ns, frame.time_ns);
}

ALWAYS_INLINE uint16_t field16(const uint8_t *at, bool big_endian) {
    uint16_t value;
    memcpy(&value, at, sizeof value);
    return big_endian ? be16toh(value) : le16toh(value);
}

ALWAYS_INLINE uint32_t field32(const uint8_t *at, bool big_endian) {
    uint32_t value;
    memcpy(&value, at, sizeof value);
    return big_endian ? be32toh(value) : le32toh(value);
}

ALWAYS_INLINE uint64_t field64(const uint8_t *at, bool big_endian) {
    uint64_t value;
    memcpy(&value, at, sizeof value);
    return big_endian ? be64toh(value) : le64toh(value);
}
