#include "sketches/weight_table.h"

#include <stdlib.h>
#include <string.h>

/* A table is sparse while it fits the cache. Beyond that, misses cost more than the hosts that share a cell.
 */
enum { CACHED_CELLS = 1 << 18, CELLS_PER_HOST = 8 };

static size_t cells_for(size_t n_hosts) {
    return MIN_OF(MIN_OF(CELLS_PER_HOST * n_hosts, MAX_OF(2 * n_hosts, CACHED_CELLS)) + 1, UINT32_MAX);
}

int weight_table_reserve(struct weight_table *table, size_t n_hosts) {
    size_t n_cells = cells_for(n_hosts);
    if (n_cells <= table->capacity) return 0;
    free(table->cells);
    table->cells = malloc(n_cells);
    table->capacity = table->cells ? n_cells : 0;
    return table->cells ? 0 : -1;
}

int weight_table_reset(struct weight_table *table, size_t n_hosts, uint32_t salt) {
    size_t n_cells = cells_for(n_hosts);
    if (weight_table_reserve(table, n_hosts)) return -1;
    memset(table->cells, 0, n_cells);
    table->n_cells = (uint32_t)n_cells;
    table->factor = hash_again(salt, 4) | 1;
    return 0;
}

void weight_table_release(struct weight_table *table) {
    free(table->cells);
}

void weight_table_add(struct weight_table *table, const struct merged_view *view, uint64_t heavy_packets) {
    const struct weight_table local = *table;
    uint64_t heavy_volume = MIN_OF(heavy_packets, PACKED_PACKETS_MAX + 1) << PACKED_BYTE_BITS;
    for (size_t host = 0; view->n_entries && host < view->n_hosts; host++)
        *weight_table_cell(&local, view->hosts[host].tuple.key.id) = UINT8_MAX;
    struct log_reader reader = merged_view_logs(view);
    for (struct log_run next; log_reader_next(&reader, &next);) {
        const struct log_run run = next;
        for (size_t i = 0; i < run.n; i++) {
            const struct log_entry *entry = log_run_entry(&run, i);
            log_run_prefetch(&run, entry);
            uint8_t *cell = weight_table_cell(&local, entry->id);
            *cell = (uint8_t)(*cell + (*cell < UINT8_MAX));
            if (UNLIKELY((entry->volumes[SENT] | entry->volumes[RECEIVED]) >= heavy_volume))
                *cell = UINT8_MAX;
        }
    }
}

void weight_table_split(const struct weight_table *table, const struct log_run *run, unsigned heavy_weight,
                        struct entry_list *light, struct entry_list *heavy) {
    const struct weight_table local = *table;
    const struct log_run entries = *run;
    size_t n_heavy = 0;
    for (size_t i = 0; i < entries.n; i++) {
        const struct log_entry *entry = log_run_entry(&entries, i);
        heavy->entries[n_heavy] = light->entries[i - n_heavy] = entry;
        n_heavy += *weight_table_cell(&local, entry->id) >= heavy_weight;
    }
    heavy->n = n_heavy;
    light->n = entries.n - n_heavy;
}
