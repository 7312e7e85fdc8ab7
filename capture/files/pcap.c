/* pcap (draft-ietf-opsawg-pcap) and its dialects. A file header is followed by records:
 *
 *   seconds | fraction | bytes captured | bytes on the wire | a dialect's own fields | packet */
#include "capture/files/format.h"
#include "capture/link_type.h"

enum {
    MAJOR_OFFSET = 4,
    MINOR_OFFSET = 6,
    SNAP_OFFSET = 16,
    LINK_OFFSET = 20,
    LINK_TYPE_MASK = 0x03ffffff, /* The bits above describe the frame check sequence. */

    HEADER_BYTES = 16,
    HEADER_MAX_BYTES = 28,
    FRACTION_OFFSET = 4,
    CAPTURED_OFFSET = 8,
    WIRE_OFFSET = 12,

    /* Real files hold packets longer than their snap length, so that only ever raises the limit. */
    USUAL_SNAP_BYTES = 256 << 10,
    SECONDS_PER_DAY = 24 * 60 * 60,
    /* Before this time (in 1978), a length or a fraction could pass for the seconds of a neighbour. */
    TELLING_SECONDS = 1 << 28,
};

static const struct dialect {
    uint32_t magic;
    uint32_t ns_per_tick;
    uint8_t file_header_bytes;
    uint8_t header_bytes[3]; /* The usual size first; some vendors changed it and kept the magic number. */
} dialects[] = {
    {0xa1b2c3d4, 1000, 24, {16, 20, 24}}, /* Also Nokia and Red Hat 6.1. */
    {0xa1b23c4d, 1, 24, {16}},
    {0xa1b2cd34, 1000, 24, {24, 28}}, /* Kuznetzov's, also SuSE 6.3. */
    {0x1c0001ab, 1000, 28, {16}},     /* Ixia's. */
    {0x1c0001ac, 1, 28, {16}},
};

struct pcap_state {
    bool has_header;
    bool big_endian;
    bool lengths_in_any_order; /* Before version 2.4. */
    uint32_t header_bytes;
    uint32_t ns_per_tick;
    uint32_t captured_max_bytes;
    uint32_t link_type;
};

static const struct dialect *find_dialect(const uint8_t *magic) {
    for (size_t i = 0; i < COUNT_OF(dialects); i++)
        if (dialects[i].magic == field32(magic, false) || dialects[i].magic == field32(magic, true))
            return &dialects[i];
    return NULL;
}

static enum match match_pcap(const struct record_walk *walk) {
    return walk_left_bytes(walk) >= sizeof(uint32_t) && find_dialect(walk->at) ? MATCH_YES : MATCH_NO;
}

/* AIX writes version 2.2 with nanoseconds, and with SNMP's interface types in place of link types. */
static void allow_for_aix(struct pcap_state *pcap) {
    static const struct {
        uint32_t interface_type, link_type;
    } links[] = {{6, LINK_ETHERNET}, {9, LINK_TOKEN_RING}, {15, LINK_FDDI}, {24, LINK_NULL}};
    for (size_t i = 0; i < COUNT_OF(links); i++) {
        if (links[i].interface_type != pcap->link_type) continue;
        pcap->link_type = links[i].link_type;
        pcap->ns_per_tick = 1;
        return;
    }
}

static bool has_fitting_lengths(const struct pcap_state *pcap, const uint8_t *record) {
    uint32_t captured_bytes = field32(record + CAPTURED_OFFSET, pcap->big_endian);
    uint32_t wire_bytes = field32(record + WIRE_OFFSET, pcap->big_endian);
    return captured_bytes > 0 && captured_bytes <= wire_bytes && wire_bytes <= USUAL_SNAP_BYTES;
}

static bool has_next_stamp(const struct pcap_state *pcap, const uint8_t *first, const uint8_t *second) {
    return (uint64_t)field32(second, pcap->big_endian) - field32(first, pcap->big_endian) < SECONDS_PER_DAY &&
           field32(second + FRACTION_OFFSET, pcap->big_endian) < NS_PER_SECOND / pcap->ns_per_tick;
}

/* Only the place of the second record tells the sizes apart. Returns 0 until that is in sight. */
static uint32_t guess_header_bytes(const struct pcap_state *pcap, const struct dialect *dialect,
                                   const struct record_walk *walk) {
    const uint8_t *first = walk->at + dialect->file_header_bytes;
    size_t left_bytes = (size_t)(walk->end - first);
    uint32_t usual_bytes = dialect->header_bytes[0];
    if (left_bytes < HEADER_BYTES) return walk->is_last ? usual_bytes : 0;
    size_t captured_bytes = field32(first + CAPTURED_OFFSET, pcap->big_endian);
    if (captured_bytes > pcap->captured_max_bytes || field32(first, pcap->big_endian) < TELLING_SECONDS)
        return usual_bytes;

    for (size_t i = 0; i < COUNT_OF(dialect->header_bytes) && dialect->header_bytes[i]; i++) {
        size_t record_bytes = dialect->header_bytes[i] + captured_bytes;
        if (left_bytes < record_bytes + HEADER_BYTES) return walk->is_last ? usual_bytes : 0;
        /* A rare size needs more proof than the usual one, which an outlier stamp must not rule out. */
        if (has_fitting_lengths(pcap, first + record_bytes) &&
            (i == 0 || has_next_stamp(pcap, first, first + record_bytes)))
            return dialect->header_bytes[i];
    }
    return usual_bytes;
}

/* Leaves `has_header` false if it needs more bytes. */
static int take_file_header(struct pcap_state *pcap, struct record_walk *walk, struct error *err) {
    const uint8_t *header = walk->at;
    const struct dialect *dialect = find_dialect(header);
    if (walk_left_bytes(walk) < dialect->file_header_bytes) return 0;

    bool big_endian = field32(header, true) == dialect->magic;
    unsigned major = field16(header + MAJOR_OFFSET, big_endian);
    unsigned minor = field16(header + MINOR_OFFSET, big_endian);
    if (major < 2) return format_corrupt(err, "pcap version %u.%u is not known", major, minor);
    uint32_t snap_bytes =
        MIN_OF(field32(header + SNAP_OFFSET, big_endian), RECORD_MAX_BYTES - HEADER_MAX_BYTES);
    *pcap = (struct pcap_state){
        .big_endian = big_endian,
        .lengths_in_any_order = major != 2 || minor < 4,
        .ns_per_tick = dialect->ns_per_tick,
        .captured_max_bytes = MAX_OF(snap_bytes, USUAL_SNAP_BYTES),
        .link_type = field32(header + LINK_OFFSET, big_endian) & LINK_TYPE_MASK,
    };
    if (major == 2 && minor == 2) allow_for_aix(pcap);

    pcap->header_bytes = guess_header_bytes(pcap, dialect, walk);
    pcap->has_header = pcap->header_bytes != 0;
    if (pcap->has_header) walk->at += dialect->file_header_bytes;
    return 0;
}

ALWAYS_INLINE struct frame read_record(const struct pcap_state *pcap, const uint8_t *record, bool big_endian,
                                       bool lengths_in_any_order) {
    uint32_t captured_bytes = field32(record + CAPTURED_OFFSET, big_endian);
    uint32_t wire_bytes = field32(record + WIRE_OFFSET, big_endian);
    /* A fraction out of range must not move the packet by minutes. */
    int64_t fraction_ns = (int64_t)field32(record + FRACTION_OFFSET, big_endian) * pcap->ns_per_tick;
    return (struct frame){
        .data = record + pcap->header_bytes,
        .time_ns = field32(record, big_endian) * NS_PER_SECOND + MIN_OF(fraction_ns, NS_PER_SECOND),
        .captured_bytes = lengths_in_any_order ? MIN_OF(captured_bytes, wire_bytes) : captured_bytes,
        .wire_bytes = MAX_OF(captured_bytes, wire_bytes),
        .link_type = pcap->link_type,
    };
}

static bool is_ordinary(const struct pcap_state *pcap, const struct frame *frame) {
    return frame->captured_bytes - 1 < pcap->captured_max_bytes;
}

/* Stops at a record that is incomplete or not ordinary. It works on copies, which can stay in registers. */
ALWAYS_INLINE void take_ordinary_records(struct pcap_state pcap, struct record_walk *shared, bool big_endian,
                                         bool lengths_in_any_order) {
    struct record_walk walk = *shared;
    while (walk_left_bytes(&walk) >= pcap.header_bytes) {
        struct frame frame = read_record(&pcap, walk.at, big_endian, lengths_in_any_order);
        if (UNLIKELY(!is_ordinary(&pcap, &frame) || frame.captured_bytes > walk.end - frame.data)) break;
        walk_add(&walk, frame);
        walk.at = frame.data + frame.captured_bytes;
    }
    *shared = walk;
}

/* A record that is empty or too long. */
static int take_odd_record(struct pcap_state *pcap, struct record_walk *walk, struct frame frame,
                           struct error *err) {
    if (find_dialect(walk->at)) { /* Files joined with cat. */
        pcap->has_header = false;
        return 0;
    }
    if (frame.captured_bytes > 0)
        return format_corrupt(err, "a record claims %u bytes, over the limit of %u", frame.captured_bytes,
                              pcap->captured_max_bytes);
    if (frame.wire_bytes == 0 && frame.time_ns == 0) return format_corrupt(err, "a record is all zeros");
    walk_add(walk, frame);
    walk->at = frame.data;
    return 0;
}

static int walk_pcap(void *state, struct record_walk *walk, struct error *err) {
    struct pcap_state *pcap = state;
    for (;;) {
        if (!pcap->has_header && take_file_header(pcap, walk, err)) return -1;
        if (!pcap->has_header) return 0;

        if (!pcap->big_endian && !pcap->lengths_in_any_order)
            take_ordinary_records(*pcap, walk, false, false);
        else
            take_ordinary_records(*pcap, walk, pcap->big_endian, pcap->lengths_in_any_order);

        if (walk_left_bytes(walk) < pcap->header_bytes) return 0;
        struct frame frame = read_record(pcap, walk->at, pcap->big_endian, pcap->lengths_in_any_order);
        if (is_ordinary(pcap, &frame)) return 0;
        if (take_odd_record(pcap, walk, frame, err)) return -1;
    }
}

const struct format format_pcap = {sizeof(struct pcap_state), match_pcap, walk_pcap, NULL};
