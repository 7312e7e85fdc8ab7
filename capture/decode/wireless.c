/* 802.11 data frames, and the radio headers that drivers put before them. */
#include "capture/decode/layers.h"

/* The frame control field. */
enum {
    VERSION_AND_TYPE = 0x000f,
    TYPE_DATA = 0x0008,
    HAS_NO_BODY = 0x0040,
    HAS_QOS = 0x0080,
    FROM_DISTRIBUTION = 0x0200,
    FOUR_ADDRESSES = 0x0300,
    PROTECTED = 0x4000,
    HAS_HT_CONTROL = 0x8000,
};

enum { WIFI_BYTES = 24, SEQUENCE_CONTROL_AT = 22, MAC_BYTES = 6, QOS_BYTES = 2, HT_CONTROL_BYTES = 4 };

static bool has_snap_at(const struct cursor *rest, size_t offset) {
    const uint8_t *start = peek(rest, offset + LLC_BYTES);
    return start && llc_is_snap(start + offset);
}

/* The bit that announces a mesh control field means something else outside a mesh, so look for the field
 * itself. Its first byte counts the addresses that it adds, of which the last is the source. */
static struct step decode_wifi_body(struct walk *walk) {
    enum { MESH_BYTES = 6, MESH_ADDRESSES_MAX = 2 };
    const uint8_t *flags = peek(&walk->rest, 1);
    if (!flags) return stop(SKIP_TRUNCATED);
    size_t mesh_bytes = MESH_BYTES + (size_t)*flags * MAC_BYTES;
    bool is_mesh = *flags <= MESH_ADDRESSES_MAX && has_snap_at(&walk->rest, mesh_bytes);
    if (is_mesh && *flags) note_source(walk, flags + mesh_bytes - MAC_BYTES);
    return after(walk, is_mesh ? mesh_bytes : 0, go_to(decode_llc));
}

/* A frame that an access point passes on has the access point as its transmitter, and its source further on.
 */
static size_t source_at(uint16_t control) {
    enum { SECOND_ADDRESS_AT = 10, THIRD_ADDRESS_AT = 16 };
    if ((control & FOUR_ADDRESSES) == FOUR_ADDRESSES) return WIFI_BYTES;
    return control & FROM_DISTRIBUTION ? THIRD_ADDRESS_AT : SECOND_ADDRESS_AT;
}

/* The first frame of an aggregate: its destination, its source and its length. */
static struct step decode_subframe(struct walk *walk) {
    const uint8_t *header = take(&walk->rest, 2 * MAC_BYTES + 2);
    if (!header) return stop(SKIP_TRUNCATED);
    note_source(walk, header + MAC_BYTES);
    return go_to(decode_wifi_body);
}

/* Some cards pad the header to a multiple of four bytes. Only radiotap can say so. */
static struct step after_wifi_header(struct walk *walk, bool is_said_to_be_padded) {
    enum { FRAGMENT_NUMBER = 0x0f, QOS_IS_AGGREGATE = 0x80 };
    const uint8_t *header = peek(&walk->rest, 2);
    if (!header) return stop(SKIP_TRUNCATED);
    uint16_t control = load_le16(header);
    if ((control & (VERSION_AND_TYPE | HAS_NO_BODY)) != TYPE_DATA) return stop(SKIP_NOT_IP);
    if (control & PROTECTED) return stop(SKIP_ENCRYPTED);

    size_t qos_at = WIFI_BYTES + ((control & FOUR_ADDRESSES) == FOUR_ADDRESSES ? MAC_BYTES : 0);
    size_t n_bytes = qos_at;
    if (control & HAS_QOS) n_bytes += control & HAS_HT_CONTROL ? QOS_BYTES + HT_CONTROL_BYTES : QOS_BYTES;
    if (!peek(&walk->rest, n_bytes)) return stop(SKIP_TRUNCATED);
    if (header[SEQUENCE_CONTROL_AT] & FRAGMENT_NUMBER) return stop(SKIP_NOT_IP);
    note_source(walk, header + source_at(control));

    if (is_said_to_be_padded || has_snap_at(&walk->rest, padded(n_bytes, 4))) n_bytes = padded(n_bytes, 4);
    /* A card that takes aggregates apart may leave the bit set. */
    bool is_aggregate =
        control & HAS_QOS && header[qos_at] & QOS_IS_AGGREGATE && !has_snap_at(&walk->rest, n_bytes);
    return after(walk, n_bytes, go_to(is_aggregate ? decode_subframe : decode_wifi_body));
}

struct step decode_wifi(struct walk *walk) {
    return after_wifi_header(walk, false);
}

/* Fields follow the bitmaps that list them, each aligned to its size. Only the timer precedes the flags. */
static uint8_t radiotap_flags(const uint8_t *header, size_t n_bytes) {
    enum { BITMAP_AT = 4, BITMAP_BYTES = 4, HAS_TIMER = 1, HAS_FLAGS = 2, TIMER_BYTES = 8 };
    uint32_t present = load_le32(header + BITMAP_AT);
    size_t at = BITMAP_AT + BITMAP_BYTES;
    while (at < n_bytes && load_le32(header + at - BITMAP_BYTES) >> 31) at += BITMAP_BYTES;
    if (present & HAS_TIMER) at = padded(at, TIMER_BYTES) + TIMER_BYTES;
    return present & HAS_FLAGS && at < n_bytes ? header[at] : 0;
}

struct step decode_radiotap(struct walk *walk) {
    enum { MIN_BYTES = 8, IS_PADDED = 0x20 };
    const uint8_t *header = peek(&walk->rest, MIN_BYTES);
    if (!header) return stop(SKIP_TRUNCATED);
    size_t n_bytes = load_le16(header + 2);
    if (header[0] != 0 || n_bytes < MIN_BYTES) return stop(SKIP_BAD_HEADER);
    if (!take(&walk->rest, n_bytes)) return stop(SKIP_TRUNCATED);
    return after_wifi_header(walk, radiotap_flags(header, n_bytes) & IS_PADDED);
}

struct step decode_avs(struct walk *walk) {
    const uint8_t *header = peek(&walk->rest, 8);
    return header ? after(walk, load_be32(header + 4), go_to(decode_wifi)) : stop(SKIP_TRUNCATED);
}

/* Linux has one hardware type for this header and for AVS's. */
struct step decode_prism(struct walk *walk) {
    enum { PRISM_BYTES = 144, AVS_MAGIC = 0x802110 };
    const uint8_t *header = peek(&walk->rest, 4);
    if (!header) return stop(SKIP_TRUNCATED);
    return load_be32(header) >> 8 == AVS_MAGIC ? go_to(decode_avs)
                                               : after(walk, PRISM_BYTES, go_to(decode_wifi));
}
