#include "sketches/census.h"

#include "base/array.h"
#include "sketches/distinct_sample.h"
#include "sketches/synopsis/internal.h"

#include <stdlib.h>
#include <string.h>

enum { NO_PIECE = 0 };

/* A tuple or a logged pair of a gathered key. */
struct piece {
    const void *at;
    uint32_t next; /* Position + 1. */
    uint16_t part;
    bool is_tuple;
};

struct gathered {
    struct census_entry entry;
    uint32_t first_piece;
};

struct census {
    const struct synopsis *const *parts;
    size_t n_parts;
    unsigned shard;
    ARRAY_OF(uint8_t) weights; /* By a hash of the id; they saturate. */
    uint8_t bar;
    bool any_wanted;
    ARRAY_OF(struct piece) pieces;
    ARRAY_OF(struct gathered) keys;
    ARRAY_OF(uint32_t) index; /* From a key to its position + 1, by linear probing. */
    struct distinct_sample united;
};

int census_create(struct census **out, const struct store_options *options, struct error *err) {
    struct census *census = calloc(1, sizeof *census);
    if (!census) return error_set(err, "out of memory for detection; lower --memory");
    struct peer_limits limits = store_roomy_limits(options);
    if (distinct_sample_init(&census->united, &limits, err)) {
        census_free(census);
        return -1;
    }
    *out = census;
    return 0;
}

void census_free(struct census *census) {
    if (!census) return;
    distinct_sample_release(&census->united);
    free(census->weights.items);
    free(census->pieces.items);
    free(census->keys.items);
    free(census->index.items);
    free(census);
}

static const struct shard *shard_in(const struct census *census, size_t part) {
    return &census->parts[part]->shards[census->shard];
}

int census_begin(struct census *census, const struct synopsis *const *parts, size_t n_parts, unsigned shard) {
    census->parts = parts;
    census->n_parts = n_parts;
    census->shard = shard;
    census->bar = UINT8_MAX;
    census->any_wanted = false;
    census->pieces.n = census->keys.n = census->index.n = 0;
    size_t n_weights = 1;
    for (size_t part = 0; part < n_parts; part++)
        n_weights += 8 * (size_t)shard_in(census, part)->table.n_tuples +
                     pair_log_size(&shard_in(census, part)->log, parts[part]->store->arena.chunk_bytes,
                                   parts[part]->stride);
    return ARRAY_FILL_ZEROS(&census->weights, MIN_OF(n_weights, UINT32_MAX));
}

static uint8_t *weight_of(const struct census *census, uint32_t id) {
    return &census->weights.items[hash_reduce(id, (uint32_t)census->weights.n)];
}

static void weigh_log(struct census *census, struct log_run log) {
    uint8_t *weights = census->weights.items;
    uint32_t n_weights = (uint32_t)census->weights.n;
    for (struct log_run piece; (piece = log_run_take(&log, SYNOPSIS_BATCH_MAX)).begin;) {
#pragma GCC unroll 4
        for (const struct logged_pair *pair = piece.begin; pair < piece.end; pair += piece.stride) {
            log_run_prefetch(&piece, pair);
            uint8_t *weight = &weights[hash_reduce(pair->id, n_weights)];
            *weight = (uint8_t)(*weight + (*weight < UINT8_MAX));
        }
    }
}

/* A key with min_packets has half of them in logs, or a share of the other half in some part's tuple. */
void census_want_heavy(struct census *census, uint64_t min_peers, uint64_t min_packets) {
    census->bar = (uint8_t)MIN_OF(MIN_OF(min_peers, MAX_OF(min_packets / 2, 1)), UINT8_MAX);
    for (size_t part = 0; part < census->n_parts; part++) {
        const struct tuple_table *table = &shard_in(census, part)->table;
        for (uint32_t position = 0; position < table->n_tuples; position++) {
            const struct tuple *tuple = &table->tuples[position];
            bool is_heavy = tuple->peers.level || tuple->volume.packets >= min_packets / 2 / census->n_parts;
            uint8_t *weight = weight_of(census, table->labels[position].id);
            *weight = (uint8_t)MIN_OF(*weight + (is_heavy ? UINT8_MAX : tuple->peers.count), UINT8_MAX);
        }
        weigh_log(census, synopsis_log(census->parts[part], census->shard));
    }
    uint8_t heaviest = 0;
    for (size_t i = 0; i < census->weights.n; i++) heaviest = MAX_OF(heaviest, census->weights.items[i]);
    census->any_wanted |= heaviest >= census->bar;
}

void census_want(struct census *census, uint32_t id) {
    *weight_of(census, id) = UINT8_MAX;
    census->any_wanted = true;
}

static uint32_t *index_slot(const struct census *census, const struct synopsis_key *key) {
    uint32_t n_slots = (uint32_t)census->index.n;
    for (uint32_t at = hash_reduce(key->id, n_slots);; at = line_after(at, n_slots)) {
        uint32_t *slot = &census->index.items[at];
        if (!*slot) return slot;
        const struct synopsis_key *held = &census->keys.items[*slot - 1].entry.key;
        if (held->id == key->id && ipv6_equal(held->address, key->address)) return slot;
    }
}

static int grow_index(struct census *census) {
    if (ARRAY_FILL_ZEROS(&census->index, 8 * census->keys.n + 16)) return -1;
    for (uint32_t position = 0; position < census->keys.n; position++)
        *index_slot(census, &census->keys.items[position].entry.key) = position + 1;
    return 0;
}

static int gather_piece(struct census *census, struct piece piece, const struct census_entry *share) {
    if (2 * census->keys.n >= census->index.n && grow_index(census)) return -1;
    uint32_t *slot = index_slot(census, &share->key);
    if (!*slot) {
        if (ARRAY_PUSH(&census->keys, (struct gathered){.entry.key = share->key})) return -1;
        *slot = (uint32_t)census->keys.n;
    }
    struct gathered *key = &census->keys.items[*slot - 1];
    piece.next = key->first_piece;
    if (ARRAY_PUSH(&census->pieces, piece)) return -1;
    key->first_piece = (uint32_t)census->pieces.n;
    key->entry.packets += share->packets;
    key->entry.most_peers += share->most_peers;
    key->entry.pieces += share->pieces;
    return 0;
}

static int gather_tuples(struct census *census, uint16_t part) {
    const struct tuple_table *table = &shard_in(census, part)->table;
    for (uint32_t position = 0; position < table->n_tuples; position++) {
        if (*weight_of(census, table->labels[position].id) < census->bar) continue;
        struct tuple_view tuple = tuple_table_view(table, position);
        struct census_entry share = {tuple.key, tuple.volume.packets,
                                     tuple.peers.level ? UINT32_MAX : tuple.peers.count,
                                     tuple_weight(&tuple.peers)};
        if (gather_piece(census, (struct piece){&table->tuples[position], NO_PIECE, part, true}, &share))
            return -1;
    }
    return 0;
}

static int gather_log(struct census *census, uint16_t part) {
    const uint8_t *weights = census->weights.items, bar = census->bar;
    uint32_t n_weights = (uint32_t)census->weights.n;
    struct log_run log = synopsis_log(census->parts[part], census->shard);
    for (struct log_run run; (run = log_run_take(&log, SYNOPSIS_BATCH_MAX)).begin;) {
        for (const struct logged_pair *pair = run.begin; pair < run.end; pair += run.stride) {
            log_run_prefetch(&run, pair);
            if (LIKELY(weights[hash_reduce(pair->id, n_weights)] < bar)) continue;
            struct census_entry share = {logged_key(pair, run.stride), 1, 1, 1};
            if (gather_piece(census, (struct piece){pair, NO_PIECE, part, false}, &share)) return -1;
        }
    }
    return 0;
}

/* Logs first, so that a key's list starts with its tuples, which size the set before the pairs come. */
int census_gather(struct census *census) {
    for (uint16_t part = 0; census->any_wanted && part < census->n_parts; part++)
        if (gather_log(census, part)) return -1;
    for (uint16_t part = 0; census->any_wanted && part < census->n_parts; part++)
        if (gather_tuples(census, part)) return -1;
    return 0;
}

size_t census_size(const struct census *census) {
    return census->keys.n;
}

const struct census_entry *census_entry(const struct census *census, size_t position) {
    return &census->keys.items[position].entry;
}

/* Charges the key with every part's losses, as if none had a tuple for it. */
static void begin_profile(const struct census *census, const struct synopsis_key *key,
                          struct profile *profile) {
    *profile = (struct profile){.key = *key, .peers = census->united.set, .sampled_from = UINT32_MAX};
    for (size_t part = 0; part < census->n_parts; part++) {
        const struct synopsis_losses *losses = &census->parts[part]->losses;
        profile->sampled_from = MIN_OF(profile->sampled_from, losses->sampled_from);
        profile->lost += losses->floors[census->shard];
        if (losses->floors[census->shard])
            volume_add(&profile->bound, count_min_estimate(&losses->volumes[census->shard], key->id));
    }
}

static void credit_tuple(const struct census *census, const struct piece *piece, struct profile *profile) {
    const struct tuple_table *table = &shard_in(census, piece->part)->table;
    const struct synopsis_losses *losses = &census->parts[piece->part]->losses;
    uint32_t floor = losses->floors[census->shard];
    uint32_t lost = table->labels[(const struct tuple *)piece->at - table->tuples].lost;
    profile->lost -= floor - lost;
    if (lost || !floor) return;
    struct volume charged = count_min_estimate(&losses->volumes[census->shard], profile->key.id);
    profile->bound.packets -= charged.packets;
    profile->bound.bytes -= charged.bytes;
}

static void unite_pieces(struct census *census, uint32_t first, struct profile *profile) {
    for (uint32_t next = first; next != NO_PIECE; next = census->pieces.items[next - 1].next) {
        const struct piece *piece = &census->pieces.items[next - 1];
        if (!piece->is_tuple) {
            const struct logged_pair *pair = piece->at;
            distinct_sample_add(&census->united, pair->peer, pair->evidence);
            volume_add(&profile->seen, (struct volume){1, pair->bytes});
            continue;
        }
        const struct tuple *tuple = piece->at;
        credit_tuple(census, piece, profile);
        volume_add(&profile->seen, tuple->volume);
        if (next == first && piece->next == NO_PIECE) {
            profile->peers = tuple->peers;
            return;
        }
        distinct_sample_merge(&census->united, &tuple->peers);
    }
    profile->peers = census->united.set;
}

static void make_profile(struct census *census, const struct synopsis_key *key, uint32_t first_piece,
                         struct profile *profile) {
    distinct_sample_clear(&census->united);
    begin_profile(census, key, profile);
    unite_pieces(census, first_piece, profile);
    volume_add(&profile->bound, profile->seen);
}

ALWAYS_INLINE void prefetch_tuples(const struct census *census, const struct gathered *key) {
    for (uint32_t next = key->first_piece; next != NO_PIECE; next = census->pieces.items[next - 1].next) {
        const struct piece *piece = &census->pieces.items[next - 1];
        if (!piece->is_tuple) return;
        peer_set_prefetch(&((const struct tuple *)piece->at)->peers);
    }
}

void census_profile(struct census *census, size_t position, struct profile *profile) {
    const struct gathered *key = &census->keys.items[position];
    if (position + 1 < census->keys.n) prefetch_tuples(census, key + 1);
    make_profile(census, &key->entry.key, key->first_piece, profile);
}

void census_look_up(struct census *census, const struct synopsis_key *key, struct profile *profile) {
    uint32_t found = census->index.n ? *index_slot(census, key) : 0;
    make_profile(census, key, found ? census->keys.items[found - 1].first_piece : NO_PIECE, profile);
}
