/* The pair-degree synopsis: for each host, its contacts, packets and bytes, in fixed memory.
 * It is Algorithm 3 of the 2013 thesis that docs/design.md cites, with a choice of two clocks.
 *
 * Hosts are split over 64 shards by id. A shard is two lists of chunks, all from one pool:
 *
 *   tuples  | A: volumes, contacts p q r | B: volumes, registers, a sample | ...     one for each busy host
 *   log     | C p | A s | D q | A p | C q | E r | C r | C s | ...                    in order of arrival
 *
 * Adding only appends to the log, so it never waits for memory. Once the shard has grown many times over, or
 * memory is full, it is compacted: the two lists are read, and written anew.
 *
 *   tuples  | A: volumes, contacts p q r s | B: as before | C: volumes, contacts p q r s | ...
 *   log     | D q | E r |
 *
 * A's second "p" has merged with the first. C had four entries and earned a tuple, while D and E are cheaper
 * left in the log. Suppose that memory is full. Then D and E are evicted too, and the shard's floor rises
 * from 0 to 1: any host may now have lost one peer. A, B and C were there and lost none, so each gets a
 * credit of 1. A host's floor less its credit is the thesis's delta.
 *
 * The default clock evicts nothing until memory is full. The thesis's clock evicts, after every bucket of
 * entries, the hosts whose peers and delta come to no more than the buckets that have passed. Under either,
 * packets and bytes are never too low, since what is evicted goes into a Count-Min.
 *
 * To merge two synopses, append one's lists to the other's and add their floors. A host may thus have several
 * tuples, whose credits add up. sketches/merged_view.h reads them as one.
 *
 * Ownership: a store holds the memory that its synopses share, and frees them with itself.
 * Threads: one at a time for a whole store, or any number that only read. */
#pragma once

#include "base/error.h"
#include "sketches/entries.h"

enum { SYNOPSIS_SHARDS = 64, STORE_SYNOPSES_MAX = 6, STORE_BYTES_MIN = 256 << 10 };

/* Under the default clock, a smaller sample size is taken as this, since such a sample is often empty. */
enum { SAMPLE_SIZE_LEAST = 15 };

static inline unsigned shard_of(uint32_t id) {
    return id % SYNOPSIS_SHARDS;
}

struct synopsis_options {
    bool is_wide;
    bool keeps_volumes[N_DIRECTIONS]; /* At least one. Only one makes its log a fifth smaller. */
    bool keeps_services;              /* Otherwise one contact stands for each peer. */
    bool is_folded; /* Most entries are whole conversations. This only times the compactions. */
    uint32_t sample_size;
    uint32_t sample_factor;  /* While memory lasts, samples are this many times their usual size. */
    uint64_t bucket_entries; /* The thesis's clock, or 0 for the default one. */
    /* Hosts with no more contacts than this are evicted before any sample is made smaller. */
    uint32_t expendable_contacts;
    /* Optional. Hears of every tuple that is evicted, and of log entries too if `hears_entries`. */
    void (*on_evicted)(void *context, const struct tuple *tuple);
    void *context;
    bool hears_entries;
};

/* The limits of a tuple while there is memory to spare. */
struct tuple_limits synopsis_roomy_limits(const struct synopsis_options *options);

struct store;
struct synopsis;

/* `memory_bytes` is at least STORE_BYTES_MIN. */
int store_create(struct store **out, size_t memory_bytes, struct error *err);
void store_free(struct store *store);
size_t store_bytes_in_use(const struct store *store);

/* Makes the store smaller for good. Returns false unless it has that much that it has never touched. */
bool store_give_up(struct store *store, size_t bytes);

/* Frees every synopsis of the store, and keeps the memory for new ones. */
void store_clear(struct store *store);

/* Up to STORE_SYNOPSES_MAX. */
struct synopsis *store_add_synopsis(struct store *store, const struct synopsis_options *options);

/* The entries have at least the columns that it keeps. */
void synopsis_add(struct synopsis *synopsis, const struct entries *entries);

/* If it has a credit, the losses of its shard in the synopsis that it comes from must be added first. */
void synopsis_add_tuple(struct synopsis *synopsis, const struct tuple *tuple);

/* What a shard has given up. */
struct shard_losses {
    uint32_t floor;                         /* No host has lost more peers. */
    uint32_t sampled_from;                  /* No tuple began to sample with fewer peers, */
    uint32_t services_kept;                 /* and none dropped a service of a peer with fewer. */
    struct count_min volumes[N_DIRECTIONS]; /* Of what was evicted. Only read if the floor is above 0. */
};

const struct shard_losses *synopsis_losses(const struct synopsis *synopsis, unsigned shard);

/* A direction's Count-Min may be without cells. */
void synopsis_add_losses(struct synopsis *synopsis, unsigned shard, const struct shard_losses *losses);

/* The highest of its shards. */
uint64_t synopsis_floor(const struct synopsis *synopsis);

/* True only if nothing was ever added. */
bool synopsis_is_empty(const struct synopsis *synopsis);

void synopsis_merge(struct synopsis *into, const struct synopsis *from);
