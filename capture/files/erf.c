/* Endace's Extensible Record Format: records with no file header. A frame is a whole record, header included.
 *
 *   time, 32.32 little-endian | type | flags | record length | loss counter | wire length | packet */
#include "capture/files/format.h"
#include "capture/link_type.h"

enum {
    HEADER_BYTES = 16,
    SECONDS_OFFSET = 4,
    TYPE_OFFSET = 8,
    LENGTH_OFFSET = 10,
    WIRE_OFFSET = 14,

    TYPE_MASK = 0x7f, /* The top bit announces extension headers. */
    TYPE_IP_COUNTER = 13,
    TYPE_CODEC_IO_COUNTER = 14,
    TYPE_META = 27,
    TYPE_LAST_PUBLIC = 31,
    TYPE_PAD = 48,

    MATCH_RECORDS = 16,
    MATCH_GAP_SECONDS = 24 * 60 * 60,
};

static unsigned record_type(const uint8_t *record) {
    return record[TYPE_OFFSET] & TYPE_MASK;
}

static uint32_t record_bytes(const uint8_t *record) {
    return field16(record + LENGTH_OFFSET, true);
}

static bool is_valid(const uint8_t *record) {
    return record_type(record) != 0 && record_type(record) <= TYPE_PAD &&
           record_bytes(record) >= HEADER_BYTES;
}

static bool is_packet(unsigned type) {
    return type <= TYPE_LAST_PUBLIC && type != TYPE_META && type != TYPE_IP_COUNTER &&
           type != TYPE_CODEC_IO_COUNTER;
}

/* A newline or a '0' would pass for a type, but text has no bytes below the tab. */
static bool could_be_text(const uint8_t *record) {
    for (size_t i = TYPE_OFFSET; i < HEADER_BYTES; i++)
        if (record[i] < '\t') return false;
    return true;
}

/* The zeros of other binary files would pass for the rest of a header. */
static bool has_wire_length(const uint8_t *record) {
    return field16(record + WIRE_OFFSET, true) != 0;
}

/* With no magic number, the evidence is a chain of sound headers: one that is long, or ends with the file, or
 * has two neighbours close in time. */
static enum match match_erf(const struct record_walk *walk) {
    size_t n_bytes = walk_left_bytes(walk), at = 0;
    const uint8_t *previous = NULL;
    for (size_t i = 0; i < MATCH_RECORDS; i++) {
        if (at + HEADER_BYTES > n_bytes) {
            if (!walk->is_last) return MATCH_NEEDS_MORE;
            return at > 0 && at == n_bytes ? MATCH_YES : MATCH_NO;
        }
        const uint8_t *record = walk->at + at;
        if (!is_valid(record) || could_be_text(record)) return MATCH_NO;
        at += record_bytes(record);
        if (record_type(record) == TYPE_PAD || !has_wire_length(record)) continue;
        if (previous) {
            uint32_t gap =
                field32(record + SECONDS_OFFSET, false) - field32(previous + SECONDS_OFFSET, false);
            if (gap < MATCH_GAP_SECONDS) return MATCH_YES;
        }
        previous = record;
    }
    return MATCH_YES;
}

static int64_t record_time_ns(const uint8_t *record) {
    int64_t fraction_ns = (field32(record, false) * NS_PER_SECOND + (INT64_C(1) << 31)) >> 32;
    return field32(record + SECONDS_OFFSET, false) * NS_PER_SECOND + fraction_ns;
}

static int walk_erf(void *state, struct record_walk *walk, struct error *err) {
    (void)state;
    while (walk_left_bytes(walk) >= HEADER_BYTES) {
        const uint8_t *record = walk->at;
        uint32_t n_bytes = record_bytes(record);
        if (!is_valid(record))
            return error_set(err, "an ERF record has type %u and %u bytes; copy the file again",
                             record_type(record), n_bytes);
        if (n_bytes > walk_left_bytes(walk)) break;
        if (is_packet(record_type(record)))
            walk_add(walk, (struct frame){record, record_time_ns(record), n_bytes,
                                          field16(record + WIRE_OFFSET, true), LINK_ERF});
        walk->at += n_bytes;
    }
    return 0;
}

const struct format format_erf = {0, match_erf, walk_erf, NULL};
