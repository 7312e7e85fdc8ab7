/* The stages of the packet path. Each works on a whole batch, by column, in loops that are plain enough for
 * the compiler to vectorise:
 *
 *   select   drops the packets that the lists leave out;
 *   observe  counts what must be seen packet by packet: rates, and signs of life;
 *   label    names each packet's conversation, and what the packet does in it;
 *   fold     adds up the packets of a conversation in a cache;
 *   emit     hashes the conversations that leave the cache, and appends them to the tables.
 *
 * All are kernels (base/isa.h), and call the others of their own build. */
#pragma once

#include "base/isa.h"
#include "base/mask.h"
#include "detect/label.h"
#include "detect/update.h"
#include "sketches/record_rates.h"

/* One family's part of a batch. Addresses are uint32_t or struct ipv6. */
struct packets {
    void *sources, *destinations;
    uint32_t *wire_bytes, *metas, *ports;
    size_t n;
    enum family family;
    struct flow_extent *extents; /* As in the batch. */
    uint32_t sampling;
};

/* Conversations, each from the point of view of its first host. */
struct records {
    void *hosts[2];
    uint32_t *labels;
    uint32_t *volumes[N_DIRECTIONS]; /* Packed. */
    /* Or NULL. Volumes that are too large to pack, each in the one direction that its label has. */
    const struct volume *large_volumes;
    size_t n;
    enum family family;
};

/* Room for records. They are emitted by the thousand, so that each shard's log gets whole cache lines. */
enum { RECORDS_MAX = ENTRIES_MAX };

struct record_columns {
    alignas(CACHE_LINE_BYTES) union {
        uint32_t ipv4[RECORDS_MAX];
        struct ipv6 ipv6[RECORDS_MAX];
    } hosts[2];
    uint32_t labels[RECORDS_MAX], volumes[N_DIRECTIONS][RECORDS_MAX];
};

static inline struct records records_in(struct record_columns *columns, enum family family) {
    return (struct records){.hosts = {&columns->hosts[0], &columns->hosts[1]},
                            .labels = columns->labels,
                            .volumes = {columns->volumes[SENT], columns->volumes[RECEIVED]},
                            .family = family};
}

/* Packets of fewer bytes can be folded. */
enum { FOLDED_BYTES_MAX = 1 << 20 };

/* Direct-mapped. */
struct conversation_cache {
    struct record_columns leaving; /* What has left it, or gone past it, and is not yet emitted. */
    size_t n_leaving;
    uint32_t n_lines;
    uint64_t n_taken; /* Conversations, since it was flushed. */
    bool is_used;
    /* While it rarely hits, as on a telescope, batches go past it. */
    uint32_t n_tried, n_missed, bypassed_batches;
};

enum { CACHE_LINE_WORDS = CACHE_LINE_BYTES / sizeof(uint32_t) };

struct cache_memory {
    uint32_t *lines;
    uint32_t n_lines;
};

struct updater {
    struct conversation_cache caches[N_FAMILIES];
    struct cache_memory memory; /* Which they share. */
    struct cache_memory spare;  /* A larger one that is untouched so far, or the one that it has replaced. */
    struct record_rates record_rates; /* Only flow records touch it. */
};

/* These fit the processor's second-level cache. */
static inline uint32_t first_cache_lines(const struct updater *updater) {
    return MIN_OF(updater->memory.n_lines / N_FAMILIES, 1U << 12);
}

ALWAYS_INLINE size_t address_bytes(enum family family) {
    return family_bits(family) / 8;
}

ALWAYS_INLINE uint32_t address_id(struct hash_key key, enum family family, const void *addresses, size_t i) {
    return family == FAMILY_IPV4 ? hash_ipv4(key, ((const uint32_t *)addresses)[i])
                                 : hash_ipv6(key, ((const struct ipv6 *)addresses)[i]);
}

ALWAYS_INLINE void hash_addresses(struct hash_key key, enum family family, const void *addresses, size_t n,
                                  uint32_t *restrict ids) {
    if (family == FAMILY_IPV4)
        for (size_t i = 0; i < n; i++) ids[i] = address_id(key, FAMILY_IPV4, addresses, i);
    else
        for (size_t i = 0; i < n; i++) ids[i] = address_id(key, FAMILY_IPV6, addresses, i);
}

/* Sets inside[i] for each address in the list, and returns their number. */
static inline size_t match_list(const struct prefix_set *list, const struct packets *packets,
                                const void *addresses, uint8_t *inside) {
    return packets->family == FAMILY_IPV4 ? prefix_set_match_ipv4(list, addresses, packets->n, inside)
                                          : prefix_set_match_ipv6(list, addresses, packets->n, inside);
}

typedef void batch_kernel(struct updater *updater, const struct update_target *target, struct batch *batch);
typedef void flush_kernel(struct updater *updater, const struct update_target *target);
KERNEL_DECLARE(batch_kernel, update_batch);
KERNEL_DECLARE(flush_kernel, flush_caches);

#ifdef KERNEL_ISA
/* Before any selection: a packet that does not count still shows that its sender is alive, or a router. */
void KERNEL(observe_senders)(const struct update_target *target, const struct packets *packets,
                             const uint32_t *hardware);
void KERNEL(observe_rates)(const struct update_target *target, const struct packets *packets,
                           const struct volume *volumes);

/* Fills what each row stands for, and returns the sum of the packets. */
uint64_t KERNEL(weigh_rows)(const struct packets *packets, struct volume *volumes);
void KERNEL(observe_records)(struct record_rates *rates, struct sketch_set *set,
                             const struct packets *packets, const struct volume *volumes);
/* Packs the volumes of `records`, and moves those that are too large for that to `large`. */
void KERNEL(split_by_volume)(struct records *records, struct volume *volumes, struct records *large);

/* Fills the senders' labels. `second_labels` gets that of each packet's less likely meaning, or 0; the result
 * says whether there is any. */
bool KERNEL(label_packets)(const struct detect_settings *settings, const struct packets *packets,
                           uint32_t *labels, uint32_t *second_labels);

/* Takes up to a batch, and emits what has left the cache once that is enough. */
void KERNEL(fold_records)(struct updater *updater, const struct update_target *target,
                          const struct records *records);

void KERNEL(emit_records)(const struct update_target *target, const struct records *records);
#endif
