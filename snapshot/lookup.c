#include "snapshot/lookup.h"

#include "snapshot/codec.h"
#include "snapshot/compatibility.h"
#include "snapshot/identities.h"

#include <stdlib.h>

enum { BYTES_PER_PEER = 16 };

/* One direction of one address. */
struct subject {
    struct prefix prefix;
    struct subject *outer; /* The nearest that contains it. */
    bool is_widened, is_key;
    uint32_t id; /* If it is one key of a synopsis. */

    struct volume held;
    struct peer_set peers;
    struct prefix_estimate forgotten;
    uint64_t lost_peers;

    /* What the synopses of the present snapshot say that a key may have lost. */
    struct volume key_forgotten;
    uint64_t key_lost_peers;
};

struct side {
    struct subject *subjects; /* In the order asked. */
    struct subject **sorted;
    struct volume held; /* Of all addresses, in the present snapshot. */
};

struct lookup {
    struct snapshot_header model;
    struct hash_key key;
    struct peer_limits limits;
    struct side sides[N_DIRECTIONS];
    size_t n_addresses;
    struct snapshot_codec *codec;
    struct identities identities;
    struct coverage coverage;
    bool is_out_of_memory;
};

static unsigned key_length(const struct lookup *lookup, enum direction direction, enum family family) {
    return family == FAMILY_IPV6 && direction == SENT ? lookup->model.meaning.ipv6_prefix
                                                      : family_bits(family);
}

static struct subject subject_for(const struct lookup *lookup, enum direction direction,
                                  struct prefix address) {
    unsigned length = key_length(lookup, direction, address.family);
    struct prefix prefix = prefix_widen(address, length);
    static struct line never_written;
    return (struct subject){.prefix = prefix,
                            .peers.lines = &never_written,
                            .is_widened = address.length > length,
                            .is_key = prefix.length == length,
                            .id = prefix.family == FAMILY_IPV4
                                      ? hash_ipv4(lookup->key, prefix_to_ipv4(&prefix))
                                      : hash_ipv6(lookup->key, prefix.bits)};
}

static int compare_subjects(const void *a, const void *b) {
    return prefix_compare(&(*(struct subject *const *)a)->prefix, &(*(struct subject *const *)b)->prefix);
}

/* The innermost that contains `prefix`, among `nearest` and those around it. */
static struct subject *innermost(struct subject *nearest, const struct prefix *prefix) {
    while (nearest && !prefix_contains(&nearest->prefix, prefix)) nearest = nearest->outer;
    return nearest;
}

static int prepare_side(struct lookup *lookup, enum direction direction,
                        const struct prefix_list *addresses) {
    struct side *side = &lookup->sides[direction];
    side->subjects = calloc(addresses->n, sizeof *side->subjects);
    side->sorted = calloc(addresses->n, sizeof(struct subject *));
    if (!side->subjects || !side->sorted) return -1;
    for (size_t i = 0; i < addresses->n; i++) {
        side->subjects[i] = subject_for(lookup, direction, addresses->items[i]);
        side->sorted[i] = &side->subjects[i];
    }
    qsort(side->sorted, addresses->n, sizeof(struct subject *), compare_subjects);
    for (size_t i = 1; i < addresses->n; i++)
        side->sorted[i]->outer = innermost(side->sorted[i - 1], &side->sorted[i]->prefix);
    return 0;
}

int lookup_create(struct lookup **out, const struct prefix_list *addresses,
                  const struct snapshot_header *model, size_t memory_bytes, struct error *err) {
    struct lookup *lookup = calloc(1, sizeof *lookup);
    if (lookup) {
        size_t n_peers =
            MAX_OF(memory_bytes / BYTES_PER_PEER / N_DIRECTIONS / addresses->n, model->sample_size);
        lookup->limits = store_roomy_limits(
            &(struct store_options){.sample_size = (uint32_t)MIN_OF(n_peers, SAMPLE_SIZE_MAX)});
        lookup->model = *model;
        lookup->key = hash_key_from_seed(model->meaning.seed);
        lookup->n_addresses = addresses->n;
    }
    if (!lookup || prepare_side(lookup, SENT, addresses) || prepare_side(lookup, RECEIVED, addresses) ||
        snapshot_codec_create(&lookup->codec, err)) {
        lookup_free(lookup);
        return error_set(err, "out of memory for the query; ask for fewer addresses at a time");
    }
    *out = lookup;
    return 0;
}

static void release_peers(const struct peer_set *set) {
    if (set->n_lines > 0) free(set->lines);
}

void lookup_free(struct lookup *lookup) {
    if (!lookup) return;
    for (struct side *side = lookup->sides; side < lookup->sides + N_DIRECTIONS; side++) {
        for (size_t i = 0; side->subjects && i < lookup->n_addresses; i++)
            release_peers(&side->subjects[i].peers);
        free(side->subjects);
        free(side->sorted);
    }
    snapshot_codec_free(lookup->codec);
    identities_clear(&lookup->identities);
    free(lookup);
}

/* The innermost subject that holds the key; the others are those around it. */
static struct subject *find(const struct lookup *lookup, enum synopsis_use use,
                            const struct synopsis_key *key) {
    enum direction direction = synopsis_direction(use);
    struct subject *const *sorted = lookup->sides[direction].sorted;
    struct prefix address = synopsis_family(use) == FAMILY_IPV4
                                ? prefix_from_ipv4(hash_recover_ipv4(lookup->key, key->id))
                                : prefix_from_ipv6(key->address);
    size_t n_before = 0;
    for (size_t end = lookup->n_addresses; n_before < end;) {
        size_t middle = (n_before + end) / 2;
        if (prefix_compare(&sorted[middle]->prefix, &address) <= 0)
            n_before = middle + 1;
        else
            end = middle;
    }
    return n_before ? innermost(sorted[n_before - 1], &address) : NULL;
}

/* A set has only the memory that it needs, since a list may have very many addresses. */
static void add_peers(struct lookup *lookup, struct peer_set *set, const struct peer_set *more) {
    struct peer_set plan = peer_set_plan(set, more, &lookup->limits), old = *set;
    if (peer_set_follows(set, &plan)) {
        peer_set_absorb(set, more);
        return;
    }
    void *memory = aligned_alloc(CACHE_LINE_BYTES, peer_set_bytes(&plan));
    lookup->is_out_of_memory |= !memory;
    if (!memory) return;
    *set = peer_set_unite(plan, memory, &old, more);
    release_peers(&old);
}

/* As in a census: a key is charged the shard's losses, and credited if a tuple says that it lost less. */
static void charge_keys(void *context, const struct stored_shard *shard) {
    struct lookup *lookup = context;
    struct subject *subjects = lookup->sides[synopsis_direction(shard->use)].subjects;
    if (!shard->floor || shard->use == IPV6_LISTENERS) return;
    for (struct subject *subject = subjects; subject < subjects + lookup->n_addresses; subject++) {
        if (shard_of(subject->id) != shard->number || subject->prefix.family != synopsis_family(shard->use))
            continue;
        volume_add(&subject->key_forgotten, count_min_estimate(&shard->volumes, subject->id));
        subject->key_lost_peers += shard->floor;
    }
}

static void take_tuple(void *context, const struct stored_shard *shard, const struct tuple_view *tuple) {
    struct lookup *lookup = context;
    if (shard->use == IPV6_LISTENERS) return;
    volume_add(&lookup->sides[synopsis_direction(shard->use)].held, tuple->volume);
    for (struct subject *subject = find(lookup, shard->use, &tuple->key); subject; subject = subject->outer) {
        volume_add(&subject->held, tuple->volume);
        add_peers(lookup, &subject->peers, &tuple->peers);
        if (!subject->is_key || !shard->floor) continue;
        subject->key_lost_peers -= shard->floor - tuple->lost;
        if (!tuple->lost)
            subject->key_forgotten =
                volume_less(subject->key_forgotten, count_min_estimate(&shard->volumes, subject->id));
    }
}

static void take_pairs(void *context, const struct stored_shard *shard, struct log_run run) {
    struct lookup *lookup = context;
    if (shard->use == IPV6_LISTENERS) return;
    for (const struct logged_pair *pair = run.begin; pair < run.end; pair += run.stride) {
        struct synopsis_key key = logged_key(pair, run.stride);
        volume_add(&lookup->sides[synopsis_direction(shard->use)].held, (struct volume){1, pair->bytes});
        for (struct subject *subject = find(lookup, shard->use, &key); subject; subject = subject->outer) {
            volume_add(&subject->held, (struct volume){1, pair->bytes});
            if (peer_set_add(&subject->peers, pair->peer, pair->evidence)) continue;
            struct line line;
            struct peer_set one = peer_set_of_one(&line, pair->peer, pair->evidence);
            add_peers(lookup, &subject->peers, &one);
        }
    }
}

/* Packets that neither the synopses nor the volumes know of could be anyone's. */
static struct volume unplaced_volume(const struct side *side, const struct prefix_volumes *volumes,
                                     const struct packet_counters *counters) {
    struct volume placed = side->held;
    for (size_t family = 0; family < N_FAMILIES; family++) volume_add(&placed, volumes->totals[family]);
    if (placed.packets >= counters->counted) return (struct volume){0};
    return volume_less((struct volume){counters->counted, counters->decoded.wire_bytes}, placed);
}

/* A packet that was forgotten took at most one peer with it. */
static void add_forgotten(struct lookup *lookup, enum direction direction,
                          const struct packet_counters *counters) {
    struct side *side = &lookup->sides[direction];
    const struct prefix_volumes *volumes = &snapshot_global_sketches(lookup->codec)->forgotten[direction];
    struct volume unplaced = unplaced_volume(side, volumes, counters), load = prefix_volumes_load(volumes);
    side->held = (struct volume){0};
    for (struct subject *subject = side->subjects; subject < side->subjects + lookup->n_addresses;
         subject++) {
        struct prefix_estimate estimate =
            prefix_volumes_estimate(volumes, lookup->key, load, &subject->prefix);
        volume_add(&estimate.most, unplaced);
        if (subject->is_key) estimate.most = volume_min(estimate.most, subject->key_forgotten);
        subject->lost_peers +=
            MIN_OF(estimate.most.packets, subject->is_key ? subject->key_lost_peers : UINT64_MAX);
        volume_add(&subject->forgotten.most, estimate.most);
        volume_add(&subject->forgotten.of_blocks, estimate.of_blocks);
        volume_add(&subject->forgotten.noise, estimate.noise);
        subject->key_forgotten = (struct volume){0};
        subject->key_lost_peers = 0;
    }
}

static void cover(struct coverage *coverage, const struct snapshot_header *header) {
    if (coverage->n_snapshots++ == 0) coverage->start_seconds = header->start_seconds;
    coverage->start_seconds = MIN_OF(coverage->start_seconds, header->start_seconds);
    coverage->end_seconds = MAX_OF(coverage->end_seconds, header->end_seconds);
}

int lookup_add(struct lookup *lookup, const struct snapshot_source *source, struct error *err) {
    struct snapshot_header header;
    if (snapshot_verify(lookup->codec, source, &header, err) ||
        fit_check_meaning(&header, source->name, &lookup->model, "the other snapshots", err))
        return -1;
    int novelty = identities_add(&lookup->identities, header.identity), status = 0;
    lookup->is_out_of_memory = novelty < 0;
    if (novelty > 0) {
        cover(&lookup->coverage, &header);
        status = snapshot_visit(lookup->codec,
                                &(struct shard_visitor){charge_keys, take_tuple, take_pairs, lookup}, err);
        for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
            add_forgotten(lookup, direction, &header.counters);
    }
    if (!lookup->is_out_of_memory) return status;
    return error_set(err, "%s: out of memory, so counts are too low; ask for fewer addresses at a time",
                     source->name);
}

struct coverage lookup_coverage(const struct lookup *lookup) {
    return lookup->coverage;
}

struct traffic lookup_traffic(const struct lookup *lookup, size_t position, enum direction direction) {
    const struct subject *subject = &lookup->sides[direction].subjects[position];
    const struct prefix_estimate *forgotten = &subject->forgotten;
    struct traffic traffic = {.about = subject->prefix, .most = subject->held, .least = subject->held};
    volume_add(&traffic.most, forgotten->most);
    volume_add(&traffic.least,
               volume_min(volume_less(forgotten->of_blocks, forgotten->noise), forgotten->most));

    /* Under the thesis's rule a set has few registers and a full sample. */
    struct estimate peers = lookup->model.meaning.gamma > 0 ? peer_set_estimate_from_sample(&subject->peers)
                                                            : peer_set_estimate(&subject->peers);
    uint64_t packets = traffic.most.packets;
    peers.max += subject->lost_peers;
    traffic.peers = estimate_clamp(peers, 0, packets);
    traffic.is_exact = !subject->peers.level && !forgotten->most.packets;
    if (subject->is_widened && packets > 0) {
        traffic.least = (struct volume){0};
        traffic.peers.min = 0;
        traffic.is_exact = false;
    }
    return traffic;
}
