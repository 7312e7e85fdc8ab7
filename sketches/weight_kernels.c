/* The passes of a weight table over a run. Only the accesses to the tables are not in vectors. */
#include "base/columns.h"
#include "sketches/weight_table.h"

/* The entries of a host that the view finds at the first try are added to it at once. */
void KERNEL(weights_split_run)(struct weighed_run *run, uint32_t *other_positions, uint32_t *other_ids) {
    const uint32_t *ids = run->entries.ids;
    const struct index_slot *index = run->view->index;
    size_t n = run->entries.n, shift = run->view->index_shift;
    struct index_slot slots[ENTRIES_MAX];
    uint32_t hosts[ENTRIES_MAX], positions[ENTRIES_MAX];
    mask is_known[ENTRIES_MAX], is_unknown[ENTRIES_MAX];
    for (size_t i = 0; i < n; i++) positions[i] = ids[i] >> shift;
    gather(index, sizeof *index, positions, n, slots);
    for (size_t i = 0; i < n; i++) {
        is_known[i] = when(slots[i].id == ids[i]) & when(slots[i].host);
        is_unknown[i] = ~is_known[i];
        hosts[i] = slots[i].host - 1;
    }
    run->n = compress(is_unknown, NULL, n, other_positions);
    compress(is_unknown, ids, n, other_ids);
    run->positions = other_positions;
    run->ids = other_ids;
    compress(is_known, NULL, n, positions);
    merged_view_add_to(run->view, &run->entries, positions, hosts, compress(is_known, hosts, n, hosts));
}

static void find_places(const struct weight_table *table, const struct weighed_run *run,
                        uint32_t *restrict places) {
    for (size_t i = 0; i < run->n; i++) places[i] = weight_table_place(table, run->ids[i]);
}

static void mark_large_volumes(const struct weight_table *table, const struct entries *entries,
                               enum direction direction) {
    uint32_t ids[ENTRIES_MAX];
    mask is_large[ENTRIES_MAX];
    for (size_t i = 0; i < entries->n; i++)
        is_large[i] = when(entries->volumes[direction][i] >> PACKED_BYTE_BITS >= table->heavy_packets);
    for (size_t i = 0, n = compress(is_large, entries->ids, entries->n, ids); i < n; i++)
        weight_table_mark(table, ids[i]);
}

void KERNEL(weights_add_run)(const struct weight_table *table, struct weighed_run *run) {
    uint32_t places[ENTRIES_MAX];
    uint8_t *cells = table->cells;
    find_places(table, run, places);
#pragma GCC unroll 4
    for (size_t i = 0, n = run->n; i < n; i++)
        if (UNLIKELY(!++cells[places[i]])) cells[places[i]] = WEIGHT_MAX;
    if (run->view->volume_bits >> PACKED_BYTE_BITS < table->heavy_packets) return;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (run->entries.volumes[direction]) mark_large_volumes(table, &run->entries, direction);
}

void KERNEL(weights_read_run)(const struct weight_table *table, struct weighed_run *run) {
    uint32_t places[ENTRIES_MAX], positions[ENTRIES_MAX], heavy_weight = table->heavy_weight;
    mask is_heavy[ENTRIES_MAX];
    uint8_t *weights = run->weights;
    size_t n = run->n;
    find_places(table, run, places);
    gather(table->cells, 1, places, n, weights);
    for (size_t i = 0; i < n; i++) is_heavy[i] = when(weights[i] >= heavy_weight);
    merged_view_add(run->view, &run->entries, positions, compress(is_heavy, run->positions, n, positions));
}
