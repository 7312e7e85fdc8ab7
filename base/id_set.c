#include "base/id_set.h"

#include <stdlib.h>

enum { SLOTS_MIN = 1024 };

static uint64_t *slot_for(const struct id_set *set, uint64_t hash) {
    size_t at = hash & (set->n_slots - 1);
    while (set->slots[at] && set->slots[at] != hash) at = (at + 1) & (set->n_slots - 1);
    return &set->slots[at];
}

bool id_set_has(const struct id_set *set, uint64_t hash) {
    return set->n_slots > 0 && *slot_for(set, hash) == hash;
}

int id_set_add(struct id_set *set, uint64_t hash) {
    if (id_set_has(set, hash)) return 0;
    if (3 * set->n_hashes >= 2 * set->n_slots) {
        struct id_set larger = {.n_slots = MAX_OF(2 * set->n_slots, SLOTS_MIN), .n_hashes = set->n_hashes};
        larger.slots = calloc(larger.n_slots, sizeof *larger.slots);
        if (!larger.slots) return -1;
        for (size_t i = 0; i < set->n_slots; i++)
            if (set->slots[i]) *slot_for(&larger, set->slots[i]) = set->slots[i];
        free(set->slots);
        *set = larger;
    }
    *slot_for(set, hash) = hash;
    set->n_hashes++;
    return 0;
}

void id_set_clear(struct id_set *set) {
    free(set->slots);
    *set = (struct id_set){0};
}
