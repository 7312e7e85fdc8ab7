#include "tests/support/views.h"

#include <stdlib.h>

void view_all(struct merged_view *view, const struct synopsis *const *parts, size_t n_parts, unsigned shard) {
    if (merged_view_begin(view, parts, n_parts, shard, NULL)) abort();
    struct log_reader reader = merged_view_logs(view);
    for (struct entries entries; log_reader_next(&reader, &entries);)
        merged_view_add(view, &entries, column_positions, entries.n);
    merged_view_finish(view);
}

struct tuple view_tuple_of(struct merged_view *view, const struct host_key *key) {
    size_t position = merged_view_find(view, key);
    return position == SIZE_MAX ? (struct tuple){.key = *key} : *merged_view_tuple(view, position);
}

uint64_t view_digest_of(const struct merged_view *view, const struct tuple *tuple) {
    struct host_losses lost = merged_view_lost(view, tuple->key.id, tuple->credit);
    const uint64_t facts[] = {tuple->key.id, tuple->key.address.high, tuple->key.address.low, tuple->level,
                              tuple->counted_directions};
    uint64_t digest = XXH3_64bits(facts, sizeof facts);
    digest = XXH3_64bits_withSeed(&lost, sizeof lost, digest);
    digest = XXH3_64bits_withSeed(tuple->volumes, sizeof tuple->volumes, digest);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (tuple_has_registers(tuple, direction))
            digest =
                XXH3_64bits_withSeed(tuple->registers[direction], (size_t)1 << tuple->register_bits, digest);
    return XXH3_64bits_withSeed(tuple->contacts, tuple->n_contacts * sizeof *tuple->contacts, digest);
}

uint64_t synopses_digest(const struct synopsis *const *parts, size_t n_parts, size_t *n_hosts) {
    struct merged_view view = {0};
    uint64_t digest = 0;
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
        view_all(&view, parts, n_parts, shard);
        for (size_t host = 0; host < view.n_hosts; host++)
            digest += view_digest_of(&view, merged_view_tuple(&view, host));
        *n_hosts += view.n_hosts;
    }
    merged_view_release(&view);
    return digest;
}
