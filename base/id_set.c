#include "base/id_set.h"

#include <stdlib.h>
#include <sys/random.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

enum { SLOTS_MIN = 64 };

static uint64_t *slot_for(const struct id_set *set, uint64_t id) {
    size_t at = XXH3_64bits_withSeed(&id, sizeof id, set->seed) & (set->n_slots - 1);
    while (set->slots[at] && set->slots[at] != id) at = (at + 1) & (set->n_slots - 1);
    return &set->slots[at];
}

static int grow(struct id_set *set) {
    struct id_set larger = *set;
    larger.n_slots = MAX_OF(2 * set->n_slots, SLOTS_MIN);
    larger.slots = calloc(larger.n_slots, sizeof *larger.slots);
    if (!larger.slots) return -1;
    if (getentropy(&larger.seed, sizeof larger.seed)) larger.seed = (uintptr_t)larger.slots;
    for (size_t i = 0; i < set->n_slots; i++)
        if (set->slots[i]) *slot_for(&larger, set->slots[i]) = set->slots[i];
    free(set->slots);
    *set = larger;
    return 0;
}

bool id_set_has(const struct id_set *set, uint64_t id) {
    return id == 0 ? set->has_zero : set->n_slots > 0 && *slot_for(set, id) == id;
}

int id_set_add(struct id_set *set, uint64_t id) {
    if (id_set_has(set, id)) return 0;
    if (3 * set->n_ids >= 2 * set->n_slots && grow(set)) return -1;
    *slot_for(set, id) = id;
    set->has_zero |= id == 0;
    set->n_ids++;
    return 1;
}

void id_set_clear(struct id_set *set) {
    free(set->slots);
    *set = (struct id_set){0};
}
