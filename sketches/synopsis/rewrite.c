/* The last step of a compaction for a shard's log: its light entries are evicted, or written anew. */
#include "base/columns.h"
#include "sketches/synopsis/internal.h"

/* Of the entries whose weights lie in a range. */
static size_t find_positions(const struct weighed_run *run, uint32_t above, uint32_t up_to,
                             uint32_t *positions) {
    mask is_chosen[ENTRIES_MAX];
    for (size_t i = 0; i < run->n; i++)
        is_chosen[i] = when(run->weights[i] > above) & when(run->weights[i] <= up_to);
    return compress(is_chosen, run->positions, run->n, positions);
}

static void evict_entries(const struct compaction *compaction, const struct entries *entries,
                          const uint32_t *positions, size_t n) {
    const struct synopsis_options *options = &compaction->synopsis->options;
    const struct count_min *losses = compaction->shard->losses.volumes, shape = losses[SENT];
    uint32_t ids[ENTRIES_MAX], places[COUNT_MIN_DEPTH][ENTRIES_MAX];
    gather(entries->ids, sizeof *ids, positions, n, ids);
    for (size_t i = 0; i < n; i++)
        for (uint32_t row = 0; row < COUNT_MIN_DEPTH; row++)
            places[row][i] = count_min_place(&shape, ids[i], row);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        struct volume *cells = losses[direction].cells;
        for (size_t i = 0; entries->volumes[direction] && i < n; i++) {
            struct volume volume = volume_unpack(entries->volumes[direction][positions[i]]);
            for (size_t row = 0; row < COUNT_MIN_DEPTH; row++) volume_add(&cells[places[row][i]], volume);
        }
    }
    for (size_t i = 0; options->on_evicted && options->hears_entries && i < n; i++) {
        struct tuple tuple = entry_tuple(entries, positions[i], &(uint64_t){0});
        options->on_evicted(options->context, &tuple);
    }
}

struct entry_room {
    struct ipv6 addresses[ENTRIES_MAX];
    uint64_t contacts[ENTRIES_MAX];
    uint32_t ids[ENTRIES_MAX], volumes[N_DIRECTIONS][ENTRIES_MAX];
};

static struct entries copy_entries(const struct entries *from, const uint32_t *positions, size_t n,
                                   struct entry_room *restrict room) {
    gather(from->ids, sizeof *from->ids, positions, n, room->ids);
    gather(from->contacts, sizeof *from->contacts, positions, n, room->contacts);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (from->volumes[direction])
            gather(from->volumes[direction], sizeof(uint32_t), positions, n, room->volumes[direction]);
    if (from->addresses) gather(from->addresses, sizeof *from->addresses, positions, n, room->addresses);
    return (struct entries){
        room->ids, room->contacts, {room->volumes[SENT], room->volumes[RECEIVED]}, room->addresses, n};
}

/* Each chunk is given back before what it held is written, so this needs no free one. */
void KERNEL(shard_rewrite_log)(const struct compaction *compaction) {
    struct store *store = compaction->synopsis->store;
    const struct log_layout *layout = &compaction->synopsis->layout;
    const struct weight_table *table = &store->weights;
    struct chunk_list *log = &compaction->shard->log;
    struct chunk *chunk = log->first;
    *log = (struct chunk_list){0};
    for (const struct weighed_run *run = table->runs; run < table->runs + table->n_runs; run++) {
        uint32_t positions[ENTRIES_MAX];
        struct entry_room room;
        if (compaction->evicted_weight)
            evict_entries(compaction, &run->entries, positions,
                          find_positions(run, 0, compaction->evicted_weight, positions));
        size_t n_kept = find_positions(run, compaction->evicted_weight, table->heavy_weight - 1, positions);
        struct entries kept = copy_entries(&run->entries, positions, n_kept, &room);
        chunk = chunk_pool_give_back(&store->pool, chunk);
        for (size_t first = 0; first < kept.n; first += log_write(log, layout, &kept, first))
            if (!log_room(log)) log_extend(log, &store->pool, layout);
    }
}
