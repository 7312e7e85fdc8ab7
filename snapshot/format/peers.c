#include "snapshot/format/peers.h"

#include "config/settings.h"
#include "detect/evidence.h"

#include <stdlib.h>

_Static_assert(ULTRALOGLOG_INDEX_BITS_MAX == 11 && SAMPLE_SIZE_MAX == 32768,
               "these are part of the snapshot format");

/* The flip is undone, which leaves a few values that compress well. */
void put_peer_set(struct buffer *out, const struct peer_set *set) {
    put_number(out, set->level);
    if (set->level) {
        put_number(out, set->register_bits);
        buffer_add_bytes(out, (const char *)peer_set_registers(set), (size_t)1 << set->register_bits);
    }
    put_number(out, set->count);
    size_t column_bytes = set->count * sizeof(uint32_t);
    char *at = buffer_room(out, 2 * column_bytes);
    if (!at) return;
    for (const struct line *line = set->lines; line != set->lines + set->n_lines; line++) {
        for (unsigned slot = 0, n = line_count(line); slot < n; slot++, at += sizeof(uint32_t)) {
            store_u32(at, line->ids[slot]);
            store_u32(at + column_bytes, evidence_flip(line->values[slot], line->ids[slot]));
        }
    }
    out->length += 2 * column_bytes;
}

struct line *peer_set_room_create(void) {
    const struct peer_limits limits = {SAMPLE_SIZE_MAX + 1, SAMPLE_SIZE_MAX + 1, ULTRALOGLOG_INDEX_BITS_MAX};
    return aligned_alloc(CACHE_LINE_BYTES, peer_set_max_bytes(&limits));
}

static const uint8_t *take_registers(struct fields *in, struct peer_set *set) {
    static const char fault[] = "a sample's registers are not valid";
    set->register_bits = (uint8_t)take_number(in, ULTRALOGLOG_INDEX_BITS_MAX, fault);
    expect(in, set->register_bits >= ULTRALOGLOG_INDEX_BITS_MIN, fault);
    size_t n_registers = (size_t)1 << set->register_bits;
    const uint8_t *registers = take_bytes(in, n_registers);
    expect(in, registers && ultraloglog_is_possible(registers, set->register_bits), fault);
    return registers;
}

struct peer_set take_peer_set(struct fields *in, struct line *room) {
    struct peer_set set = {.lines = room,
                           .level = (uint8_t)take_number(in, PEER_SET_LEVEL_MAX, "a level is too high")};
    const uint8_t *registers = set.level ? take_registers(in, &set) : NULL;
    set.room = (uint16_t)take_number(in, SAMPLE_SIZE_MAX, "a sample is too large");
    size_t column_bytes = set.room * sizeof(uint32_t);
    const uint8_t *columns = take_bytes(in, 2 * column_bytes);
    if (!columns) return set;

    set.n_lines = (uint16_t)peer_set_lines_for(set.room);
    memset(room, 0, set.n_lines * sizeof *room);
    if (registers) memcpy(peer_set_registers(&set), registers, (size_t)1 << set.register_bits);
    for (const uint8_t *at = columns; at < columns + column_bytes; at += sizeof(uint32_t)) {
        uint32_t id = load_u32(at), evidence = evidence_flip(load_u32(at + column_bytes), id);
        if (!expect(in, evidence != 0, "a peer has no evidence") ||
            !expect(in, level_admits(set.level, id), "a peer is below its sample's level"))
            break;
        peer_set_sample(&set, id, evidence);
    }
    expect(in, set.count == set.room, "a sample holds a peer twice");
    return set;
}
