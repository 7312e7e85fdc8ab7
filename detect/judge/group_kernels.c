/* The passes over the logs for groups. */
#include "base/columns.h"
#include "detect/judge/group_weights.h"

/* By `addresses`, unless that is NULL. */
static void locate(struct hash_key key, size_t n_cells, const uint32_t *ids, const struct ipv6 *addresses,
                   size_t n, uint32_t *restrict cells) {
    for (size_t i = 0; !addresses && i < n; i++)
        cells[i] = group_cell(n_cells, group_of(key, FAMILY_IPV4, &(struct host_key){.id = ids[i]}));
    for (size_t i = 0; addresses && i < n; i++)
        cells[i] =
            group_cell(n_cells, group_of(key, FAMILY_IPV6, &(struct host_key){.address = addresses[i]}));
}

/* Whether a log entry, as far as it tells, is an attempt that failed or a source that went unserved. */
static inline mask may_be_in_vain(uint32_t label, enum direction direction) {
    unsigned sent = contact_flags(label, SENT), received = contact_flags(label, RECEIVED);
    return choose(when(direction == SENT),
                  when(sent & DID_OPEN) & ~(when(sent & DID_ACK) & when(received & DID_OPEN)),
                  when(received) & ~when(sent & DID_ACK));
}

/* Lists the light entries of the run that count, and their ids. */
static size_t choose_light(const struct window_context *context, enum direction direction,
                           const struct weighed_run *run, unsigned heavy_weight, uint32_t *positions,
                           uint32_t *ids) {
    uint64_t contacts[ENTRIES_MAX];
    mask counts[ENTRIES_MAX];
    for (size_t i = 0; i < run->n; i++) counts[i] = when(run->weights[i] < heavy_weight);
    size_t n = compress(counts, run->ids, run->n, ids);
    if (!needs_answers(context->settings) && !run->entries.addresses) return n;
    compress(counts, run->positions, run->n, positions);
    if (!needs_answers(context->settings)) return n;
    gather(run->entries.contacts, sizeof *contacts, positions, n, contacts);
    for (size_t i = 0; i < n; i++) counts[i] = may_be_in_vain((uint32_t)contacts[i], direction);
    compress(counts, positions, n, positions);
    return compress(counts, ids, n, ids);
}

void KERNEL(group_weights_add_light)(struct group_weights *weights, const struct window_context *context,
                                     enum direction direction, const struct weighed_run *run,
                                     unsigned heavy_weight) {
    uint32_t positions[ENTRIES_MAX], ids[ENTRIES_MAX], cells[ENTRIES_MAX];
    size_t n = choose_light(context, direction, run, heavy_weight, positions, ids);
    if (run->entries.addresses) {
        uint32_t all_cells[ENTRIES_MAX];
        locate(context->key, weights->n, NULL, run->entries.addresses, run->entries.n, all_cells);
        gather(all_cells, sizeof *cells, positions, n, cells);
    } else {
        locate(context->key, weights->n, ids, NULL, n, cells);
    }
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
    locate(key, n_cells, entries->ids, entries->addresses, n, cells);
    for (size_t i = 0; i < n; i++) is_marked[i] = cells[i] / 32;
    gather(marks, sizeof *marks, is_marked, n, is_marked);
    for (size_t i = 0; i < n; i++) is_marked[i] = when(is_marked[i] >> cells[i] % 32 & 1);
    return compress(is_marked, NULL, n, positions);
}
