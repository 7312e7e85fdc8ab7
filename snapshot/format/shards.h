/* The synopses of a snapshot, shard by shard: what the shard has lost, then its tuples and its logged pairs.
 * The parts of a window are stored one after the other, so writing them costs no merge and loses nothing.
 * Threads: one at a time. */
#pragma once

#include "detect/sketch_set.h"
#include "snapshot/format/blocks.h"
#include "snapshot/format/header.h"

struct stored_shard {
    enum synopsis_use use;
    unsigned number;
    uint32_t floor, sampled_from;
    struct count_min volumes; /* Only read if the floor is above 0. */
};

/* Gets only what has been checked. What it is given is valid during the call. */
struct shard_visitor {
    void (*begin_shard)(void *context, const struct stored_shard *shard);
    void (*take_tuple)(void *context, const struct stored_shard *shard, const struct tuple_view *tuple);
    /* Up to STORED_RUN_MAX. */
    void (*take_pairs)(void *context, const struct stored_shard *shard, struct log_run run);
    void *context;
};

enum { STORED_RUN_MAX = 1024, STORED_WIDTH_MAX = 8192 };

/* `cells` has room for a Count-Min of STORED_WIDTH_MAX. */
void shards_write(struct blocks *blocks, const struct sketch_set *const *parts, size_t n_parts,
                  struct volume *cells);

/* The caller sets the first four, and shard.volumes.cells as for writing. The rest starts as zeros. */
struct shard_reader {
    const struct snapshot_header *header;
    const struct shard_visitor *visitor; /* NULL only to check. */
    struct line *room;                   /* From peer_set_room_create(). */
    struct hash_key key;
    struct stored_shard shard;
    size_t next_place; /* In the order of parts, synopses and shards; 0 before the first. */
    uint64_t held_packets[N_SYNOPSES];
};

static inline bool shards_have_tag(unsigned tag) {
    return tag >= SECTION_SHARD && tag <= SECTION_PAIRS;
}

void shards_read(struct shard_reader *reader, struct section *section);
