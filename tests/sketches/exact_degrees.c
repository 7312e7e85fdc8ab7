#include "tests/sketches/exact_degrees.h"

#include "tests/support/views.h"

#include <stdlib.h>
#include <string.h>

enum { KEY_SEED = 1, PEER_SEED = 2, PARTS_MAX = 4, FED_AT_ONCE = 256 };

static void note_evicted(void *context, const struct tuple *tuple) {
    struct exact_degrees *table = context;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        volume_add(&table->evicted[direction], tuple->volumes[direction]);
}

static void add_synopses(struct store_fixture *fixture) {
    const bool *lacks = fixture->options.lacks_volumes;
    for (struct exact_degrees *table = fixture->tables; table < fixture->tables + STORE_SYNOPSES_MAX;
         table++) {
        table->options = (struct synopsis_options){.is_wide = (table - fixture->tables) % 2,
                                                   .keeps_volumes = {!lacks[SENT], !lacks[RECEIVED]},
                                                   .keeps_services = !fixture->options.bucket_entries,
                                                   .sample_size = fixture->options.sample_size,
                                                   .sample_factor = MAX_OF(fixture->options.sample_factor, 1),
                                                   .bucket_entries = fixture->options.bucket_entries,
                                                   .expendable_contacts = EXPENDABLE_CONTACTS,
                                                   .on_evicted = note_evicted,
                                                   .context = table,
                                                   .hears_entries = true};
        table->synopsis = store_add_synopsis(fixture->store, &table->options);
        table->sightings.n = table->n_fed = 0;
        memset(table->evicted, 0, sizeof table->evicted);
    }
}

void fixture_open(struct store_fixture *fixture, struct fixture_options options) {
    *fixture = (struct store_fixture){.options = options};
    CU_ASSERT_FATAL(store_create(&fixture->store, options.memory_bytes, &(struct error){0}) == 0);
    add_synopses(fixture);
}

void fixture_clear(struct store_fixture *fixture) {
    store_clear(fixture->store);
    add_synopses(fixture);
}

void fixture_close(struct store_fixture *fixture) {
    for (size_t i = 0; i < STORE_SYNOPSES_MAX; i++) free(fixture->tables[i].sightings.items);
    store_free(fixture->store);
}

struct host_key exact_degrees_key(const struct exact_degrees *table, uint32_t number) {
    if (!table->options.is_wide) return (struct host_key){.id = id_of(KEY_SEED, number)};
    return (struct host_key){{number / 2, number % 2}, id_of(KEY_SEED, number / 2)};
}

void exact_degrees_flush(struct exact_degrees *table) {
    uint32_t ids[FED_AT_ONCE], volumes[N_DIRECTIONS][FED_AT_ONCE];
    uint64_t contacts[FED_AT_ONCE];
    struct ipv6 addresses[FED_AT_ONCE];
    size_t n = 0;
    for (; table->n_fed < table->sightings.n; table->n_fed++, n++) {
        const struct sighting *sighting = &table->sightings.items[table->n_fed];
        ids[n] = sighting->key.id;
        addresses[n] = sighting->key.address;
        contacts[n] = sighting->contact;
        volumes[SENT][n] = sighting->volumes[SENT];
        volumes[RECEIVED][n] = sighting->volumes[RECEIVED];
    }
    struct entries entries = {ids, contacts, .addresses = addresses, .n = n};
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (table->options.keeps_volumes[direction]) entries.volumes[direction] = volumes[direction];
    synopsis_add(table->synopsis, &entries);
}

void exact_degrees_record(struct exact_degrees *table, struct sighting sighting) {
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (!table->options.keeps_volumes[direction]) sighting.volumes[direction] = 0;
    if (ARRAY_PUSH(&table->sightings, sighting)) abort();
    if (table->sightings.n - table->n_fed == FED_AT_ONCE) exact_degrees_flush(table);
}

void exact_degrees_add(struct exact_degrees *table, struct host_key key, uint32_t peer_number) {
    /* Each key has peers of its own, so that the errors of their samples are independent. */
    uint32_t peer = id_of(PEER_SEED + key.id, peer_number);
    uint32_t noise = hash_again((uint32_t)table->sightings.n, 7), bytes = 60 + noise % 1441;
    bool is_answered = noise % 3 == 0, is_second = table->options.keeps_services && noise % 7 == 0;
    uint32_t label = (hash_again(peer, 9) + is_second) << CONTACT_FLAG_BITS | (noise & 0x1f00) |
                     1U << noise % 4 | (uint32_t)is_answered << (DIRECTION_FLAG_BITS + noise / 4 % 4);
    exact_degrees_record(table,
                         (struct sighting){key,
                                           contact_make(peer, label),
                                           {volume_pack(1, bytes), is_answered * volume_pack(2, 120)}});
}

void exact_degrees_add_keys(struct exact_degrees *table, uint32_t first, uint32_t n_keys, uint32_t n_peers) {
    for (uint32_t number = first; number < first + n_keys; number++)
        for (uint32_t peer = 0; peer < n_peers; peer++)
            exact_degrees_add(table, exact_degrees_key(table, number), peer);
}

void exact_degrees_merge(struct exact_degrees *into, struct exact_degrees *from) {
    exact_degrees_flush(into);
    exact_degrees_flush(from);
    synopsis_merge(into->synopsis, from->synopsis);
    if (ARRAY_APPEND(&into->sightings, &from->sightings)) abort();
    into->n_fed = into->sightings.n;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        volume_add(&into->evicted[direction], from->evicted[direction]);
}

/* ---- The audit ---- */

struct auditor {
    struct audit audit;
    struct merged_view view;
    uint64_t floor;
    struct volume unseen[N_DIRECTIONS];
    uint64_t *contacts; /* Room for those of any key. */
    /* Keys, by the promise that they break. */
    size_t n_over_floor, n_wrong_volume, n_invented, n_lost_too_many, n_sampled_early, n_inexact;
    size_t n_outside_range; /* This one is a matter of chance. */
};

/* By shard first. */
static int compare_keys(const void *left, const void *right) {
    const struct host_key *a = &((const struct sighting *)left)->key,
                          *b = &((const struct sighting *)right)->key;
    if (shard_of(a->id) != shard_of(b->id)) return COMPARE(shard_of(a->id), shard_of(b->id));
    if (a->id != b->id) return COMPARE(a->id, b->id);
    if (a->address.high != b->address.high) return COMPARE(a->address.high, b->address.high);
    return COMPARE(a->address.low, b->address.low);
}

/* What the first key truly had, as a tuple without limits. Moves `*at` past its sightings. */
static struct tuple take_truth(const struct sighting **at, const struct sighting *end, uint64_t *contacts) {
    const struct sighting *first = *at;
    struct tuple truth = {.key = first->key, .contacts = contacts};
    for (; *at < end && !compare_keys(*at, first); ++*at) {
        contacts[truth.n_contacts++] = (*at)->contact;
        for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
            volume_add(&truth.volumes[direction], volume_unpack((*at)->volumes[direction]));
    }
    truth.n_contacts = (uint32_t)unite_plainly(contacts, truth.n_contacts);
    return truth;
}

static bool invents_contacts(const struct tuple *truth, const struct tuple *held) {
    uint32_t n_true = 0;
    for (uint32_t i = 0; i < truth->n_contacts && n_true < held->n_contacts; i++) {
        uint64_t contact = held->contacts[n_true];
        n_true += (contact ^ truth->contacts[i]) <= CONTACT_FLAGS && !(contact & ~truth->contacts[i]);
    }
    return n_true != held->n_contacts;
}

/* At the tuple's own level and number of registers, which memory decides. It thins `truth`. */
static bool has_every_contact(struct tuple truth, const struct tuple *held) {
    uint8_t registers[N_DIRECTIONS][1 << ULTRALOGLOG_INDEX_BITS_MAX];
    if (!held->level) return samples_equal(&truth, held);
    truth.level = held->level;
    truth.register_bits = held->register_bits;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        truth.registers[direction] = memset(registers[direction], 0, (size_t)1 << held->register_bits);
    uint32_t n_kept = 0;
    for (uint32_t i = 0; i < truth.n_contacts; i++) {
        tuple_count_in_registers(&truth, &truth.contacts[i], 1);
        if (contact_peer(truth.contacts[i]) % (1U << held->level) == 0)
            truth.contacts[n_kept++] = truth.contacts[i];
    }
    truth.n_contacts = n_kept;
    return samples_equal(&truth, held);
}

static uint64_t count_peers(const struct tuple *truth, enum direction direction) {
    uint64_t n_peers = 0, last = UINT64_MAX;
    for (uint32_t i = 0; i < truth->n_contacts; i++) {
        if (!contact_flags(truth->contacts[i], direction)) continue;
        n_peers += contact_peer(truth->contacts[i]) != last;
        last = contact_peer(truth->contacts[i]);
    }
    return n_peers;
}

static bool volume_is_within(struct volume volume, struct volume limit) {
    return volume.packets <= limit.packets && volume.bytes <= limit.bytes;
}

static void audit_key(struct auditor *auditor, const struct tuple *truth) {
    const struct tuple held = view_tuple_of(&auditor->view, &truth->key);
    struct host_losses lost = merged_view_lost(&auditor->view, held.key.id, held.credit);
    /* A key that was ever sampled may have been evicted under an estimate. */
    bool is_by_chance = count_peers(truth, SENT) >= auditor->view.losses.sampled_from;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        struct volume seen = held.volumes[direction], all = truth->volumes[direction], bound = seen;
        volume_add(&bound, lost.volumes[direction]);
        auditor->n_wrong_volume += !volume_is_within(seen, all) || !volume_is_within(all, bound);
        auditor->n_inexact += !lost.peers && !volumes_equal(seen, bound);
        volume_add(&auditor->unseen[direction],
                   (struct volume){all.packets - seen.packets, all.bytes - seen.bytes});

        struct estimate peers = tuple_peers(&held, direction);
        peers.max += lost.peers;
        if (!estimate_holds(peers, count_peers(truth, direction)))
            ++*(is_by_chance ? &auditor->n_outside_range : &auditor->n_lost_too_many);
    }
    auditor->n_over_floor += held.credit > auditor->view.losses.floor || lost.peers > auditor->floor;
    auditor->n_invented += invents_contacts(truth, &held);
    auditor->n_sampled_early += held.level && !is_by_chance;
    auditor->n_inexact += !lost.peers && !has_every_contact(*truth, &held);

    auditor->audit.n_keys++;
    auditor->audit.n_held += held.level || held.n_contacts;
    auditor->audit.n_exact += !lost.peers && !held.level;
    auditor->audit.n_sampled += is_by_chance;
    auditor->audit.digest += view_digest_of(&auditor->view, &held);
}

static void audit_keys(struct auditor *auditor, struct exact_degrees *const *parts, size_t n_parts) {
    const struct synopsis *synopses[PARTS_MAX];
    ARRAY_OF(struct sighting) all = {0};
    for (size_t part = 0; part < n_parts; part++) {
        synopses[part] = parts[part]->synopsis;
        if (ARRAY_APPEND(&all, &parts[part]->sightings)) abort();
    }
    if (!all.n) return;
    ARRAY_SORT(&all, compare_keys);
    auditor->contacts = allocate(all.n, sizeof *auditor->contacts);
    const struct sighting *at = all.items, *end = at + all.n;
    size_t n_hosts = 0;
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
        view_all(&auditor->view, synopses, n_parts, shard);
        n_hosts += auditor->view.n_hosts;
        while (at < end && shard_of(at->key.id) == shard) {
            struct tuple truth = take_truth(&at, end, auditor->contacts);
            audit_key(auditor, &truth);
        }
    }
    CU_ASSERT_EQUAL(n_hosts, auditor->audit.n_held);
    merged_view_release(&auditor->view);
    free(auditor->contacts);
    free(all.items);
}

struct audit audit_parts(struct exact_degrees *const *parts, size_t n_parts) {
    struct auditor auditor = {0};
    struct volume evicted[N_DIRECTIONS] = {0};
    CU_ASSERT_FATAL(n_parts <= PARTS_MAX);
    for (size_t part = 0; part < n_parts; part++) exact_degrees_flush(parts[part]);
    for (size_t part = 0; part < n_parts; part++) {
        auditor.floor += synopsis_floor(parts[part]->synopsis);
        for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
            volume_add(&evicted[direction], parts[part]->evicted[direction]);
    }
    audit_keys(&auditor, parts, n_parts);

    CU_ASSERT_EQUAL(auditor.n_over_floor, 0);
    CU_ASSERT_EQUAL(auditor.n_wrong_volume, 0);
    CU_ASSERT_EQUAL(auditor.n_invented, 0);
    CU_ASSERT_EQUAL(auditor.n_lost_too_many, 0);
    CU_ASSERT_EQUAL(auditor.n_sampled_early, 0);
    CU_ASSERT_EQUAL(auditor.n_inexact, 0);
    double n_ranges = N_DIRECTIONS * (double)auditor.audit.n_sampled;
    CU_ASSERT((double)auditor.n_outside_range <= ceil(binomial_max(n_ranges, 0.01)));
    CU_ASSERT(!memcmp(auditor.unseen, evicted, sizeof evicted));
    return auditor.audit;
}

struct audit audit_table(struct store_fixture *fixture, size_t table) {
    struct audit audit = audit_parts((struct exact_degrees *[]){&fixture->tables[table]}, 1);
    CU_ASSERT(store_bytes_in_use(fixture->store) <= fixture->options.memory_bytes);
    return audit;
}

uint64_t held_peers(struct store_fixture *fixture, size_t table, uint32_t key_number) {
    const struct synopsis *synopsis = fixture->tables[table].synopsis;
    struct host_key key = exact_degrees_key(&fixture->tables[table], key_number);
    struct merged_view view = {0};
    exact_degrees_flush(&fixture->tables[table]);
    view_all(&view, &synopsis, 1, shard_of(key.id));
    struct tuple tuple = view_tuple_of(&view, &key);
    uint64_t peers = tuple_peers(&tuple, SENT).value;
    merged_view_release(&view);
    return peers;
}
