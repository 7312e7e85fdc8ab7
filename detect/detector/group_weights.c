#include "detect/detector/group_weights.h"

#include <stdlib.h>

/* At a fifth of the threshold for each cell, chance alone does not lift one of millions over it. */
enum { HEADROOM = 5, PAIRS_PER_CELL_MIN = 4, NEIGHBOURHOODS_MAX = 1 << 16 };

int group_weights_reset(struct group_weights *weights, size_t n_pairs, uint64_t threshold) {
    size_t n_neighbourhoods =
        n_pairs / MAX_OF(threshold / HEADROOM, PAIRS_PER_CELL_MIN) / NEIGHBOURHOOD_GROUPS + 1;
    size_t n_cells = MIN_OF(n_neighbourhoods, NEIGHBOURHOODS_MAX) * NEIGHBOURHOOD_GROUPS;
    if (ARRAY_FILL_ZEROS(&weights->small_counts, n_cells) || ARRAY_FILL_ZEROS(&weights->marks, n_cells / 64))
        return -1;
    return ARRAY_FILL_ZEROS(&weights->cells, n_cells);
}

void group_weights_release(struct group_weights *weights) {
    free(weights->cells.items);
    free(weights->small_counts.items);
    free(weights->marks.items);
}

static uint32_t *weight_of(struct group_weights *weights, uint64_t group) {
    return &weights->cells.items[group_cell((uint32_t)weights->cells.n, group)];
}

/* Cells wrap around, so that removing a huge key undoes adding it. */
void group_weights_add_shard(struct group_weights *weights, struct hash_key key, enum family family,
                             const struct synopsis *synopsis, unsigned shard) {
    for (uint32_t position = 0, n = synopsis_n_tuples(synopsis, shard); position < n; position++) {
        struct tuple_view tuple = synopsis_tuple(synopsis, shard, position);
        *weight_of(weights, group_of(key, family, &tuple.key)) += tuple_weight(&tuple.peers);
    }
    group_kernel *locate = KERNEL_PICK(locate_groups);
    uint32_t cells[SYNOPSIS_BATCH_MAX], *items = weights->cells.items;
    uint8_t *counts = weights->small_counts.items;
    struct log_run run = synopsis_log(synopsis, shard);
    for (struct log_run piece; (piece = log_run_take(&run, SYNOPSIS_BATCH_MAX)).begin;) {
        size_t n = log_run_size(piece);
        locate(key, piece, family, (uint32_t)weights->cells.n, cells);
        for (size_t i = 0; i < n; i++) {
            log_run_prefetch(&piece, piece.begin + i * piece.stride);
            if (UNLIKELY(++counts[cells[i]] == 0)) items[cells[i]] += UINT8_MAX + 1;
        }
    }
}

void group_weights_remove(struct group_weights *weights, uint64_t group, uint64_t pieces) {
    *weight_of(weights, group) -= (uint32_t)pieces;
}

void group_weights_merge(struct group_weights *into, const struct group_weights *from) {
    uint32_t *restrict cells = into->cells.items;
    for (size_t i = 0, n = from->cells.n; i < n; i++)
        cells[i] += from->cells.items[i] + from->small_counts.items[i];
}

void group_weights_settle(struct group_weights *weights) {
    uint32_t *restrict cells = weights->cells.items;
    for (size_t i = 0, n = weights->cells.n; i < n; i++) cells[i] += weights->small_counts.items[i];
}
