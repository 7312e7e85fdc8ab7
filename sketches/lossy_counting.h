/* Lossy Counting (Manku and Motwani, 2002): the most frequent items of a weighted stream.
 * With epsilon = 2 / capacity, after a total weight of N every count is at most epsilon * N too low and never
 * too high, and every item heavier than epsilon * N is held. The bucket number advances only when the table
 * is full, and only as far as frees half of it: so the counts are exact until then, and the table never
 * passes 2 / epsilon items. A merge keeps these bounds for the two streams together.
 * Threads: one at a time. */
#pragma once

#include "base/columns.h"
#include "base/error.h"
#include "sketches/hash.h"

struct lossy_item {
    uint32_t id; /* A hash: it alone tells items apart. */
    uint64_t count;
    uint64_t missed; /* The thesis's delta: the most weight that it may have had before it was counted. */
};

struct lossy_counting {
    uint32_t *index; /* From an id to its position + 1, by linear probing. */
    struct lossy_item *items;
    struct prefix *labels; /* One for each item, or NULL. */
    uint32_t n_slots, capacity, n_items;
    uint64_t bucket; /* No item that is absent has more weight than this. */
};

int lossy_counting_init(struct lossy_counting *lossy, uint32_t capacity, bool has_labels, struct error *err);
size_t lossy_counting_bytes(uint32_t capacity, bool has_labels);
void lossy_counting_release(struct lossy_counting *lossy);
void lossy_counting_clear(struct lossy_counting *lossy);

/* `label` is NULL in a sketch without labels. */
struct lossy_item *lossy_counting_add(struct lossy_counting *lossy, uint32_t id, const struct prefix *label,
                                      uint64_t weight);

/* The packet path: up to a column of ids without labels. One of weight 0 is left out. */
static inline void lossy_counting_add_each(struct lossy_counting *lossy, const uint32_t *ids,
                                           const uint32_t *weights, size_t n_ids) {
    uint32_t positions[COLUMN_MAX], missed[COLUMN_MAX];
    struct lossy_item *items = lossy->items;
    size_t n_missed = 0;
    for (size_t i = 0; i < n_ids; i++) positions[i] = hash_reduce(ids[i], lossy->n_slots);
    gather(lossy->index, sizeof *lossy->index, positions, n_ids, positions);
#pragma GCC unroll 4
    for (size_t i = 0; i < n_ids; i++) {
        size_t position = positions[i];
        if (LIKELY(position && items[position - 1].id == ids[i]))
            items[position - 1].count += weights[i];
        else if (weights[i])
            missed[n_missed++] = (uint32_t)i;
    }
    for (size_t k = 0; k < n_missed; k++) lossy_counting_add(lossy, ids[missed[k]], NULL, weights[missed[k]]);
}

/* Reads only the items, the labels and the bucket of `from`. */
void lossy_counting_merge(struct lossy_counting *into, const struct lossy_counting *from);
