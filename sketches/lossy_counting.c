#include "sketches/lossy_counting.h"

#include <stdlib.h>
#include <string.h>

enum { SLOTS_PER_ITEM = 2 };

size_t lossy_counting_bytes(uint32_t capacity, bool has_labels) {
    return capacity * (SLOTS_PER_ITEM * sizeof(uint32_t) + sizeof(struct lossy_item) +
                       (has_labels ? sizeof(struct prefix) : 0));
}

int lossy_counting_init(struct lossy_counting *lossy, uint32_t capacity, bool has_labels, struct error *err) {
    *lossy = (struct lossy_counting){.n_slots = SLOTS_PER_ITEM * capacity, .capacity = capacity};
    lossy->index = calloc(lossy->n_slots, sizeof *lossy->index);
    lossy->items = calloc(capacity, sizeof *lossy->items);
    lossy->labels = has_labels ? calloc(capacity, sizeof *lossy->labels) : NULL;
    if (!lossy->index || !lossy->items || (has_labels && !lossy->labels))
        return error_set(err, "out of memory for the top ports and talkers; lower --memory");
    return 0;
}

void lossy_counting_release(struct lossy_counting *lossy) {
    free(lossy->index);
    free(lossy->items);
    free(lossy->labels);
}

static void drop_items(struct lossy_counting *lossy) {
    if (lossy->n_items) memset(lossy->index, 0, lossy->n_slots * sizeof *lossy->index);
    lossy->n_items = 0;
}

void lossy_counting_clear(struct lossy_counting *lossy) {
    drop_items(lossy);
    lossy->bucket = 0;
}

/* Where the id is, or where it would go. */
static uint32_t *find_slot(const struct lossy_counting *lossy, uint32_t id) {
    uint32_t at = hash_reduce(id, lossy->n_slots);
    while (lossy->index[at] && lossy->items[lossy->index[at] - 1].id != id) at = (at + 1) % lossy->n_slots;
    return &lossy->index[at];
}

static struct lossy_item *append(struct lossy_counting *lossy, struct lossy_item item,
                                 const struct prefix *label) {
    uint32_t position = lossy->n_items++;
    *find_slot(lossy, item.id) = position + 1;
    if (label) lossy->labels[position] = *label;
    lossy->items[position] = item;
    return &lossy->items[position];
}

static bool frees_half(const struct lossy_counting *lossy, uint64_t bucket) {
    uint32_t n_kept = 0;
    for (uint32_t i = 0; i < lossy->n_items; i++)
        n_kept += lossy->items[i].count + lossy->items[i].missed > bucket;
    return n_kept <= lossy->capacity / 2;
}

/* Each step of the bucket is paid for by more than capacity / 2 items, which gives the bound. */
static uint64_t next_bucket(const struct lossy_counting *lossy) {
    uint64_t too_low = lossy->bucket, step = 1;
    for (; !frees_half(lossy, too_low + step); step *= 2) too_low += step;
    while (step /= 2)
        if (!frees_half(lossy, too_low + step)) too_low += step;
    return too_low + 1;
}

static void prune(struct lossy_counting *lossy) {
    uint32_t n_items = lossy->n_items;
    lossy->bucket = next_bucket(lossy);
    drop_items(lossy);
    for (uint32_t i = 0; i < n_items; i++)
        if (lossy->items[i].count + lossy->items[i].missed > lossy->bucket)
            append(lossy, lossy->items[i], lossy->labels ? &lossy->labels[i] : NULL);
}

struct lossy_item *lossy_counting_add(struct lossy_counting *lossy, uint32_t id, const struct prefix *label,
                                      uint64_t weight) {
    uint32_t position = *find_slot(lossy, id);
    if (position) {
        lossy->items[position - 1].count += weight;
        return &lossy->items[position - 1];
    }
    if (lossy->n_items == lossy->capacity) prune(lossy);
    return append(lossy, (struct lossy_item){id, weight, lossy->bucket}, label);
}

/* Every item is charged the bucket of `from`, as if absent there. Those that it holds are then credited. */
void lossy_counting_merge(struct lossy_counting *into, const struct lossy_counting *from) {
    into->bucket += from->bucket;
    for (uint32_t i = 0; i < into->n_items; i++) into->items[i].missed += from->bucket;
    for (uint32_t i = 0; i < from->n_items; i++) {
        const struct lossy_item *item = &from->items[i];
        struct lossy_item *merged =
            lossy_counting_add(into, item->id, from->labels ? &from->labels[i] : NULL, item->count);
        merged->missed -= from->bucket - item->missed;
    }
}
