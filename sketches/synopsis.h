/* The pair-degree synopsis: for each host, its contacts, packets and bytes, in fixed memory.
 * It is Algorithm 3 of the 2013 thesis that docs/design.md cites, with a choice of two clocks.
 *
 * Hosts are split over 64 shards by id. A shard is two lists of chunks, all from one pool:
 *
 *   tuples  | A: volumes, contacts p q r | B: volumes, registers, a sample | ...     one for each busy host
 *   log     | C p | A s | D q | A p | C q | E r | C r | C s | ...                    in order of arrival
 *
 * Adding only appends to the log, so it never waits for memory. Once the log has outgrown the tuples, the
 * shard is compacted, within the cache: the two lists are read, and written anew.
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
#include "sketches/tuple.h"

enum { SYNOPSIS_SHARDS = 64, STORE_SYNOPSES_MAX = 6, STORE_BYTES_MIN = 256 << 10 };

/* Under the default clock, a smaller sample size is taken as this, since such a sample is often empty. */
enum { SAMPLE_SIZE_LEAST = 15 };

static inline unsigned shard_of(uint32_t id) {
    return id % SYNOPSIS_SHARDS;
}

/* A volume in 32 bits, with the packets on top. Two add as numbers while neither field overflows. */
enum { PACKED_BYTE_BITS = 22, PACKED_PACKETS_MAX = 1023, PACKED_BYTES_MAX = (1 << PACKED_BYTE_BITS) - 1 };

static inline uint32_t volume_pack(uint32_t packets, uint32_t bytes) {
    return packets << PACKED_BYTE_BITS | bytes;
}

static inline struct volume volume_unpack(uint32_t packed) {
    return (struct volume){packed >> PACKED_BYTE_BITS, packed & PACKED_BYTES_MAX};
}

/* The directions whose volumes a synopsis keeps. One makes its log a fifth smaller. */
enum kept_volumes { BOTH_VOLUMES, SENT_VOLUMES, RECEIVED_VOLUMES };

/* Behind it in a log come the received volume, if both are kept, and the address of a wide key. */
struct log_entry {
    uint32_t id, peer, label;
    uint32_t volume; /* Packed. */
};

struct entry_format {
    enum kept_volumes volumes;
    bool is_wide;
};

enum { ENTRY_BYTES_MAX = sizeof(struct log_entry) + sizeof(uint32_t) + sizeof(struct ipv6) };

ALWAYS_INLINE size_t entry_address_offset(struct entry_format format) {
    return sizeof(struct log_entry) + (format.volumes == BOTH_VOLUMES) * sizeof(uint32_t);
}

ALWAYS_INLINE size_t entry_bytes(struct entry_format format) {
    return entry_address_offset(format) + format.is_wide * sizeof(struct ipv6);
}

/* Runs `statement` with a constant `format`, so that each of the formats gets code of its own. */
#define FOR_FORMAT(actual, statement)                              \
    do {                                                           \
        const struct entry_format given = (actual);                \
        FOR_ONE_FORMAT(given, BOTH_VOLUMES, false, statement);     \
        FOR_ONE_FORMAT(given, BOTH_VOLUMES, true, statement);      \
        FOR_ONE_FORMAT(given, SENT_VOLUMES, false, statement);     \
        FOR_ONE_FORMAT(given, SENT_VOLUMES, true, statement);      \
        FOR_ONE_FORMAT(given, RECEIVED_VOLUMES, false, statement); \
        FOR_ONE_FORMAT(given, RECEIVED_VOLUMES, true, statement);  \
    } while (0)
#define FOR_ONE_FORMAT(given, kept, wide, statement)              \
    if ((given).volumes == (kept) && (given).is_wide == (wide)) { \
        const struct entry_format format = {kept, wide};          \
        statement;                                                \
    }

ALWAYS_INLINE bool format_keeps(struct entry_format format, enum direction direction) {
    return format.volumes != (direction == SENT ? RECEIVED_VOLUMES : SENT_VOLUMES);
}

ALWAYS_INLINE uint32_t log_entry_volume(const struct log_entry *entry, struct entry_format format,
                                        enum direction direction) {
    if (!format_keeps(format, direction)) return 0;
    return format.volumes == BOTH_VOLUMES && direction == RECEIVED ? *(const uint32_t *)(entry + 1)
                                                                   : entry->volume;
}

ALWAYS_INLINE struct host_key log_entry_key(const struct log_entry *entry, struct entry_format format) {
    struct host_key key = {.id = entry->id};
    if (format.is_wide)
        __builtin_memcpy(&key.address, (const char *)entry + entry_address_offset(format),
                         sizeof key.address);
    return key;
}

/* The entry as a tuple, whose one contact goes to `contact`. */
ALWAYS_INLINE struct tuple log_entry_tuple(const struct log_entry *entry, struct entry_format format,
                                           uint64_t *contact) {
    *contact = contact_make(entry->peer, entry->label);
    return (struct tuple){.volumes = {volume_unpack(log_entry_volume(entry, format, SENT)),
                                      volume_unpack(log_entry_volume(entry, format, RECEIVED))},
                          .n_contacts = 1,
                          .contacts = contact,
                          .key = log_entry_key(entry, format)};
}

struct synopsis_options {
    bool is_wide;
    enum kept_volumes kept_volumes;
    bool keeps_services; /* Otherwise one contact stands for each peer. */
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

/* Frees every synopsis of the store, and keeps the memory for new ones. */
void store_clear(struct store *store);

/* Up to STORE_SYNOPSES_MAX. */
struct synopsis *store_add_synopsis(struct store *store, const struct synopsis_options *options);

struct entry_columns {
    const uint32_t *ids, *peers, *labels, *volumes[N_DIRECTIONS];
    const struct ipv6 *addresses; /* Only read in a wide synopsis, as is only a volume that is kept. */
    size_t n;
};

void synopsis_add(struct synopsis *synopsis, const struct entry_columns *entries);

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
