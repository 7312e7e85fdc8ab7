/* The tuples of one shard, in one block: an index of lines, then dense arrays in the order of arrival.
 * What the packet path needs of a tuple is half a cache line; the rest lies apart, in its label. */
#pragma once

#include "sketches/synopsis.h"

enum {
    TUPLES_PER_LINE = 4,
    /* No look-up reads more lines. Only keys made to collide under a known seed come near it. */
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
    struct line *index; /* From an id to its tuple's distance from that line, in tuples. */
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

/* The key's tuple, or NULL. */
struct tuple *tuple_table_find(const struct tuple_table *table, const struct synopsis_key *key);

/* The same in steps, for the first tuple with the id. A search starts in this line, */
static inline struct line *tuple_table_home(const struct tuple_table *table, uint32_t id) {
    return &table->index[hash_reduce(id, table->n_lines)];
}

/* and returns true if it ends there, with a distance of 0 for no tuple. */
static inline bool tuple_table_search_line(const struct line *line, uint32_t id, uint32_t *distance) {
    unsigned equal = line_compare(line->ids, id);
    /* With no equal id this is the last slot: empty, unless the line is full. */
    *distance = line->values[(unsigned)__builtin_ctz(equal | 1U << (LINE_SLOTS - 1))];
    return !(*distance & -(uint32_t)(equal == 0));
}

/* If not, it goes on in the next lines. Returns the distance from where it leaves `line`. */
static inline uint32_t tuple_table_search_on(const struct tuple_table *table, struct line **line,
                                             uint32_t id) {
    uint32_t distance;
    for (unsigned probe = 1; probe < TABLE_PROBES_MAX; probe++) {
        *line = &table->index[line_after((uint32_t)(*line - table->index), table->n_lines)];
        if (tuple_table_search_line(*line, id, &distance)) return distance;
    }
    return 0;
}

static inline struct tuple *tuple_table_follow(struct line *line, uint32_t distance) {
    return (struct tuple *)line + distance;
}

/* For a wide key. */
static inline struct ipv6 *tuple_table_address(const struct tuple_table *table, const struct tuple *tuple) {
    return &table->addresses[tuple - table->tuples];
}

/* There must be room. Returns false if the key's place lies beyond TABLE_PROBES_MAX. */
bool tuple_table_append(struct tuple_table *table, const struct tuple_view *tuple, uint32_t born);

static inline struct tuple_view tuple_table_view(const struct tuple_table *table, uint32_t position) {
    const struct tuple *tuple = &table->tuples[position];
    const struct tuple_label *label = &table->labels[position];
    struct ipv6 address = table->addresses ? table->addresses[position] : (struct ipv6){0, 0};
    return (struct tuple_view){{address, label->id}, tuple->peers, tuple->volume, label->lost};
}
