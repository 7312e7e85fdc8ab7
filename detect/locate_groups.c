#include "detect/group_weights.h"

void KERNEL(locate_groups)(struct hash_key key, const struct logged_pair *pairs, size_t n, enum family family,
                           uint32_t n_cells, uint32_t *cells) {
    if (family == FAMILY_IPV4) {
        for (size_t i = 0; i < n; i++)
            cells[i] =
                group_cell(n_cells, group_of(key, FAMILY_IPV4, &(struct synopsis_key){.id = pairs[i].id}));
        return;
    }
    for (size_t i = 0; i < n; i++) {
        struct synopsis_key wide = logged_key(&pairs[2 * i], 2);
        cells[i] = group_cell(n_cells, group_of(key, FAMILY_IPV6, &wide));
    }
}
