#include "snapshot/lookup.h"

#include "base/id_set.h"
#include "sketches/distinct_sample.h"
#include "snapshot/codec.h"
#include "snapshot/compatibility.h"

#include <stdlib.h>

enum { BYTES_PER_PEER = 16 };

/* One direction of one address. */
struct query_target {
    struct prefix prefix;
    struct query_target *outer; /* The nearest that contains it. */
    bool is_widened, is_key;
    uint32_t id; /* If it is one key of a synopsis. */

    struct volume held;
    struct distinct_sample peers;
    struct prefix_estimate forgotten;
    uint64_t lost_peers;

    /* What the synopses of the present snapshot say that a key may have lost. */
    struct volume key_forgotten;
    uint64_t key_lost_peers;
    uint32_t uncredited_peers; /* Of those, the present shard's. */
};

struct query_side {
    struct query_target *targets; /* In the order asked. */
    struct query_target **sorted;
    struct volume held; /* Of all addresses, in the present snapshot. */
};

struct lookup {
    struct snapshot_header model;
    struct hash_key key;
    struct tuple_limits limits;
    struct query_side sides[N_DIRECTIONS];
    size_t n_addresses;
    struct snapshot_codec *codec;
    struct id_set identities;
    struct coverage coverage;
    bool is_out_of_memory;
};

static unsigned key_length(const struct lookup *lookup, enum direction direction, enum family family) {
    return family == FAMILY_IPV6 && direction == SENT ? lookup->model.params.ipv6_prefix
                                                      : family_bits(family);
}

static struct query_target target_for(const struct lookup *lookup, enum direction direction,
                                      struct prefix address) {
    unsigned length = key_length(lookup, direction, address.family);
    struct prefix prefix = prefix_widen(address, length);
    return (struct query_target){.prefix = prefix,
                                 .is_widened = address.length > length,
                                 .is_key = prefix.length == length,
                                 .id = prefix.family == FAMILY_IPV4
                                           ? hash_ipv4(lookup->key, prefix_to_ipv4(&prefix))
                                           : hash_ipv6(lookup->key, prefix.bits)};
}

static int compare_targets(const void *a, const void *b) {
    return prefix_compare(&(*(struct query_target *const *)a)->prefix,
                          &(*(struct query_target *const *)b)->prefix);
}

/* The innermost that contains `prefix`, among `nearest` and those around it. */
static struct query_target *innermost(struct query_target *nearest, const struct prefix *prefix) {
    while (nearest && !prefix_contains(&nearest->prefix, prefix)) nearest = nearest->outer;
    return nearest;
}

static int prepare_side(struct lookup *lookup, enum direction direction,
                        const struct prefix_list *addresses) {
    struct query_side *side = &lookup->sides[direction];
    side->targets = calloc(addresses->n, sizeof *side->targets);
    side->sorted = calloc(addresses->n, sizeof(struct query_target *));
    if (!side->targets || !side->sorted) return -1;
    for (size_t i = 0; i < addresses->n; i++) {
        side->targets[i] = target_for(lookup, direction, addresses->items[i]);
        side->sorted[i] = &side->targets[i];
    }
    qsort(side->sorted, addresses->n, sizeof(struct query_target *), compare_targets);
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
        lookup->limits = synopsis_roomy_limits(&(struct synopsis_options){
            .sample_size = (uint32_t)MIN_OF(n_peers, SAMPLE_SIZE_MAX), .sample_factor = 1});
        lookup->model = *model;
        lookup->key = hash_key_from_seed(model->params.seed);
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

void lookup_free(struct lookup *lookup) {
    if (!lookup) return;
    for (struct query_side *side = lookup->sides; side < lookup->sides + N_DIRECTIONS; side++) {
        for (size_t i = 0; side->targets && i < lookup->n_addresses; i++)
            distinct_sample_release(&side->targets[i].peers);
        free(side->targets);
        free(side->sorted);
    }
    snapshot_codec_free(lookup->codec);
    id_set_clear(&lookup->identities);
    free(lookup);
}

/* The innermost target that holds the address; the others are those around it. */
static struct query_target *find(const struct lookup *lookup, enum direction direction,
                                 struct prefix address) {
    struct query_target *const *sorted = lookup->sides[direction].sorted;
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

/* A key is charged the shard's losses, and credited if its tuples say that it lost less. */
static void charge_keys(void *context, const struct stored_shard *shard) {
    struct lookup *lookup = context;
    for (enum direction direction = 0; shard->losses.floor && direction < N_DIRECTIONS; direction++) {
        struct query_target *targets = lookup->sides[direction].targets;
        for (struct query_target *target = targets;
             shard->holds[direction] && target < targets + lookup->n_addresses; target++) {
            if (shard_of(target->id) != shard->number || target->prefix.family != table_family(shard->table))
                continue;
            volume_add(&target->key_forgotten,
                       count_min_estimate(&shard->losses.volumes[direction], target->id));
            target->key_lost_peers += target->uncredited_peers = shard->losses.floor;
        }
    }
}

static void credit_key(struct query_target *target, const struct count_min *volumes, uint32_t credit) {
    credit = MIN_OF(credit, target->uncredited_peers);
    target->key_lost_peers -= credit;
    if (credit && !(target->uncredited_peers -= credit))
        target->key_forgotten = volume_less(target->key_forgotten, count_min_estimate(volumes, target->id));
}

static void take_tuple(void *context, const struct stored_shard *shard, const struct tuple *tuple) {
    struct lookup *lookup = context;
    struct prefix address = table_address(shard->table, &tuple->key, lookup->key, 128);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        if (!shard->holds[direction]) continue;
        volume_add(&lookup->sides[direction].held, tuple->volumes[direction]);
        for (struct query_target *target = find(lookup, direction, address); target; target = target->outer) {
            volume_add(&target->held, tuple->volumes[direction]);
            lookup->is_out_of_memory |=
                distinct_sample_add(&target->peers, tuple, direction, &lookup->limits) != 0;
            if (target->is_key) credit_key(target, &shard->losses.volumes[direction], tuple->credit);
        }
    }
}

/* Packets that neither the synopses nor the volumes know of could be anyone's. */
static struct volume unplaced_volume(const struct query_side *side, const struct prefix_volumes *volumes,
                                     const struct packet_counters *counters) {
    struct volume placed = side->held;
    for (size_t family = 0; family < N_FAMILIES; family++) volume_add(&placed, volumes->totals[family]);
    if (placed.packets >= counters->counted) return (struct volume){0};
    return volume_less((struct volume){counters->counted, counters->decoded.wire_bytes}, placed);
}

/* A packet that was forgotten took at most one peer with it. */
static void add_forgotten(struct lookup *lookup, enum direction direction,
                          const struct packet_counters *counters) {
    struct query_side *side = &lookup->sides[direction];
    const struct prefix_volumes *volumes =
        &snapshot_global_sections(lookup->codec)->sketches.forgotten[direction];
    struct volume unplaced = unplaced_volume(side, volumes, counters), load = prefix_volumes_load(volumes);
    side->held = (struct volume){0};
    for (struct query_target *target = side->targets; target < side->targets + lookup->n_addresses;
         target++) {
        struct prefix_estimate estimate =
            prefix_volumes_estimate(volumes, lookup->key, load, &target->prefix);
        volume_add(&estimate.most, unplaced);
        if (target->is_key) estimate.most = volume_min(estimate.most, target->key_forgotten);
        target->lost_peers +=
            MIN_OF(estimate.most.packets, target->is_key ? target->key_lost_peers : UINT64_MAX);
        volume_add(&target->forgotten.most, estimate.most);
        volume_add(&target->forgotten.of_blocks, estimate.of_blocks);
        volume_add(&target->forgotten.noise, estimate.noise);
        target->key_forgotten = (struct volume){0};
        target->key_lost_peers = 0;
        lookup->is_out_of_memory |= distinct_sample_settle(&target->peers, &lookup->limits) != 0;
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
        compatibility_check_params(&header, source->name, &lookup->model, "the other snapshots", err))
        return -1;
    int added = id_set_add(&lookup->identities, header.identity), status = 0;
    lookup->is_out_of_memory = added < 0;
    if (added > 0) {
        cover(&lookup->coverage, &header);
        status = snapshot_visit(lookup->codec, &(struct shard_visitor){charge_keys, take_tuple, lookup}, err);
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
    const struct query_target *target = &lookup->sides[direction].targets[position];
    const struct prefix_estimate *forgotten = &target->forgotten;
    struct traffic traffic = {.about = target->prefix, .most = target->held, .least = target->held};
    volume_add(&traffic.most, forgotten->most);
    volume_add(&traffic.least,
               volume_min(volume_less(forgotten->of_blocks, forgotten->noise), forgotten->most));

    /* Under the thesis's rule a set has few registers and a full sample. */
    struct estimate peers = lookup->model.params.gamma > 0
                                ? tuple_peers_from_sample(&target->peers.tuple, SENT)
                                : tuple_peers(&target->peers.tuple, SENT);
    uint64_t packets = traffic.most.packets;
    peers.max += target->lost_peers;
    traffic.peers = estimate_clamp(peers, 0, packets);
    traffic.is_exact = !target->peers.tuple.level && !forgotten->most.packets;
    if (target->is_widened && packets > 0) {
        traffic.least = (struct volume){0};
        traffic.peers.min = 0;
        traffic.is_exact = false;
    }
    return traffic;
}
