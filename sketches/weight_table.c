#include "sketches/weight_table.h"

#include <string.h>

enum {
    /* A table is sparse while it fits the cache. Beyond that, misses cost more than hosts that share a cell.
     */
    CELLS_PER_HOST = 6,
    CACHED_CELLS = 1 << 18,
    /* A high weight is not reached by chance while cells have a quarter of it, so a smaller table does. */
    HIGH_WEIGHT = 8,
    HIGH_WEIGHT_HEADROOM = 4,
    NEAREST_CELLS = 1 << 14,
    /* After a run in which few entries were of known hosts, this many are weighed whole. */
    KNOWN_SHARE_MIN = 8,
    UNSPLIT_RUNS = 15,
};

static size_t cells_for(size_t n_entries, size_t n_marked, unsigned heavy_weight) {
    size_t n_hosts = n_entries + n_marked, n_cells = 2;
    size_t n_wanted = MIN_OF(CELLS_PER_HOST * n_hosts, MAX_OF(n_hosts, CACHED_CELLS));
    if (heavy_weight >= HIGH_WEIGHT)
        n_wanted = MIN_OF(n_wanted, NEAREST_CELLS + HIGH_WEIGHT_HEADROOM * n_entries / heavy_weight +
                                        CELLS_PER_HOST * n_marked);
    while (n_cells < n_wanted && n_cells <= UINT32_MAX / 2) n_cells *= 2;
    return n_cells;
}

static void lay_out(void *context, struct working_memory *memory) {
    struct weight_table *table = context;
    table->runs = working_memory_take(memory, table->n_runs_max * sizeof *table->runs);
    table->cells = working_memory_take(memory, cells_for(table->n_entries_max, 0, 1));
    table->positions = working_memory_take(memory, table->n_entries_max * sizeof *table->positions);
    table->ids = working_memory_take(memory, table->n_entries_max * sizeof *table->ids);
    table->weights = working_memory_take(memory, table->n_entries_max);
}

int weight_table_reserve(struct weight_table *table, size_t n_runs, size_t n_entries_and_tuples) {
    if (table->memory.start && n_runs <= table->n_runs_max && n_entries_and_tuples <= table->n_entries_max)
        return 0;
    table->n_runs_max = MAX_OF(table->n_runs_max, 2 * n_runs);
    table->n_entries_max = MAX_OF(table->n_entries_max, 2 * n_entries_and_tuples);
    return working_memory_reserve(&table->memory, lay_out, table);
}

void weight_table_release(struct weight_table *table) {
    working_memory_release(&table->memory);
}

/* Returns how many entries are left to be weighed. */
static size_t split_logs(struct weight_table *table) {
    size_t n_weighed = 0, n_copied = 0;
    table->n_runs = 0;
    for (struct merged_view *view = table->views; view < table->views + table->n_views; view++) {
        struct log_reader reader = merged_view_logs(view);
        size_t n_unsplit = 0;
        for (struct entries entries; log_reader_next(&reader, &entries);) {
            struct weighed_run *run = &table->runs[table->n_runs++];
            *run = (struct weighed_run){
                entries, view, column_positions, entries.ids, table->weights + n_weighed, entries.n};
            if (n_unsplit) {
                n_unsplit--;
            } else if (view->n_hosts) {
                KERNEL_PICK(weights_split_run)(run, table->positions + n_copied, table->ids + n_copied);
                n_copied += run->n;
                n_unsplit = entries.n - run->n < entries.n / KNOWN_SHARE_MIN ? UNSPLIT_RUNS : 0;
            }
            n_weighed += run->n;
        }
    }
    return n_weighed;
}

int weight_table_fill(struct weight_table *table, struct merged_view *views, size_t n_views,
                      struct heavy_rule rule) {
    size_t n_runs = 0, n_entries = 0, n_tuples = 0;
    for (const struct merged_view *view = views; view < views + n_views; view++) {
        n_runs += view->n_runs;
        n_entries += view->n_entries;
        n_tuples += view->n_hosts;
    }
    if (weight_table_reserve(table, n_runs, n_entries + n_tuples)) return -1;
    table->views = views;
    table->n_views = n_views;
    table->heavy_weight = (unsigned)MIN_OF(rule.n_entries, WEIGHT_MAX);
    /* A light host has fewer entries than the heavy weight, so one of them has this share of its packets. */
    table->heavy_packets = (uint32_t)MIN_OF(rule.packets / table->heavy_weight, UINT32_MAX);
    size_t n_weighed = split_logs(table),
           n_cells = n_weighed ? cells_for(n_weighed, n_tuples, table->heavy_weight) : 2;
    memset(table->cells, 0, n_cells);
    table->shift = 32 - (uint32_t)__builtin_ctzll(n_cells);
    table->factor = hash_again(rule.salt, 4) | 1;
    for (const struct merged_view *view = views; n_weighed && view < views + n_views; view++)
        for (size_t host = 0; host < view->n_hosts; host++)
            weight_table_mark(table, view->hosts[host].tuple.key.id);
    for (struct weighed_run *run = table->runs; run < table->runs + table->n_runs; run++)
        KERNEL_PICK(weights_add_run)(table, run);
    return 0;
}

void weight_table_gather(struct weight_table *table) {
    for (struct weighed_run *run = table->runs; run < table->runs + table->n_runs; run++)
        KERNEL_PICK(weights_read_run)(table, run);
    for (size_t which = 0; which < table->n_views; which++) merged_view_finish(&table->views[which]);
}
