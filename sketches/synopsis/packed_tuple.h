/* A tuple as it lies in a shard's list, in words of eight bytes:
 *
 *   | header | address, if wide | the volumes that are not 0 | the registers in use | contacts | */
#pragma once

#include "sketches/tuple.h"

#include <string.h>

struct packed_header {
    uint32_t id, credit, n_contacts;
    uint8_t level, register_bits, counted_directions;
    uint8_t volume_directions;
};

enum { PACKED_WORD_BYTES = sizeof(uint64_t) };

static inline bool tuple_has_volume(const struct tuple *tuple, enum direction direction) {
    return tuple->volumes[direction].packets != 0;
}

static inline struct packed_header packed_header_of(const struct tuple *tuple) {
    return (struct packed_header){
        tuple->key.id,
        tuple->credit,
        tuple->n_contacts,
        tuple->level,
        tuple->register_bits,
        tuple->counted_directions,
        (uint8_t)(tuple_has_volume(tuple, SENT) | tuple_has_volume(tuple, RECEIVED) << 1)};
}

/* From the end of the header to the contacts. */
static inline size_t packed_middle_bytes(struct packed_header header, bool is_wide) {
    size_t bytes = is_wide * sizeof(struct ipv6);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        bytes += ((size_t)header.volume_directions >> direction & 1) * sizeof(struct volume) +
                 (((size_t)header.counted_directions >> direction & 1) << header.register_bits);
    return bytes;
}

static inline size_t packed_tuple_bytes(const struct tuple *tuple, bool is_wide) {
    return sizeof(struct packed_header) + packed_middle_bytes(packed_header_of(tuple), is_wide) +
           tuple->n_contacts * sizeof *tuple->contacts;
}

/* Returns the end of what it wrote. */
static inline uint8_t *packed_tuple_write(uint8_t *out, const struct tuple *tuple, bool is_wide) {
    struct packed_header header = packed_header_of(tuple);
    out = mempcpy(out, &header, sizeof header);
    if (is_wide) out = mempcpy(out, &tuple->key.address, sizeof tuple->key.address);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (tuple_has_volume(tuple, direction))
            out = mempcpy(out, &tuple->volumes[direction], sizeof(struct volume));
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (tuple_has_registers(tuple, direction))
            out = mempcpy(out, tuple->registers[direction], (size_t)1 << tuple->register_bits);
    return tuple->n_contacts ? mempcpy(out, tuple->contacts, tuple->n_contacts * sizeof *tuple->contacts)
                             : out;
}

/* The tuple points into `in`, which is aligned to a word. Returns where its contacts start. */
static inline uint8_t *packed_tuple_read(uint8_t *in, struct tuple *tuple, bool is_wide) {
    struct packed_header header;
    memcpy(&header, in, sizeof header);
    in += sizeof header;
    *tuple = (struct tuple){.level = header.level,
                            .register_bits = header.register_bits,
                            .counted_directions = header.counted_directions,
                            .credit = header.credit,
                            .n_contacts = header.n_contacts,
                            .key.id = header.id};
    if (is_wide) memcpy(&tuple->key.address, in, sizeof tuple->key.address);
    in += is_wide * sizeof tuple->key.address;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        if (!(header.volume_directions >> direction & 1)) continue;
        memcpy(&tuple->volumes[direction], in, sizeof(struct volume));
        in += sizeof(struct volume);
    }
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        tuple->registers[direction] = in;
        in += (size_t)tuple_has_registers(tuple, direction) << tuple->register_bits;
    }
    tuple->contacts = (uint64_t *)in;
    return in;
}
