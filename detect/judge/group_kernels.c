/* The passes over the logs for groups. */
#include "base/compress.h"
#include "detect/judge/group_weights.h"

/* `positions` is NULL if `ids` are all those of `entries`. */
ALWAYS_INLINE void locate(struct hash_key key, size_t n_cells, const struct entries *entries, const uint32_t *ids,
                          const uint32_t *positions, size_t n, uint32_t *restrict cells) {
    for (size_t i = 0; !entries->addresses && i < n; i++)
        cells[i] = group_cell(n_cells, group_of(key, FAMILY_IPV4, &(struct host_key){.id = ids[i]}));
    for (size_t i = 0; entries->addresses && i < n; i++) {
        struct host_key host = {.address.high = entries->addresses[positions ? positions[i] : i].high};
        cells[i] = group_cell(n_cells, group_of(key, FAMILY_IPV6, &host));
    }
}

/* Whether a log entry, as far as it tells, is an attempt that failed or a source that went unserved. */
static inline mask may_be_in_vain(uint32_t label, enum direction direction) {
    unsigned sent = contact_flags(label, SENT), received = contact_flags(label, RECEIVED);
    return choose(when(direction == SENT), when(sent & DID_OPEN) & ~(when(sent & DID_ACK) & when(received & DID_OPEN)),
                  when(received) & ~when(sent & DID_ACK));
}

void KERNEL(group_weights_add_light)(struct group_weights *weights, const struct window_context *context,
                                     enum direction direction, const struct weighed_run *run,
                                     unsigned heavy_weight) {
    uint32_t cells[ENTRIES_MAX];
    mask counts[ENTRIES_MAX];
    size_t n = run->n;
    for (size_t i = 0; i < n; i++) counts[i] = when(run->weights[i] < heavy_weight);
    if (needs_answers(context->settings)) {
        uint32_t labels[ENTRIES_MAX];
        for (size_t i = 0; i < n; i++) labels[i] = (uint32_t)run->entries.contacts[run->positions[i]];
        for (size_t i = 0; i < n; i++) counts[i] &= may_be_in_vain(labels[i], direction);
    }
    locate(context->key, weights->n, &run->entries, run->ids, run->positions, n, cells);
    n = compress(counts, cells, n, cells);
    uint16_t *items = weights->items;
#pragma GCC unroll 4
    for (size_t i = 0; i < n; i++)
        if (UNLIKELY(!++items[cells[i]])) items[cells[i]] = UINT16_MAX;
}

size_t KERNEL(group_marks_select)(const uint32_t *marks, size_t n_cells, struct hash_key key,
                                  const struct entries *entries, uint32_t *positions) {
    uint32_t cells[ENTRIES_MAX];
    mask is_marked[ENTRIES_MAX];
    size_t n = entries->n;
    locate(key, n_cells, entries, entries->ids, NULL, n, cells);
    for (size_t i = 0; i < n; i++) is_marked[i] = cells[i] / 32;
#pragma GCC unroll 4
    for (size_t i = 0; i < n; i++) is_marked[i] = marks[is_marked[i]];
    for (size_t i = 0; i < n; i++) is_marked[i] = when(is_marked[i] >> cells[i] % 32 & 1);
    return compress(is_marked, NULL, n, positions);
}
