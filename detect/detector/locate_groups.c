#include "detect/detector/group_weights.h"

void KERNEL(locate_groups)(struct hash_key key, const struct logged_pair *pairs, size_t n, enum family family,
                           uint32_t n_cells, uint32_t *restrict cells) {
    if (family == FAMILY_IPV4) {
        for (size_t i = 0; i < n; i++) cells[i] = pairs[i].id;
        for (size_t i = 0; i < n; i++)
            cells[i] = folded_group_cell(n_cells, hash_recover_ipv4(key, cells[i]) >> 8);
        return;
    }
    for (size_t i = 0; i < n; i++) {
        struct synopsis_key wide = logged_key(&pairs[2 * i], 2);
        cells[i] = group_cell(n_cells, group_of(key, FAMILY_IPV6, &wide));
    }
}
