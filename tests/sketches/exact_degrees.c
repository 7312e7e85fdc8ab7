#include "tests/sketches/exact_degrees.h"

#include <stdlib.h>
#include <string.h>

enum { KEY_SEED = 1, PEER_SEED = 2, PARTS_MAX = 4 };

static void note_forgotten(void *context, const struct synopsis_key *key, struct volume volume) {
    struct exact_degrees *exact_degrees = context;
    (void)key;
    volume_add(&exact_degrees->forgotten, volume);
}

void bench_open(struct bench *bench, struct store_options options) {
    struct error err;
    *bench = (struct bench){.options = options};
    CU_ASSERT_FATAL(store_create(&bench->store, &options, &err) == 0);
    for (size_t i = 0; i < STORE_SYNOPSES_MAX; i++) {
        struct exact_degrees *exact_degrees = &bench->ledgers[i];
        exact_degrees->is_wide = i % 2;
        struct synopsis_options wiring = {.is_wide = exact_degrees->is_wide,
                                          .expendable_peers = EXPENDABLE_PEERS,
                                          .on_tuple_forgotten = note_forgotten,
                                          .on_pair_forgotten = note_forgotten,
                                          .context = exact_degrees,
                                          .distinct_keys = &exact_degrees->distinct_keys};
        exact_degrees->synopsis = store_add_synopsis(bench->store, &wiring);
    }
}

void bench_clear(struct bench *bench) {
    store_clear(bench->store);
    for (struct exact_degrees *exact_degrees = bench->ledgers;
         exact_degrees < bench->ledgers + STORE_SYNOPSES_MAX; exact_degrees++) {
        exact_degrees->sightings.n = exact_degrees->n_fed = 0;
        exact_degrees->forgotten = (struct volume){0};
        exact_degrees->distinct_keys = (struct hyperloglog){0};
    }
}

void bench_close(struct bench *bench) {
    for (size_t i = 0; i < STORE_SYNOPSES_MAX; i++) free(bench->ledgers[i].sightings.items);
    store_free(bench->store);
}

struct synopsis_key exact_degrees_key(const struct exact_degrees *exact_degrees, uint32_t number) {
    if (!exact_degrees->is_wide) return (struct synopsis_key){.id = id_of(KEY_SEED, number)};
    return (struct synopsis_key){{number / 2, number % 2}, id_of(KEY_SEED, number / 2)};
}

void exact_degrees_flush(struct exact_degrees *exact_degrees) {
    struct logged_pair pairs[WIDE_STRIDE * SYNOPSIS_BATCH_MAX];
    size_t n = 0;
    for (; exact_degrees->n_fed < exact_degrees->sightings.n; exact_degrees->n_fed++, n++) {
        const struct sighting *sighting = &exact_degrees->sightings.items[exact_degrees->n_fed];
        struct logged_pair *pair = &pairs[n * (exact_degrees->is_wide ? WIDE_STRIDE : NARROW_STRIDE)];
        *pair = (struct logged_pair){sighting->key.id, sighting->peer, sighting->bytes, sighting->evidence};
        if (exact_degrees->is_wide) logged_pair_put_address(pair, sighting->key.address);
    }
    synopsis_add(exact_degrees->synopsis, pairs, n);
}

void exact_degrees_record(struct exact_degrees *exact_degrees, struct sighting sighting) {
    if (ARRAY_PUSH(&exact_degrees->sightings, sighting)) abort();
    if (exact_degrees->sightings.n - exact_degrees->n_fed == SYNOPSIS_BATCH_MAX)
        exact_degrees_flush(exact_degrees);
}

void exact_degrees_add(struct exact_degrees *exact_degrees, struct synopsis_key key, uint32_t peer_number) {
    uint32_t noise = hash_again((uint32_t)exact_degrees->sightings.n, 7);
    /* Each key has peers of its own, so that the errors of their samples are independent. */
    struct sighting sighting = {key, id_of(PEER_SEED + key.id, peer_number), 60 + noise % 1441,
                                (noise & ~(uint32_t)EVIDENCE_FLAGS) | 1U << noise % 8};
    exact_degrees_record(exact_degrees, sighting);
}

void exact_degrees_add_keys(struct exact_degrees *exact_degrees, uint32_t first, uint32_t n_keys,
                            uint32_t n_peers) {
    for (uint32_t number = first; number < first + n_keys; number++)
        for (uint32_t peer = 0; peer < n_peers; peer++)
            exact_degrees_add(exact_degrees, exact_degrees_key(exact_degrees, number), peer);
}

void exact_degrees_merge(struct exact_degrees *into, struct exact_degrees *from) {
    exact_degrees_flush(into);
    exact_degrees_flush(from);
    synopsis_merge(into->synopsis, from->synopsis);
    hyperloglog_merge(&into->distinct_keys, &from->distinct_keys);
    if (ARRAY_APPEND(&into->sightings, &from->sightings)) abort();
    into->n_fed = into->sightings.n;
    volume_add(&into->forgotten, from->forgotten);
}

/* ---- The audit ---- */

struct auditor {
    struct audit audit;
    struct census *census;
    uint64_t floor;
    struct volume unseen;
    /* Keys, by the promise that they break. */
    size_t n_over_floor, n_wrong_volume, n_invented, n_lost_too_many, n_sampled_early, n_inexact;
    size_t n_outside_range; /* This one is a matter of chance. */
};

/* What a key truly had. */
struct history {
    const struct sighting *begin, *end;
    struct volume volume;
    uint64_t n_peers;
};

static int compare_keys(const struct synopsis_key *a, const struct synopsis_key *b) {
    if (a->id != b->id) return COMPARE(a->id, b->id);
    if (a->address.high != b->address.high) return COMPARE(a->address.high, b->address.high);
    return COMPARE(a->address.low, b->address.low);
}

static int compare_sightings(const void *left, const void *right) {
    const struct sighting *a = left, *b = right;
    int order = compare_keys(&a->key, &b->key);
    return order ? order : COMPARE(a->peer, b->peer);
}

static struct history history_at(const struct sighting *begin, const struct sighting *limit) {
    struct history history = {.begin = begin, .end = begin};
    for (; history.end < limit && !compare_keys(&history.end->key, &begin->key); history.end++) {
        history.n_peers += history.end == begin || history.end->peer != history.end[-1].peer;
        volume_add(&history.volume, (struct volume){1, history.end->bytes});
    }
    return history;
}

static bool invents_peers(const struct history *truth, const struct peer_set *peers) {
    size_t n_true = 0;
    for (const struct sighting *at = truth->begin; at < truth->end; at++)
        n_true += (at == truth->begin || at->peer != at[-1].peer) && peer_set_evidence(peers, at->peer);
    return n_true != peers->count;
}

/* At the set's own level and number of registers, which memory decides. */
static bool has_every_peer(const struct history *truth, const struct peer_set *peers) {
    uint8_t registers[1 << ULTRALOGLOG_INDEX_BITS_MAX];
    size_t n_registers = peers->level ? (size_t)1 << peers->register_bits : 0;
    memset(registers, 0, n_registers);
    uint32_t evidence = 0;
    for (const struct sighting *at = truth->begin; at < truth->end; at++) {
        if (n_registers)
            ultraloglog_update(ultraloglog_register(registers, peers->register_bits, at->peer), at->peer);
        evidence = evidence_combine(evidence, at->evidence);
        if (at + 1 < truth->end && at[1].peer == at->peer) continue;
        if (level_admits(peers->level, at->peer) && peer_set_evidence(peers, at->peer) != evidence)
            return false;
        evidence = 0;
    }
    return !memcmp(registers, peer_set_registers(peers), n_registers);
}

static bool volume_is_within(struct volume volume, struct volume limit) {
    return volume.packets <= limit.packets && volume.bytes <= limit.bytes;
}

static void audit_key(struct auditor *auditor, const struct history *truth) {
    struct profile profile;
    census_look_up(auditor->census, &truth->begin->key, &profile);
    const struct peer_set *peers = &profile.peers;
    struct estimate held = peer_set_estimate(peers);
    auditor->n_over_floor += profile.lost > auditor->floor;
    auditor->n_wrong_volume +=
        !volume_is_within(profile.seen, truth->volume) || !volume_is_within(truth->volume, profile.bound);
    auditor->n_invented += invents_peers(truth, peers);
    auditor->n_sampled_early += peers->level && truth->n_peers < profile.sampled_from;
    auditor->n_inexact +=
        !profile.lost && !(has_every_peer(truth, peers) && volume_is_within(profile.bound, profile.seen));

    bool is_in_range = held.min <= truth->n_peers && truth->n_peers <= held.max + profile.lost;
    /* A key that was ever sampled may have been forgotten under an estimate. */
    bool is_by_chance = truth->n_peers >= profile.sampled_from;
    auditor->n_outside_range += !is_in_range && is_by_chance;
    auditor->n_lost_too_many += !is_in_range && !is_by_chance;

    volume_add(&auditor->unseen, (struct volume){truth->volume.packets - profile.seen.packets,
                                                 truth->volume.bytes - profile.seen.bytes});
    auditor->audit.n_keys++;
    auditor->audit.n_exact += !profile.lost && !peers->level;
    auditor->audit.n_sampled += is_by_chance;
    const uint64_t facts[] = {held.value,   peers->count,       peers->level,
                              profile.lost, profile.seen.bytes, profile.bound.bytes};
    auditor->audit.digest = XXH3_64bits_withSeed(facts, sizeof facts, auditor->audit.digest);
}

static void audit_shard(struct auditor *auditor, struct exact_degrees *const *parts, size_t n_parts,
                        unsigned shard, struct sighting *begin, const struct sighting *end) {
    const struct synopsis *synopses[PARTS_MAX];
    for (size_t part = 0; part < n_parts; part++) synopses[part] = parts[part]->synopsis;
    qsort(begin, (size_t)(end - begin), sizeof *begin, compare_sightings);
    CU_ASSERT_FATAL(census_begin(auditor->census, synopses, n_parts, shard) == 0);
    for (const struct sighting *at = begin; at < end; at++) census_want(auditor->census, at->key.id);
    CU_ASSERT_FATAL(census_gather(auditor->census) == 0);
    for (struct history truth = {.end = begin}; truth.end < end;) {
        truth = history_at(truth.end, end);
        audit_key(auditor, &truth);
    }
}

/* Returns a copy of all sightings. Those of a shard end at ends[shard]. */
static struct sighting *sort_by_shard(struct exact_degrees *const *parts, size_t n_parts, size_t *ends) {
    size_t sizes[SYNOPSIS_SHARDS] = {0}, n = 0;
    for (size_t part = 0; part < n_parts; part++)
        for (size_t i = 0; i < parts[part]->sightings.n; i++)
            sizes[shard_of(parts[part]->sightings.items[i].key.id)]++;
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; n += sizes[shard++]) ends[shard] = n;
    struct sighting *sorted = allocate(n, sizeof *sorted);
    for (size_t part = 0; part < n_parts; part++)
        for (size_t i = 0; i < parts[part]->sightings.n; i++)
            sorted[ends[shard_of(parts[part]->sightings.items[i].key.id)]++] =
                parts[part]->sightings.items[i];
    return sorted;
}

static struct census *make_census(const struct bench *bench) {
    struct census *census;
    struct error err;
    CU_ASSERT_FATAL(census_create(&census, &bench->options, &err) == 0);
    return census;
}

static bool has_counted_every_key(const struct exact_degrees *exact_degrees) {
    struct hyperloglog all = {0};
    for (size_t i = 0; i < exact_degrees->sightings.n; i++)
        hyperloglog_add(&all, exact_degrees->sightings.items[i].key.id);
    return !memcmp(&all, &exact_degrees->distinct_keys, sizeof all);
}

struct audit audit_parts(const struct bench *bench, struct exact_degrees *const *parts, size_t n_parts) {
    struct auditor auditor = {.census = make_census(bench)};
    struct volume forgotten = {0};
    CU_ASSERT_FATAL(n_parts <= PARTS_MAX);
    for (size_t part = 0; part < n_parts; part++) {
        exact_degrees_flush(parts[part]);
        CU_ASSERT(has_counted_every_key(parts[part]));
        auditor.floor += synopsis_floor(parts[part]->synopsis);
        volume_add(&forgotten, parts[part]->forgotten);
    }
    size_t ends[SYNOPSIS_SHARDS];
    struct sighting *sorted = sort_by_shard(parts, n_parts, ends);
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++)
        audit_shard(&auditor, parts, n_parts, shard, sorted + (shard ? ends[shard - 1] : 0),
                    sorted + ends[shard]);
    free(sorted);
    census_free(auditor.census);

    CU_ASSERT(store_bytes_in_use(bench->store) <= bench->options.memory_bytes);
    CU_ASSERT_EQUAL(auditor.n_over_floor, 0);
    CU_ASSERT_EQUAL(auditor.n_wrong_volume, 0);
    CU_ASSERT_EQUAL(auditor.n_invented, 0);
    CU_ASSERT_EQUAL(auditor.n_lost_too_many, 0);
    CU_ASSERT_EQUAL(auditor.n_sampled_early, 0);
    CU_ASSERT_EQUAL(auditor.n_inexact, 0);
    CU_ASSERT((double)auditor.n_outside_range <= ceil(binomial_max((double)auditor.audit.n_sampled, 0.01)));
    CU_ASSERT(auditor.unseen.packets == forgotten.packets && auditor.unseen.bytes == forgotten.bytes);
    return auditor.audit;
}

struct audit audit_exact_degrees(struct bench *bench, size_t exact_degrees) {
    return audit_parts(bench, (struct exact_degrees *[]){&bench->ledgers[exact_degrees]}, 1);
}

uint64_t held_peers(struct bench *bench, size_t exact_degrees, uint32_t key_number) {
    const struct synopsis *synopsis = bench->ledgers[exact_degrees].synopsis;
    struct synopsis_key key = exact_degrees_key(&bench->ledgers[exact_degrees], key_number);
    struct census *census = make_census(bench);
    exact_degrees_flush(&bench->ledgers[exact_degrees]);
    CU_ASSERT_FATAL(census_begin(census, &synopsis, 1, shard_of(key.id)) == 0);
    census_want(census, key.id);
    CU_ASSERT_FATAL(census_gather(census) == 0);
    struct profile profile;
    census_look_up(census, &key, &profile);
    uint64_t peers = peer_set_estimate(&profile.peers).value;
    census_free(census);
    return peers;
}
