/* The tuples of one shard, in one block: an index of lines, then dense arrays in the order of arrival.
 * What the packet path needs of a tuple is half a cache line; the rest lies apart, in its label. */
#pragma once

#include "sketches/synopsis.h"

enum {
    TUPLES_PER_LINE = 5,
    /* No look-up reads more lines. Chance never comes near it: only keys made to collide under a known seed
       do. */
    TABLE_PROBES_MAX = 32,
};

struct tuple {
    struct peer_set peers;
    struct volume volume;
};

struct tuple_label {
    uint32_t id;
    uint32_t lost;
    uint32_t born; /* The store's clock when the tuple was made. */
};

struct tuple_table {
    struct line *index; /* From an id to its position + 1. */
    struct tuple *tuples;
    uint32_t n_lines, n_tuples;
    struct tuple_label *labels;
    struct ipv6 *addresses; /* NULL for narrow keys. */
};

/* A table without a block, and so without labels: it can be searched, and has no room. */
struct tuple_table tuple_table_empty(void);

static inline uint32_t tuple_table_capacity(const struct tuple_table *table) {
    return table->labels ? table->n_lines * TUPLES_PER_LINE : 0;
}

size_t tuple_table_bytes(uint32_t n_lines, bool is_wide);

/* Points the table at a block, whose contents it leaves alone. */
void tuple_table_place(struct tuple_table *table, void *block, uint32_t n_lines, bool is_wide);

/* Forgets the tuples, but leaves them readable so that those to be kept can be appended again. */
void tuple_table_restart(struct tuple_table *table);

/* The position + 1 of the key's tuple, or 0. */
uint32_t tuple_table_find(const struct tuple_table *table, const struct synopsis_key *key);

/* The same in steps. A search starts in this line, */
static inline struct line *tuple_table_home(const struct tuple_table *table, uint32_t id) {
    return &table->index[hash_reduce(id, table->n_lines)];
}

/* and returns true if it ends there. It does not compare the addresses of wide keys. */
static inline bool tuple_table_search_line(const struct line *line, uint32_t id, uint32_t *found) {
    unsigned equal = line_compare(line->ids, id);
    /* With no equal id this is the last slot: empty, unless the line has spilled. */
    *found = line->values[(unsigned)__builtin_ctz(equal | 1U << (LINE_SLOTS - 1))];
    return !(*found & -(uint32_t)(equal == 0));
}

/* There must be room. Returns false if the key's place lies beyond TABLE_PROBES_MAX. */
bool tuple_table_append(struct tuple_table *table, const struct tuple_view *tuple, uint32_t born);

static inline struct tuple_view tuple_table_view(const struct tuple_table *table, uint32_t position) {
    const struct tuple *tuple = &table->tuples[position];
    const struct tuple_label *label = &table->labels[position];
    struct ipv6 address = table->addresses ? table->addresses[position] : (struct ipv6){0, 0};
    return (struct tuple_view){{address, label->id}, tuple->peers, tuple->volume, label->lost};
}
