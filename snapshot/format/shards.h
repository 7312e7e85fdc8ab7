/* The tables of a snapshot, shard by shard: what the shard has lost, and then its hosts.
 * Threads: one at a time. */
#pragma once

#include "detect/sketch_set.h"
#include "sketches/weight_table.h"
#include "snapshot/format/blocks.h"
#include "snapshot/format/header.h"

enum { STORED_CONTACTS_MAX = 32768, STORED_WIDTH_MAX = 8192 };

struct stored_shard {
    enum host_table table;
    unsigned number;
    struct shard_losses losses;
    bool holds[N_DIRECTIONS]; /* See table_holds(). */
};

/* Gets only what has been checked. What it is given is valid during the call. A host may come several times.
 */
struct shard_visitor {
    void (*begin_shard)(void *context, const struct stored_shard *shard);
    void (*take_tuple)(void *context, const struct stored_shard *shard, const struct tuple *tuple);
    void *context;
};

enum { COLUMN_HEADS, COLUMN_KEYS, COLUMN_PEERS, COLUMN_LABELS, N_HOST_COLUMNS };

/* Working memory for writing and reading. All zeros is ready for use. */
struct shard_room {
    struct volume cells[N_DIRECTIONS][COUNT_MIN_DEPTH * STORED_WIDTH_MAX];
    uint64_t contacts[2][STORED_CONTACTS_MAX];
    struct merged_view view;
    struct weight_table weights;
    struct buffer columns[N_HOST_COLUMNS];
    size_t n_hosts; /* In the columns. */
};

void shard_room_release(struct shard_room *room);

/* Writes the merge of the parts. Returns -1 for want of memory. */
int shards_write(struct blocks *blocks, const struct sketch_set *const *parts, size_t n_parts,
                 struct shard_room *room);

/* The caller sets the first four. The rest starts as zeros. */
struct shard_reader {
    const struct snapshot_header *header;
    const struct shard_visitor *visitor; /* NULL only to check. */
    struct shard_room *room;
    struct hash_key key;
    struct stored_shard shard;
    size_t next_place; /* In the order of shards; 0 before the first. */
    uint64_t held_packets[N_TABLES][N_DIRECTIONS];
};

bool shards_have_tag(unsigned tag, uint32_t version);
void shards_read(struct shard_reader *reader, struct section *section);
