#include "detect/judge/group_weights.h"

ALWAYS_INLINE void locate(struct hash_key key, const struct log_run *run, struct entry_format format,
                          const uint32_t *ids, size_t n_cells, uint32_t *cells) {
    const struct log_run entries = {run->bytes, run->n, format, NULL};
    if (!ids) log_run_ids(run, format, cells);
    if (!ids) ids = cells;
    for (size_t i = 0; i < entries.n; i++) {
        struct host_key host = format.is_wide ? log_entry_key(log_run_entry(&entries, i), format)
                                              : (struct host_key){.id = ids[i]};
        cells[i] = group_cell(n_cells, group_of(key, format.is_wide ? FAMILY_IPV6 : FAMILY_IPV4, &host));
    }
}

void KERNEL(locate_groups)(struct hash_key key, const struct log_run *run, const uint32_t *ids,
                           size_t n_cells, uint32_t *cells) {
    FOR_FORMAT(run->format, locate(key, run, format, ids, n_cells, cells));
}
