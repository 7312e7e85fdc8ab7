#include "sketches/count_min.h"

struct volume count_min_estimate(const struct count_min *cm, uint32_t id) {
    struct volume least = {UINT64_MAX, UINT64_MAX};
    for (uint32_t row = 0; row < COUNT_MIN_DEPTH; row++) {
        const struct volume *cell = count_min_cell(cm, id, row);
        least = (struct volume){MIN_OF(least.packets, cell->packets), MIN_OF(least.bytes, cell->bytes)};
    }
    return least;
}

/* A column covers a range of hashes, so a column of the narrower sketch is a run of columns of the wider. */
void count_min_merge(struct count_min *into, const struct count_min *from) {
    size_t wider = MAX_OF(into->width, from->width);
    int into_shift = __builtin_ctzl(wider / into->width), from_shift = __builtin_ctzl(wider / from->width);
    for (size_t i = 0; i < COUNT_MIN_DEPTH * wider; i++)
        volume_add(&into->cells[i >> into_shift], from->cells[i >> from_shift]);
}
