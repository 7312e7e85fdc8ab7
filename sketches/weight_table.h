/* Fills merged views with their heavy hosts: those that have a tuple, or enough log entries. The entries of
 * the others cost one byte-sized counter each, in a table that fits the cache. It has no keys, so hosts that
 * share a cell add up: a weight is never too low. The steps are:
 *
 *   weight_table_fill(), weight_table_mark() for any other host that is wanted, and weight_table_gather().
 *
 * Ownership: all zeros is ready for use, and the memory is reused. */
#pragma once

#include "base/isa.h"
#include "sketches/merged_view.h"

enum { WEIGHT_MAX = 128 }; /* From here on, a weight tells no more. */

struct heavy_rule {
    uint64_t n_entries; /* At least 1. A host with this many is heavy, */
    uint64_t packets;   /* and so is any that may have this many in a direction. */
    uint32_t salt;      /* Each gives another hash. */
};

/* A chunk of a log, and those of its entries that had to be weighed. */
struct weighed_run {
    struct entries entries;
    struct merged_view *view;
    const uint32_t *positions, *ids;
    uint8_t *weights;
    size_t n;
};

struct weight_table {
    struct weighed_run *runs;
    size_t n_runs;
    unsigned heavy_weight; /* Entries that weigh less are light, and in no view. */

    struct merged_view *views;
    size_t n_views;
    uint32_t heavy_packets; /* An entry with this many makes its host heavy. */
    uint8_t *cells;
    uint32_t factor, shift;    /* Its hash. */
    uint32_t *positions, *ids; /* Of the runs that were split. */
    uint8_t *weights;
    struct working_memory memory;
    size_t n_runs_max, n_entries_max;
};

/* Makes sure that a shard of this size needs no more memory. Returns -1 for want of it. */
int weight_table_reserve(struct weight_table *table, size_t n_runs, size_t n_entries_and_tuples);
void weight_table_release(struct weight_table *table);

/* The views have just begun. A host is heavy in all or in none. Returns -1 for want of memory. */
int weight_table_fill(struct weight_table *table, struct merged_view *views, size_t n_views,
                      struct heavy_rule rule);

static inline uint32_t weight_table_place(const struct weight_table *table, uint32_t id) {
    return id * table->factor >> table->shift;
}

static inline void weight_table_mark(const struct weight_table *table, uint32_t id) {
    table->cells[weight_table_place(table, id)] = WEIGHT_MAX;
}

/* Finishes the views, and sets the weights of the runs. */
void weight_table_gather(struct weight_table *table);

/* The kernels behind those. */
typedef void weight_split_kernel(struct weighed_run *run, uint32_t *positions, uint32_t *ids);
KERNEL_DECLARE(weight_split_kernel, weights_split_run);
typedef void weight_kernel(const struct weight_table *table, struct weighed_run *run);
KERNEL_DECLARE(weight_kernel, weights_add_run);
KERNEL_DECLARE(weight_kernel, weights_read_run);
