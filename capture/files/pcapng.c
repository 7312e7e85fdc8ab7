/* pcapng (draft-ietf-opsawg-pcapng): sections, each with its own byte order and interfaces, made of blocks:
 *
 *   type | length | body, padded to four bytes | length */
#include "base/array.h"
#include "capture/files/format.h"
#include "capture/files/pcapng_interface.h"

#include <stdlib.h>

enum block_type {
    BLOCK_INTERFACE = 1,
    BLOCK_OBSOLETE_PACKET = 2,
    BLOCK_SIMPLE_PACKET = 3,
    BLOCK_ENHANCED_PACKET = 6,
    BLOCK_SECTION = 0x0a0d0d0a, /* The same in both byte orders. */
};

enum {
    LENGTH_OFFSET = 4,
    BODY_OFFSET = 8,
    TRAILER_BYTES = 4,
    FRAMING_BYTES = BODY_OFFSET + TRAILER_BYTES,

    BYTE_ORDER_MAGIC = 0x1a2b3c4d,
    SECTION_MAJOR_OFFSET = 12,
    SECTION_MIN_BYTES = 28,

    TICKS_HIGH_OFFSET = 12,
    TICKS_LOW_OFFSET = 16,
    CAPTURED_OFFSET = 20,
    WIRE_OFFSET = 24,
    PACKET_OFFSET = 28,
    PACKET_MIN_BYTES = PACKET_OFFSET + TRAILER_BYTES,
    SIMPLE_PACKET_OFFSET = 12,
    SIMPLE_PACKET_MIN_BYTES = SIMPLE_PACKET_OFFSET + TRAILER_BYTES,

    INTERFACES_MAX = 1 << 16,
};

struct pcapng_state {
    bool big_endian;
    ARRAY_OF(struct pcapng_interface) interfaces;
    int64_t last_time_ns;
    /* A block that we have no use for is passed over as it comes, so it may have any size. */
    uint64_t passing_bytes, passing_left_bytes;
};

enum block_step { STEP_DAMAGED = -1, STEP_TAKEN, STEP_NEEDS_MORE };

/* Some old writers left the padding out of a block's length. */
static uint64_t padded(uint32_t length) {
    return ((uint64_t)length + 3) & ~UINT64_C(3);
}

static enum match match_pcapng(const struct record_walk *walk) {
    bool matches = walk_left_bytes(walk) >= sizeof(uint32_t) && field32(walk->at, false) == BLOCK_SECTION;
    return matches ? MATCH_YES : MATCH_NO;
}

ALWAYS_INLINE uint64_t read_ticks(const uint8_t *block, bool big_endian) {
    return (uint64_t)field32(block + TICKS_HIGH_OFFSET, big_endian) << 32 |
           field32(block + TICKS_LOW_OFFSET, big_endian);
}

ALWAYS_INLINE struct frame read_packet(const uint8_t *block, int64_t time_ns, uint32_t link_type,
                                       bool big_endian) {
    uint32_t captured_bytes = field32(block + CAPTURED_OFFSET, big_endian);
    uint32_t wire_bytes = field32(block + WIRE_OFFSET, big_endian);
    return (struct frame){block + PACKET_OFFSET, time_ns, captured_bytes, MAX_OF(captured_bytes, wire_bytes),
                          link_type};
}

/* The common case: sound enhanced packet blocks with a plain clock. Leaves all else to take_block(). It works
 * on a copy of the walk, which can stay in registers. */
ALWAYS_INLINE void take_ordinary_blocks(struct pcapng_state *pcapng, struct record_walk *shared,
                                        bool big_endian) {
    struct record_walk walk = *shared;
    const struct pcapng_interface *interfaces = pcapng->interfaces.items;
    size_t n_interfaces = pcapng->interfaces.n;
    while (walk_left_bytes(&walk) >= PACKET_MIN_BYTES) {
        const uint8_t *block = walk.at;
        size_t length = field32(block + LENGTH_OFFSET, big_endian);
        size_t captured_bytes = field32(block + CAPTURED_OFFSET, big_endian);
        size_t id = field32(block + BODY_OFFSET, big_endian);
        if (UNLIKELY(field32(block, big_endian) != BLOCK_ENHANCED_PACKET || id >= n_interfaces)) break;
        if (UNLIKELY(length > walk_left_bytes(&walk) || length < PACKET_MIN_BYTES + captured_bytes)) break;
        if (UNLIKELY(length % 4 || field32(block + length - TRAILER_BYTES, big_endian) != length)) break;

        const struct pcapng_interface *interface = &interfaces[id];
        uint64_t ticks = read_ticks(block, big_endian);
        if (UNLIKELY(ticks >= interface->plain_ticks)) break;
        int64_t time_ns = (int64_t)(ticks * interface->ns_per_tick + interface->offset_ns);
        walk_add(&walk, read_packet(block, time_ns, interface->link_type, big_endian));
        walk.at += length;
    }
    if (walk.at != shared->at) pcapng->last_time_ns = walk.next_frame[-1].time_ns;
    *shared = walk;
}

static int take_section(struct pcapng_state *pcapng, const uint8_t *block, size_t length, struct error *err) {
    if (length < SECTION_MIN_BYTES) return format_corrupt(err, "a section header is too short");
    unsigned major = field16(block + SECTION_MAJOR_OFFSET, pcapng->big_endian);
    if (major != 1) return format_corrupt(err, "pcapng version %u is not known", major);
    pcapng->interfaces.n = 0;
    return 0;
}

static int take_interface(struct pcapng_state *pcapng, const uint8_t *block, size_t length,
                          struct error *err) {
    if (pcapng->interfaces.n == INTERFACES_MAX)
        return format_corrupt(err, "a section has over %d interfaces", INTERFACES_MAX);
    struct pcapng_interface interface;
    if (pcapng_interface_parse(&interface, block + BODY_OFFSET, length - FRAMING_BYTES, pcapng->big_endian,
                               err))
        return -1;
    return ARRAY_PUSH(&pcapng->interfaces, interface) ? error_set(err, "out of memory") : 0;
}

/* Enhanced and obsolete packet blocks differ only in the width of the interface's number. */
static int take_packet(struct pcapng_state *pcapng, struct record_walk *walk, size_t length, uint32_t id,
                       struct error *err) {
    const uint8_t *block = walk->at;
    bool big_endian = pcapng->big_endian;
    if (length < PACKET_MIN_BYTES || field32(block + CAPTURED_OFFSET, big_endian) > length - PACKET_MIN_BYTES)
        return format_corrupt(err, "a packet is longer than its block");
    if (id >= pcapng->interfaces.n) return format_corrupt(err, "a packet is from unknown interface %u", id);
    const struct pcapng_interface *interface = &pcapng->interfaces.items[id];
    pcapng->last_time_ns = pcapng_interface_time_ns(interface, read_ticks(block, big_endian));
    walk_add(walk, read_packet(block, pcapng->last_time_ns, interface->link_type, big_endian));
    return 0;
}

static int take_simple_packet(const struct pcapng_state *pcapng, struct record_walk *walk, size_t length,
                              struct error *err) {
    if (length < SIMPLE_PACKET_MIN_BYTES) return format_corrupt(err, "a packet block is too short");
    if (pcapng->interfaces.n == 0) return format_corrupt(err, "a packet comes before any interface");
    const struct pcapng_interface *interface = &pcapng->interfaces.items[0];
    uint32_t wire_bytes = field32(walk->at + BODY_OFFSET, pcapng->big_endian);
    uint32_t captured_bytes = (uint32_t)MIN_OF(wire_bytes, length - SIMPLE_PACKET_MIN_BYTES);
    if (interface->snap_bytes) captured_bytes = MIN_OF(captured_bytes, interface->snap_bytes);
    walk_add(walk, (struct frame){walk->at + SIMPLE_PACKET_OFFSET, pcapng->last_time_ns, captured_bytes,
                                  wire_bytes, interface->link_type});
    return 0;
}

static int take_body(struct pcapng_state *pcapng, struct record_walk *walk, enum block_type type,
                     size_t length, struct error *err) {
    const uint8_t *body = walk->at + BODY_OFFSET;
    switch (type) {
    case BLOCK_SECTION: return take_section(pcapng, walk->at, length, err);
    case BLOCK_INTERFACE: return take_interface(pcapng, walk->at, length, err);
    case BLOCK_SIMPLE_PACKET: return take_simple_packet(pcapng, walk, length, err);
    case BLOCK_OBSOLETE_PACKET:
        return take_packet(pcapng, walk, length, field16(body, pcapng->big_endian), err);
    default: return take_packet(pcapng, walk, length, field32(body, pcapng->big_endian), err);
    }
}

static bool is_of_use(uint32_t type) {
    return type == BLOCK_SECTION || type == BLOCK_INTERFACE || type == BLOCK_ENHANCED_PACKET ||
           type == BLOCK_SIMPLE_PACKET || type == BLOCK_OBSOLETE_PACKET;
}

static int check_trailer(const struct pcapng_state *pcapng, const uint8_t *trailer, uint64_t length,
                         struct error *err) {
    if (padded(field32(trailer, pcapng->big_endian)) == length) return 0;
    return format_corrupt(err, "the two lengths of a block differ");
}

static enum block_step pass_block(struct pcapng_state *pcapng, struct record_walk *walk, struct error *err) {
    size_t passed_bytes = MIN_OF(pcapng->passing_left_bytes, walk_left_bytes(walk));
    walk->at += passed_bytes;
    pcapng->passing_left_bytes -= passed_bytes;
    if (walk_left_bytes(walk) < TRAILER_BYTES) return walk->is_last ? format_cut_short(err) : STEP_NEEDS_MORE;
    if (check_trailer(pcapng, walk->at, pcapng->passing_bytes, err)) return STEP_DAMAGED;
    walk->at += TRAILER_BYTES;
    pcapng->passing_bytes = 0;
    return STEP_TAKEN;
}

static enum block_step take_block(struct pcapng_state *pcapng, struct record_walk *walk, struct error *err) {
    const uint8_t *block = walk->at;
    if (walk_left_bytes(walk) < FRAMING_BYTES) return STEP_NEEDS_MORE;
    uint32_t type = field32(block, pcapng->big_endian);
    if (type == BLOCK_SECTION) {
        pcapng->big_endian = field32(block + BODY_OFFSET, true) == BYTE_ORDER_MAGIC;
        if (field32(block + BODY_OFFSET, pcapng->big_endian) != BYTE_ORDER_MAGIC)
            return format_corrupt(err, "a section header has no byte-order mark");
    }
    uint32_t claimed_bytes = field32(block + LENGTH_OFFSET, pcapng->big_endian);
    uint64_t length = padded(claimed_bytes);
    if (length < FRAMING_BYTES) return format_corrupt(err, "a block claims only %u bytes", claimed_bytes);
    if (!is_of_use(type)) {
        pcapng->passing_bytes = length;
        pcapng->passing_left_bytes = length - TRAILER_BYTES;
        return STEP_TAKEN;
    }
    if (length > RECORD_MAX_BYTES)
        return format_corrupt(err, "a block claims %u bytes, over the limit of %d", claimed_bytes,
                              RECORD_MAX_BYTES);
    if (length > walk_left_bytes(walk)) return STEP_NEEDS_MORE;
    if (check_trailer(pcapng, block + length - TRAILER_BYTES, length, err)) return STEP_DAMAGED;
    if (take_body(pcapng, walk, type, length, err)) return STEP_DAMAGED;
    walk->at += length;
    return STEP_TAKEN;
}

static int walk_pcapng(void *state, struct record_walk *walk, struct error *err) {
    struct pcapng_state *pcapng = state;
    enum block_step step = STEP_TAKEN;
    while (step == STEP_TAKEN) {
        if (pcapng->passing_bytes) {
            step = pass_block(pcapng, walk, err);
            continue;
        }
        if (pcapng->big_endian)
            take_ordinary_blocks(pcapng, walk, true);
        else
            take_ordinary_blocks(pcapng, walk, false);
        step = take_block(pcapng, walk, err);
    }
    return step == STEP_DAMAGED ? -1 : 0;
}

static void release_pcapng(void *state) {
    struct pcapng_state *pcapng = state;
    free(pcapng->interfaces.items);
}

const struct format format_pcapng = {sizeof(struct pcapng_state), match_pcapng, walk_pcapng, release_pcapng};
