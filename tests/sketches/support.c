#include "tests/sketches/support.h"

#include <stdlib.h>
#include <string.h>

void *allocate(size_t n, size_t item_bytes) {
    void *items = calloc(MAX_OF(n, 1), item_bytes);
    if (!items) abort();
    return items;
}

bool peer_sets_equal(const struct peer_set *a, const struct peer_set *b) {
    if (a->level != b->level || a->count != b->count || a->register_bits != b->register_bits) return false;
    for (const struct line *line = a->lines; line != a->lines + a->n_lines; line++)
        for (unsigned slot = 0; slot < line_count(line); slot++)
            if (peer_set_evidence(b, line->ids[slot]) != line->values[slot]) return false;
    return !a->level || !memcmp(peer_set_registers(a), peer_set_registers(b), (size_t)1 << a->register_bits);
}
