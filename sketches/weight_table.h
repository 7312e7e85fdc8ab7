/* Finds the busy hosts of a log at the cost of one byte-sized counter an entry, in a table that fits the
 * cache. It has no keys, so hosts that share a cell add up: a weight is never too low.
 *
 * Ownership: all zeros is ready for a reset, and the memory is reused. */
#pragma once

#include "base/isa.h"
#include "sketches/merged_view.h"

struct weight_table {
    uint8_t *cells; /* They stop at UINT8_MAX. */
    size_t capacity;
    uint32_t factor, shift; /* Its hash. */
};

/* Both make room for up to this many hosts, and return -1 for want of memory. Each salt gives another hash.
 */
int weight_table_reserve(struct weight_table *table, size_t n_hosts);
int weight_table_reset(struct weight_table *table, size_t n_hosts, uint32_t salt);
void weight_table_release(struct weight_table *table);

static inline uint32_t weight_table_place(const struct weight_table *table, uint32_t id) {
    return id * table->factor >> table->shift;
}

static inline uint8_t *weight_table_cell(const struct weight_table *table, uint32_t id) {
    return &table->cells[weight_table_place(table, id)];
}

/* Adds one for each log entry of a view that has just begun. A host with a tuple gets the highest weight,
 * and so does one with an entry of `heavy_packets` in a direction. */
void weight_table_add(struct weight_table *table, const struct merged_view *view, uint64_t heavy_packets);

/* A run, weighed. */
struct weighed_run {
    uint32_t ids[LOG_RUN_MAX];
    uint8_t weights[LOG_RUN_MAX];
    struct entry_list heavy;
};

void weight_table_weigh(const struct weight_table *table, const struct log_run *run, unsigned heavy_weight,
                        struct weighed_run *weighed);

/* The kernels behind the last two. */
typedef void weight_add_kernel(struct weight_table table, const struct log_run *run, uint64_t heavy_volume);
typedef void weight_read_kernel(struct weight_table table, const struct log_run *run, unsigned heavy_weight,
                                struct weighed_run *weighed);
KERNEL_DECLARE(weight_add_kernel, weights_add_run);
KERNEL_DECLARE(weight_read_kernel, weights_read_run);
