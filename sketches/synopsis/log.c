#include "sketches/synopsis/log.h"

static uint32_t place_column(struct log_layout *layout, bool is_wanted, size_t item_bytes) {
    if (!is_wanted) return 0;
    uint32_t start = layout->capacity * layout->entry_bytes;
    layout->entry_bytes += (uint32_t)item_bytes;
    return start;
}

struct log_layout log_layout_make(const struct chunk_pool *pool, bool is_wide,
                                  const bool keeps_volumes[static N_DIRECTIONS]) {
    size_t entry_bytes = sizeof(uint64_t) + is_wide * sizeof(struct ipv6) +
                         (1U + keeps_volumes[SENT] + keeps_volumes[RECEIVED]) * sizeof(uint32_t);
    struct log_layout layout = {.capacity = (uint32_t)(chunk_pool_payload(pool) / entry_bytes),
                                .entry_bytes = sizeof(uint64_t)};
    layout.addresses_at = place_column(&layout, is_wide, sizeof(struct ipv6));
    layout.ids_at = place_column(&layout, true, sizeof(uint32_t));
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        layout.volumes_at[direction] = place_column(&layout, keeps_volumes[direction], sizeof(uint32_t));
    return layout;
}

static const void *column_of(const struct chunk *chunk, uint32_t start) {
    return start ? chunk->bytes + start : NULL;
}

struct entries log_chunk_entries(const struct chunk_list *log, const struct chunk *chunk,
                                 const struct log_layout *layout) {
    return (struct entries){
        column_of(chunk, layout->ids_at),
        (const uint64_t *)chunk->bytes,
        {column_of(chunk, layout->volumes_at[SENT]), column_of(chunk, layout->volumes_at[RECEIVED])},
        column_of(chunk, layout->addresses_at),
        chunk_used_bytes(log, chunk) / sizeof(uint64_t)};
}

size_t log_write(struct chunk_list *log, const struct log_layout *layout, const struct entries *entries,
                 size_t first) {
    size_t n = MIN_OF(entries->n - first, log_room(log)), place = layout->capacity - log_room(log);
    uint8_t *bytes = log->last->bytes;
    log->at = mempcpy(log->at, entries->contacts + first, n * sizeof(uint64_t));
    memcpy((uint32_t *)(bytes + layout->ids_at) + place, entries->ids + first, n * sizeof(uint32_t));
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (layout->volumes_at[direction])
            memcpy((uint32_t *)(bytes + layout->volumes_at[direction]) + place,
                   entries->volumes[direction] + first, n * sizeof(uint32_t));
    if (layout->addresses_at)
        memcpy((struct ipv6 *)(bytes + layout->addresses_at) + place, entries->addresses + first,
               n * sizeof(struct ipv6));
    return n;
}
