/* A contact is what a host has had to do with one peer on one service, in 64 bits:
 *
 *   63 ...... 32 | 31 ... 13 | 12 ... 8 |  7 .. 4  | 3 .. 0
 *    peer's id   |  service  |  others  | received |  sent
 *                |<------------------ label ------------->|
 *                            |<---------- flags --------->|
 *
 * The sketches give the label no meaning beyond this: contacts with the same peer and service are one, their
 * flags add up by OR, and a peer counts in a direction if any of that direction's four flags is set. */
#pragma once

#include "base/common.h"

enum direction { SENT, RECEIVED, N_DIRECTIONS };

enum { CONTACT_FLAG_BITS = 13, CONTACT_FLAGS = (1 << CONTACT_FLAG_BITS) - 1, DIRECTION_FLAG_BITS = 4 };

static inline uint64_t contact_make(uint32_t peer, uint32_t label) {
    return (uint64_t)peer << 32 | label;
}

static inline uint32_t contact_peer(uint64_t contact) {
    return (uint32_t)(contact >> 32);
}

/* The four flags of a direction, from a contact or a label. */
static inline unsigned contact_flags(uint64_t contact, enum direction direction) {
    return contact >> DIRECTION_FLAG_BITS * direction & ((1U << DIRECTION_FLAG_BITS) - 1);
}

/* Whether the peer belongs in a sample of one in 2^level. */
static inline bool level_admits(unsigned level, uint32_t peer) {
    return (peer & ((1U << level) - 1)) == 0;
}

/* Keeps those whose peer does, in their order, and returns their number. */
uint32_t contacts_admit(uint64_t *contacts, uint32_t n, unsigned level);

/* Whether they surely have this many distinct peers. It may deny what is only just so. */
bool contacts_have_peers(const uint64_t *contacts, uint32_t n, uint32_t n_peers);

/* By peer, then by service. `scratch` has room for as many. */
void contacts_sort(uint64_t *contacts, uint64_t *scratch, size_t n);

/* Both lists are sorted, and `base` has no contact twice. Nor has `out`, whose length it returns. */
size_t contacts_merge(uint64_t *restrict out, const uint64_t *base, size_t n_base, const uint64_t *more,
                      size_t n_more);
