#include "capture/flows/state_table.h"

#include <stdlib.h>
#include <string.h>

struct state_slot {
    struct state_key key;
    int64_t used_ns;
};

int state_table_init(struct state_table *table, size_t capacity, size_t value_bytes) {
    *table = (struct state_table){.slots = malloc(capacity * sizeof *table->slots),
                                  .order = malloc(capacity * sizeof *table->order),
                                  .values = malloc(capacity * value_bytes),
                                  .value_bytes = value_bytes,
                                  .capacity = capacity};
    return table->slots && table->order && table->values ? 0 : -1;
}

void state_table_release(struct state_table *table) {
    free(table->slots);
    free(table->order);
    free(table->values);
}

static int compare_at(const struct state_table *table, size_t rank, const struct state_key *key) {
    return memcmp(&table->slots[table->order[rank]].key, key, sizeof *key);
}

/* Where the key is in the order, or belongs. */
static size_t rank_of(const struct state_table *table, const struct state_key *key) {
    size_t first = 0;
    for (size_t end = table->n; first < end;) {
        size_t middle = (first + end) / 2;
        if (compare_at(table, middle, key) < 0)
            first = middle + 1;
        else
            end = middle;
    }
    return first;
}

static bool holds_at(const struct state_table *table, size_t rank, const struct state_key *key) {
    return rank < table->n && compare_at(table, rank, key) == 0;
}

static void *use_value(struct state_table *table, size_t rank, int64_t now_ns) {
    table->slots[table->order[rank]].used_ns = now_ns;
    return table->values + table->order[rank] * table->value_bytes;
}

void *state_table_find(struct state_table *table, const struct state_key *key, int64_t now_ns) {
    size_t rank = rank_of(table, key);
    return holds_at(table, rank, key) ? use_value(table, rank, now_ns) : NULL;
}

/* Looks at a few slots in turn, so that a refusal is cheap. Returns the capacity if none is idle. */
static size_t free_idle_slot(struct state_table *table, int64_t now_ns) {
    enum { SLOTS_A_TRY = 64 };
    for (size_t i = 0; i < SLOTS_A_TRY; i++) {
        if (table->next_to_replace == table->capacity) table->next_to_replace = 0;
        size_t slot = table->next_to_replace++;
        if (llabs(now_ns - table->slots[slot].used_ns) < STATE_IDLE_SECONDS * NS_PER_SECOND) continue;
        size_t rank = rank_of(table, &table->slots[slot].key);
        memmove(table->order + rank, table->order + rank + 1, (--table->n - rank) * sizeof *table->order);
        return slot;
    }
    return table->capacity;
}

void *state_table_put(struct state_table *table, const struct state_key *key, int64_t now_ns) {
    size_t rank = rank_of(table, key);
    if (holds_at(table, rank, key)) return use_value(table, rank, now_ns);
    size_t slot = table->n < table->capacity ? table->n : free_idle_slot(table, now_ns);
    if (slot == table->capacity) return NULL;
    rank = rank_of(table, key);
    memmove(table->order + rank + 1, table->order + rank, (table->n++ - rank) * sizeof *table->order);
    table->order[rank] = (uint16_t)slot;
    table->slots[slot] = (struct state_slot){*key, now_ns};
    return memset(table->values + slot * table->value_bytes, 0, table->value_bytes);
}
