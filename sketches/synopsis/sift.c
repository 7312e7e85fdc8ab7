/* Sifting a log: weighing its keys in a table that fits the cache, setting the heavy ones' pairs aside and,
 * when memory is full, forgetting the lightest. It goes in stages over a piece of the log, the hashes in
 * vectors.
 *
 * The table has no keys, so keys that share a cell add up. That can only make a key look heavier, which costs
 * a little memory and loses nothing; the next sifting has another hash. */
#include "sketches/synopsis/internal.h"

#include <string.h>

/* The analyser cannot follow a list that is filled without a branch. */
/* NOLINTBEGIN(clang-analyzer-core.*) */

/* A cell is a weight under the tag of the last peer that it saw. A pair weighs less when it repeats that
 * peer, so a flood of retransmissions is still light while a long flow, which would fill the log, is not. */
enum {
    WEIGHT_MASK = 0x7f,
    REPEAT_WEIGHT = 1,
    NEW_PEER_WEIGHT = 4,
    WEIGHT_MAX = WEIGHT_MASK - NEW_PEER_WEIGHT
};

/* From about here on, a tuple is smaller than the pairs that it stands for. */
enum { HEAVY_PEERS = 12, HEAVY_WEIGHT = HEAVY_PEERS * NEW_PEER_WEIGHT };

enum { CACHED_CELLS = 1 << 17, PIECE_MAX = SYNOPSIS_BATCH_MAX };
_Static_assert((int)PIECE_MAX <= (int)COUNT_MIN_BATCH_MAX, "a piece is forgotten in one batch");

/* The table that weighs keys. `factor` is its hash. */
struct scale {
    uint32_t *cells;
    uint32_t n_cells, factor;
};

static uint32_t place_of(struct scale scale, uint32_t id) {
    return hash_reduce(id * scale.factor, scale.n_cells);
}

/* More cells for a prune, since there every key that shares one escapes. */
static struct scale empty_scale(struct synopsis *synopsis, const struct shard *shard, bool prunes) {
    enum { SPARSE_CELLS_EACH = 16 };
    struct store *store = synopsis->store;
    size_t n_shadows = shard->is_shadowed ? shard->table.n_tuples : 0;
    size_t n_pairs = pair_log_size(&shard->log, store->arena.chunk_bytes, synopsis->stride);
    size_t n_cells =
        prunes ? MIN_OF(SPARSE_CELLS_EACH * n_pairs, MAX_OF(2 * n_pairs, CACHED_CELLS)) : n_pairs;
    n_cells = MIN_OF(n_cells + SPARSE_CELLS_EACH * n_shadows + 1, store->n_sweep_cells);
    struct scale scale = {store->sweep_cells, (uint32_t)n_cells, hash_again(store->n_sweeps++, 4) | 1};
    memset(scale.cells, 0, scale.n_cells * sizeof *scale.cells);

    /* A key with a tuple counts as heavy: its `lost` would not cover what it loses from the log later. */
    for (uint32_t position = 0; position < n_shadows; position++)
        scale.cells[place_of(scale, shard->table.labels[position].id)] = WEIGHT_MAX;
    return scale;
}

static void locate_cells(struct scale scale, struct log_run piece, uint32_t *places) {
    size_t n = log_run_column(piece, offsetof(struct logged_pair, id), places);
    for (size_t i = 0; i < n; i++) places[i] = place_of(scale, places[i]);
#pragma GCC unroll 4
    for (size_t i = 0; i < n; i++) __builtin_prefetch(&scale.cells[places[i]], 1);
}

static void weigh(struct scale scale, struct log_run log) {
    uint32_t places[PIECE_MAX], tags[PIECE_MAX];
    for (struct log_run piece; (piece = log_run_take(&log, PIECE_MAX)).begin;) {
        locate_cells(scale, piece, places);
        size_t n = log_run_column(piece, offsetof(struct logged_pair, peer), tags);
        /* No tag is 0, which an empty cell has. */
        for (size_t i = 0; i < n; i++) tags[i] = (tags[i] * 0x9e3779b1U | 1U << 7) & ~(uint32_t)WEIGHT_MASK;
#pragma GCC unroll 4
        for (size_t i = 0; i < n; i++) {
            log_run_prefetch(&piece, piece.begin + i * piece.stride);
            uint32_t *cell = &scale.cells[places[i]], is_new = (*cell ^ tags[i]) > WEIGHT_MASK;
            uint32_t weight =
                (*cell & WEIGHT_MASK) + REPEAT_WEIGHT + is_new * (NEW_PEER_WEIGHT - REPEAT_WEIGHT);
            *cell = tags[i] | MIN_OF(weight, WEIGHT_MAX);
        }
    }
}

/* Some of a log's pairs, by the peers that their keys seem to have. */
struct poll {
    size_t with_peers[HEAVY_PEERS + 1]; /* The last has the heavy ones. */
    size_t n_pairs;
    size_t n_chunks, pairs_each; /* Of the chunks that were read. */
};

static struct poll take_poll(const struct synopsis *synopsis, unsigned shard, struct scale scale) {
    enum { CHUNKS_READ_MAX = 16 };
    size_t step = synopsis->shards[shard].log.n_chunks / CHUNKS_READ_MAX + 1, number = 0;
    size_t chunk_pairs = chunk_capacity(synopsis->store->arena.chunk_bytes) / synopsis->stride;
    struct poll poll = {.pairs_each = MIN_OF(chunk_pairs, PIECE_MAX)};
    for (struct log_run run = synopsis_log(synopsis, shard); run.begin; run = log_run_next(run)) {
        if (number++ % step) continue;
        size_t n = MIN_OF(log_run_size(run), poll.pairs_each);
        for (size_t i = 0; i < n; i++) {
            uint32_t weight = scale.cells[place_of(scale, run.begin[i * run.stride].id)] & WEIGHT_MASK;
            poll.with_peers[MIN_OF(weight / NEW_PEER_WEIGHT, HEAVY_PEERS)]++;
        }
        poll.n_pairs += n;
        poll.n_chunks++;
    }
    return poll;
}

/* The fewest peers that keys must have to stay, if most of the log's chunks are to come free. */
static uint32_t peers_to_stay(const struct poll *poll) {
    enum { KEPT_PERCENT = 42 };
    size_t room = poll->n_chunks * KEPT_PERCENT / 100 * poll->pairs_each;
    uint32_t peers = HEAVY_PEERS;
    for (; peers > 1 && poll->with_peers[peers - 1] <= room; peers--) room -= poll->with_peers[peers - 1];
    return peers;
}

static bool has_many_heavy(const struct poll *poll) {
    enum { WORTHWHILE_SHARE = 16 };
    return poll->with_peers[HEAVY_PEERS] * WORTHWHILE_SHARE > poll->n_pairs;
}

/* Pairs of one piece that share a fate. */
struct selection {
    const struct logged_pair *pairs[PIECE_MAX];
    size_t n;
};

struct fates {
    struct selection light, kept, heavy;
};

static void decide_fates(struct scale scale, struct log_run piece, uint32_t least_weight,
                         struct fates *fates) {
    uint32_t places[PIECE_MAX];
    size_t n = log_run_size(piece), n_light = 0, n_not_heavy = 0;
    locate_cells(scale, piece, places);
    const struct logged_pair *pair = piece.begin;
#pragma GCC unroll 2
    for (size_t i = 0; i < n; i++, pair += piece.stride) {
        log_run_prefetch(&piece, pair);
        uint32_t weight = scale.cells[places[i]] & WEIGHT_MASK;
        fates->light.pairs[n_light] = fates->kept.pairs[n_not_heavy - n_light] = pair;
        fates->heavy.pairs[i - n_not_heavy] = pair;
        n_light += weight < least_weight;
        n_not_heavy += weight < HEAVY_WEIGHT;
    }
    fates->light.n = n_light;
    fates->kept.n = n_not_heavy - n_light;
    fates->heavy.n = n - n_not_heavy;
}

static void forget_pairs(struct synopsis *synopsis, unsigned shard, const struct selection *light) {
    uint32_t ids[PIECE_MAX], bytes[PIECE_MAX];
    for (size_t i = 0; i < light->n; i++) {
        ids[i] = light->pairs[i]->id;
        bytes[i] = light->pairs[i]->bytes;
    }
    count_min_add_packets(&synopsis->losses.volumes[shard], ids, bytes, light->n);
    for (size_t i = 0; synopsis->options.on_pair_forgotten && i < light->n; i++) {
        struct synopsis_key key = logged_key(light->pairs[i], synopsis->stride);
        synopsis->options.on_pair_forgotten(synopsis->options.context, &key, (struct volume){1, bytes[i]});
    }
}

static void append_pairs(struct pair_log *log, struct synopsis *synopsis, const struct selection *selection) {
    struct logged_pair *at = log->at;
    for (size_t i = 0, n = selection->n, stride = synopsis->stride; i < n; i++, at += stride) {
        if (UNLIKELY(at == log->end)) at = pair_log_extend(log, &synopsis->store->arena);
        logged_pair_copy(at, selection->pairs[i], stride);
    }
    log->at = at;
}

/* It frees each chunk as it goes, and so needs only a few spare ones. */
static void split(struct synopsis *synopsis, unsigned shard, struct scale scale, struct siftings *siftings) {
    struct pair_log *log = &synopsis->shards[shard].log, kept_log = {0};
    struct fates fates;
    for (; log->newest; pair_log_drop_run(log, &synopsis->store->arena)) {
        for (struct log_run run = synopsis_log(synopsis, shard); run.begin < run.end;) {
            decide_fates(scale, log_run_take(&run, PIECE_MAX), siftings->least_peers * NEW_PEER_WEIGHT,
                         &fates);
            forget_pairs(synopsis, shard, &fates.light);
            append_pairs(&kept_log, synopsis, &fates.kept);
            append_pairs(&siftings->heavy_log, synopsis, &fates.heavy);
            siftings->any_forgotten |= fates.light.n > 0;
        }
    }
    *log = kept_log;
}

/* NOLINTEND(clang-analyzer-core.*) */

struct siftings KERNEL(synopsis_sift)(struct synopsis *synopsis, unsigned shard, enum sieve sieve) {
    struct scale scale = empty_scale(synopsis, &synopsis->shards[shard], sieve != SIEVE_KEEPS_ALL);
    struct siftings siftings = {0};
    weigh(scale, synopsis_log(synopsis, shard));
    if (sieve != SIEVE_KEEPS_ALL) {
        struct poll poll = take_poll(synopsis, shard, scale);
        if (sieve == SIEVE_PRUNES || !has_many_heavy(&poll)) siftings.least_peers = peers_to_stay(&poll);
    }
    split(synopsis, shard, scale, &siftings);
    return siftings;
}
