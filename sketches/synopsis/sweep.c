/* Sweeping a log: it is sifted (sift.c), its heavy keys get tuples, and the floor covers what is lost. */
#include "sketches/synopsis/internal.h"

static void promote_piece(struct synopsis *synopsis, struct log_run piece) {
    struct leftovers left;
    synopsis->add_fast(synopsis, piece.begin, log_run_size(piece), false, &left);
    for (size_t k = 0; k < left.n_peer_only; k++) synopsis_count_in_tuple(synopsis, left.peer_only[k], 0);
    for (size_t k = 0; k < left.n_whole; k++) synopsis_count_in_tuple(synopsis, left.whole[k], 1);
}

static void promote(struct synopsis *synopsis, struct pair_log *log) {
    struct arena *arena = &synopsis->store->arena;
    for (; log->newest; pair_log_drop_run(log, arena)) {
        struct log_run run = pair_log_first_run(log, arena->chunk_bytes, synopsis->stride);
        while (run.begin < run.end) promote_piece(synopsis, log_run_take(&run, SYNOPSIS_BATCH_MAX));
    }
}

/* The log grows some times over between sweeps, so that they cost a fraction of one pass in all. */
static void plan_next_sweep(struct shard *shard, size_t n_chunks_before, bool has_pruned) {
    enum { GROWTH_IF_FRUITFUL = 3, GROWTH_IF_NOT = 16, GROWTH_AFTER_PRUNE = 4 };
    bool was_fruitful = 8 * shard->log.n_chunks < 7 * n_chunks_before;
    shard->swept_chunks = has_pruned ? n_chunks_before : shard->log.n_chunks;
    shard->sweep_growth = has_pruned ? GROWTH_AFTER_PRUNE : was_fruitful ? GROWTH_IF_FRUITFUL : GROWTH_IF_NOT;
}

static void sweep(struct synopsis *synopsis, unsigned shard_number, enum sieve sieve) {
    struct shard *shard = &synopsis->shards[shard_number];
    size_t n_chunks = shard->log.n_chunks;
    struct siftings siftings = KERNEL_PICK(synopsis_sift)(synopsis, shard_number, sieve);
    promote(synopsis, &siftings.heavy_log);
    shard->is_shadowed = false;
    plan_next_sweep(shard, n_chunks, siftings.least_peers > 0);
    if (!siftings.least_peers) return;

    synopsis->prune_cost += MAX_OF(siftings.least_peers, 2) - 2 - (synopsis->prune_cost + 8) / 16;
    /* Only now, since the keys that were promoted lost nothing. */
    uint32_t *floor = &synopsis->losses.floors[shard_number];
    if (siftings.any_forgotten) *floor = add_saturating(*floor, siftings.least_peers - 1);
}

void synopsis_sweep(struct synopsis *synopsis, unsigned shard) {
    sweep(synopsis, shard, SIEVE_KEEPS_ALL);
}

void synopsis_prune(struct synopsis *synopsis, unsigned shard) {
    sweep(synopsis, shard, synopsis->losses.floors[shard] ? SIEVE_PRUNES : SIEVE_PRUNES_IF_FEW_ARE_HEAVY);
}
