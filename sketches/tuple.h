/* What a synopsis knows of one host: its volumes, and its contacts or a sample of them.
 *
 * The sample is Gibbons's distinct sampling (VLDB 2001). At level 0 the tuple holds every peer. At level l it
 * holds those whose id ends in l zero bits, a fair sample of one in 2^l, and UltraLogLog registers count all
 * the peers of each direction. The level is the lowest that keeps the tuple within its limits, so a tuple
 * depends only on which contacts were added: not on their order, their repeats or how they were split.
 * Ownership: a tuple only points to its contacts and registers. */
#pragma once

#include "sketches/contact.h"
#include "sketches/count_min.h"
#include "sketches/ultraloglog.h"

enum { TUPLE_LEVEL_MAX = 31 };

/* A narrow key is its id alone, and its address is zero. A wide key's address tells equal ids apart. */
struct host_key {
    struct ipv6 address;
    uint32_t id;
};

struct tuple {
    struct volume volumes[N_DIRECTIONS];
    uint8_t *registers[N_DIRECTIONS];
    uint8_t level, register_bits;
    uint8_t counted_directions; /* A bit for each direction whose registers are in use; none at level 0. */
    uint32_t credit;            /* The floor of its shard, less the most peers that it may have lost. */
    uint32_t n_contacts;
    uint64_t *contacts; /* Sorted. */
    struct host_key key;
};

struct tuple_limits {
    uint32_t exact_peers;   /* With this many peers, sampling starts: the thesis's M. */
    uint32_t sampled_peers; /* From then on, with this many in the sample, the level rises. */
    uint32_t services;      /* Of one peer, only this many are kept: the first in the order of contacts. */
    uint32_t register_bits;
};

static inline bool tuple_has_registers(const struct tuple *tuple, enum direction direction) {
    return tuple->counted_directions >> direction & 1;
}

/* For a tuple that is passed on in slices: all but the first repeat only what a union counts once. */
static inline void tuple_clear_sums(struct tuple *tuple) {
    tuple->volumes[SENT] = tuple->volumes[RECEIVED] = (struct volume){0};
    tuple->credit = 0;
}

/* Only above level 0. */
void tuple_count_in_registers(struct tuple *tuple, const uint64_t *contacts, size_t n_contacts);

/* The functions below may start a tuple's registers. They take the memory for both directions from
 * `*register_room`, which they move on. */

/* Adds all but the contacts of `more`. Those, and the tuple's own if it was at level 0, are then the caller's
 * to count in the registers. */
void tuple_add_counts(struct tuple *tuple, const struct tuple *more, const struct tuple_limits *limits,
                      uint8_t **register_room);

/* Spares sorting contacts that will not stay. Raises the level as far as `more` alone surely will, counts
 * them in any registers, and returns the number of those that it keeps for the caller to merge. */
uint32_t tuple_sample_more(struct tuple *tuple, uint64_t *more, uint32_t n_more,
                           const struct tuple_limits *limits, uint8_t **register_room);

/* Raises the level and drops contacts, in place, until the tuple is within its limits. */
void tuple_thin(struct tuple *tuple, const struct tuple_limits *limits, uint8_t **register_room);

/* Makes `tuple` the union of the two, but does not thin it: its contacts, which go to `contact_room`, may
 * include some that its level does not admit. */
void tuple_unite(struct tuple *tuple, const struct tuple *more, const struct tuple_limits *limits,
                 uint64_t *contact_room, uint8_t **register_room);

/* The peers of a direction that its level admits. */
uint64_t tuple_sample_size(const struct tuple *tuple, enum direction direction);

/* The distinct peers of a direction: exact, or from the registers with the error of UltraLogLog. */
struct estimate tuple_peers(const struct tuple *tuple, enum direction direction);

/* From the sample alone, as in the thesis: its size times 2^level, with a standard error of 1 / sqrt(size).
 */
struct estimate tuple_peers_from_sample(const struct tuple *tuple, enum direction direction);
