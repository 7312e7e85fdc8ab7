#include "detect/detector/group_weights.h"

void KERNEL(locate_groups)(struct hash_key key, struct log_run piece, enum family family, uint32_t n_cells,
                           uint32_t *restrict cells) {
    if (family == FAMILY_IPV4) {
        size_t n = log_run_column(piece, offsetof(struct logged_pair, id), cells);
        for (size_t i = 0; i < n; i++)
            cells[i] = folded_group_cell(n_cells, hash_recover_ipv4(key, cells[i]) >> 8);
        return;
    }
    for (size_t i = 0, n = log_run_size(piece); i < n; i++) {
        struct synopsis_key wide = logged_key(&piece.begin[i * WIDE_STRIDE], WIDE_STRIDE);
        cells[i] = group_cell(n_cells, group_of(key, FAMILY_IPV6, &wide));
    }
}
