#include "detect/judge/group_weights.h"

void KERNEL(locate_groups)(struct hash_key key, const struct entry_list *entries, enum family family,
                           size_t n_cells, uint32_t *restrict cells) {
    size_t n = entries->n;
    if (family == FAMILY_IPV4) {
        for (size_t i = 0; i < n; i++) cells[i] = entries->entries[i]->id;
        for (size_t i = 0; i < n; i++) cells[i] = group_cell(n_cells, hash_recover_ipv4(key, cells[i]) >> 8);
        return;
    }
    for (size_t i = 0; i < n; i++) {
        struct host_key wide = log_entry_key(entries->entries[i], true);
        cells[i] = group_cell(n_cells, group_of(key, FAMILY_IPV6, &wide));
    }
}
