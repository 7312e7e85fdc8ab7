#include "tests/sketches/support.h"

#include <stdlib.h>
#include <string.h>

void *allocate(size_t n, size_t item_bytes) {
    void *items = calloc(MAX_OF(n, 1), item_bytes);
    if (!items) abort();
    return items;
}

bool samples_equal(const struct tuple *a, const struct tuple *b) {
    if (a->level != b->level || a->n_contacts != b->n_contacts ||
        a->counted_directions != b->counted_directions || a->register_bits != b->register_bits)
        return false;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (tuple_has_registers(a, direction) &&
            memcmp(a->registers[direction], b->registers[direction], (size_t)1 << a->register_bits) != 0)
            return false;
    return !a->n_contacts || !memcmp(a->contacts, b->contacts, a->n_contacts * sizeof *a->contacts);
}

static int compare_contacts(const void *a, const void *b) {
    return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

size_t unite_plainly(uint64_t *contacts, size_t n) {
    size_t n_kept = 0;
    qsort(contacts, n, sizeof *contacts, compare_contacts);
    for (size_t i = 0; i < n; i++) {
        if (n_kept && contacts[n_kept - 1] >> CONTACT_FLAG_BITS == contacts[i] >> CONTACT_FLAG_BITS)
            contacts[n_kept - 1] |= contacts[i];
        else
            contacts[n_kept++] = contacts[i];
    }
    return n_kept;
}
