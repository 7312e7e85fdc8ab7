#include "sketches/weight_table.h"

#include <stdlib.h>
#include <string.h>

/* A table is sparse while it fits the cache. Beyond that, misses cost more than the hosts that share a cell.
 */
enum { CACHED_CELLS = 1 << 18, CELLS_PER_HOST = 6 };

static size_t cells_for(size_t n_hosts) {
    size_t n_cells = 2;
    while (n_cells < MIN_OF(CELLS_PER_HOST * n_hosts, MAX_OF(n_hosts, CACHED_CELLS)) &&
           n_cells <= UINT32_MAX / 2)
        n_cells *= 2;
    return n_cells;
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
    table->shift = 32 - (uint32_t)__builtin_ctzll(n_cells);
    table->factor = hash_again(salt, 4) | 1;
    return 0;
}

void weight_table_release(struct weight_table *table) {
    free(table->cells);
}

void weight_table_add(struct weight_table *table, const struct merged_view *view, uint64_t heavy_packets) {
    uint64_t heavy_volume = MIN_OF(heavy_packets, PACKED_PACKETS_MAX + 1) << PACKED_BYTE_BITS;
    for (size_t host = 0; view->n_entries && host < view->n_hosts; host++)
        *weight_table_cell(table, view->hosts[host].tuple.key.id) = UINT8_MAX;
    struct log_reader reader = merged_view_logs(view);
    for (struct log_run run; log_reader_next(&reader, &run);)
        KERNEL_PICK(weights_add_run)(*table, &run, heavy_volume);
}

void weight_table_weigh(const struct weight_table *table, const struct log_run *run, unsigned heavy_weight,
                        struct weighed_run *weighed) {
    KERNEL_PICK(weights_read_run)(*table, run, heavy_weight, weighed);
}
