/* An entry is one contact of one host, with its packets and bytes: what a synopsis is given, and what its
 * logs hold. Entries lie by column, because most passes over a log need only the ids. */
#pragma once

#include "base/columns.h"
#include "sketches/tuple.h"

/* A volume in 32 bits, with the packets on top. Two add as numbers while neither field overflows. */
enum { PACKED_BYTE_BITS = 22, PACKED_PACKETS_MAX = 1023, PACKED_BYTES_MAX = (1 << PACKED_BYTE_BITS) - 1 };

static inline uint32_t volume_pack(uint32_t packets, uint32_t bytes) {
    return packets << PACKED_BYTE_BITS | bytes;
}

static inline struct volume volume_unpack(uint32_t packed) {
    return (struct volume){packed >> PACKED_BYTE_BITS, packed & PACKED_BYTES_MAX};
}

enum { ENTRIES_MAX = COLUMN_MAX, ENTRY_BYTES_MIN = 16 };

/* Up to ENTRIES_MAX. */
struct entries {
    const uint32_t *ids;
    const uint64_t *contacts;
    const uint32_t *volumes[N_DIRECTIONS]; /* Packed. NULL for a direction that is not kept. */
    const struct ipv6 *addresses;          /* NULL unless the keys are wide. */
    size_t n;
};

static inline struct host_key entry_key(const struct entries *entries, size_t i) {
    return (struct host_key){entries->addresses ? entries->addresses[i] : (struct ipv6){0}, entries->ids[i]};
}

static inline struct volume entry_volume(const struct entries *entries, size_t i, enum direction direction) {
    return volume_unpack(entries->volumes[direction] ? entries->volumes[direction][i] : 0);
}

/* The entry as a tuple, whose one contact goes to `contact`. */
static inline struct tuple entry_tuple(const struct entries *entries, size_t i, uint64_t *contact) {
    *contact = entries->contacts[i];
    return (struct tuple){.volumes = {entry_volume(entries, i, SENT), entry_volume(entries, i, RECEIVED)},
                          .n_contacts = 1,
                          .contacts = contact,
                          .key = entry_key(entries, i)};
}
