/* Merging one synopsis into another. */
#include "sketches/synopsis/internal.h"

/* Every key is charged the other side's floor, as if absent there. synopsis_merge_tuple() credits those that
 * are not. */
void synopsis_merge_losses(struct synopsis *into, const struct synopsis_losses *losses) {
    into->is_used = true;
    into->losses.sampled_from = MIN_OF(into->losses.sampled_from, losses->sampled_from);
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
        uint32_t floor = losses->floors[shard];
        if (!floor) continue;
        struct tuple_table *table = &into->shards[shard].table;
        for (uint32_t position = 0; position < table->n_tuples; position++)
            table->labels[position].lost = add_saturating(table->labels[position].lost, floor);
        into->losses.floors[shard] = add_saturating(into->losses.floors[shard], floor);
        count_min_merge(&into->losses.volumes[shard], &losses->volumes[shard]);
    }
}

void synopsis_merge(struct synopsis *into, const struct synopsis *from) {
    if (!from->is_used) return;
    synopsis_merge_losses(into, &from->losses);
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
        for (uint32_t position = 0; position < synopsis_n_tuples(from, shard); position++) {
            struct tuple_view tuple = synopsis_tuple(from, shard, position);
            synopsis_merge_tuple(into, &tuple, from->losses.floors[shard]);
        }
        synopsis_merge_pairs(into, synopsis_log(from, shard));
    }
}
