#include "detect/judge/group_weights.h"

enum {
    /* At a fifth of the threshold for each cell, chance alone does not lift one of millions over it. Under a
       low threshold, a table that large costs more than the few hundred groups that two fifths let through.
     */
    HEADROOM = 5,
    LOW_THRESHOLD = 40,
    ENTRIES_PER_CELL_MIN = 4,
    NEIGHBOURHOODS_MAX = 1 << 13,
};

bool has_groups(const struct window_context *context, enum direction direction, enum family family) {
    if (context->settings->gamma > 0 || context_threshold(context, direction) < 2) return false;
    return direction == RECEIVED || family == FAMILY_IPV4 ||
           context->settings->ipv6_prefix > group_length(FAMILY_IPV6);
}

size_t group_cells_for(const struct window_context *context, enum direction direction,
                       uint64_t counted_packets) {
    uint64_t n_entries = MIN_OF(counted_packets, context->settings->memory_bytes / ENTRY_BYTES_MIN);
    uint64_t threshold = context_threshold(context, direction);
    uint64_t per_cell = MAX_OF(threshold / HEADROOM, MIN_OF(threshold, LOW_THRESHOLD) * 2 / HEADROOM);
    uint64_t n_cells = n_entries / MAX_OF(per_cell, ENTRIES_PER_CELL_MIN);
    return MIN_OF(n_cells / NEIGHBOURHOOD_GROUPS + 1, NEIGHBOURHOODS_MAX) * NEIGHBOURHOOD_GROUPS;
}

void group_weights_merge(struct group_weights *into, const struct group_weights *from) {
    uint16_t *restrict cells = into->items;
    const uint16_t *restrict more = from->items;
    for (size_t i = 0, n = from->n; i < n; i++) cells[i] = (uint16_t)MIN_OF(cells[i] + more[i], UINT16_MAX);
}
