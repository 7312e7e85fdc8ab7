#include "detect/sketch_set.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { SERVICES_CAPACITY = 2048, TALKERS_CAPACITY = 512, CONVERSATIONS_SAMPLED = 384, ALIVE_SHARE = 32 };
enum { FORGOTTEN_SHARE = 64 }; /* Of a set's memory, for each direction. */

const struct peer_limits conversation_limits = {CONVERSATIONS_SAMPLED, CONVERSATIONS_SAMPLED,
                                                ULTRALOGLOG_INDEX_BITS_MIN};

struct store_options store_options_for(const struct detect_settings *settings, size_t memory_bytes) {
    /* The margin keeps 1 / 0.0001, which is a hair over 10,000 in binary, from rounding up. */
    double bucket_pairs = settings->epsilon > 0 ? fmin(ceil(1 / settings->epsilon * (1 - 1e-12)), 0x1p62) : 0;
    return (struct store_options){memory_bytes, (uint32_t)settings->sample_size, (uint64_t)bucket_pairs};
}

/* Four bytes an address make a false "alive" rarer than one in a thousand, even if all of them are. */
size_t alive_filter_bytes(const struct detect_settings *settings, size_t memory_bytes) {
    size_t n_members = 0, bytes = MAX_OF(settings->stored_alive_bytes, 64 << 10);
    const struct prefix *members = settings->home ? prefix_set_members(settings->home, &n_members) : NULL;
    for (size_t i = 0; i < n_members; i++)
        bytes += (size_t)4 << MIN_OF(family_bits(members[i].family) - members[i].length, 18);
    return MIN_OF(bytes, memory_bytes / ALIVE_SHARE);
}

struct prefix sketch_set_address(const struct sketch_set *set, enum synopsis_use use,
                                 const struct synopsis_key *key) {
    if (synopsis_family(use) == FAMILY_IPV4) return prefix_from_ipv4(hash_recover_ipv4(set->key, key->id));
    return prefix_widen(prefix_from_ipv6(key->address), use == IPV6_DESTINATIONS ? 128 : set->ipv6_prefix);
}

static void remember_volume(struct sketch_set *set, enum synopsis_use use, const struct synopsis_key *key,
                            struct volume volume) {
    struct prefix address = sketch_set_address(set, use, key);
    struct prefix_volumes *volumes = &set->forgotten[synopsis_direction(use)];
    if (volumes->blocks.cells) prefix_volumes_add(volumes, set->key, &address, volume);
}

static void remember_ipv4_sent(void *set, const struct synopsis_key *key, struct volume volume) {
    remember_volume(set, IPV4_SOURCES, key, volume);
}

static void remember_ipv4_received(void *set, const struct synopsis_key *key, struct volume volume) {
    remember_volume(set, IPV4_DESTINATIONS, key, volume);
}

static void remember_ipv6_sent(void *set, const struct synopsis_key *key, struct volume volume) {
    remember_volume(set, IPV6_SOURCES, key, volume);
}

static void remember_ipv6_received(void *set, const struct synopsis_key *key, struct volume volume) {
    remember_volume(set, IPV6_DESTINATIONS, key, volume);
}

static void remember_talker(struct sketch_set *set, enum synopsis_use use, const struct synopsis_key *key,
                            struct volume volume) {
    struct prefix address = sketch_set_address(set, use, key);
    lossy_counting_add(&set->former_talkers, key->id, &address, volume.packets);
    remember_volume(set, use, key, volume);
}

static void remember_ipv4_talker(void *set, const struct synopsis_key *key, struct volume volume) {
    remember_talker(set, IPV4_SOURCES, key, volume);
}

static void remember_ipv6_talker(void *set, const struct synopsis_key *key, struct volume volume) {
    remember_talker(set, IPV6_SOURCES, key, volume);
}

/* A third of the way to the threshold, an address is worth more than the precision of the others' counts. */
static uint32_t expendable_peers(uint64_t threshold) {
    return (uint32_t)MAX_OF(MIN_OF(threshold / 3, 32), 2);
}

static void add_synopses(struct sketch_set *set, const struct detect_settings *settings) {
    uint32_t few_targets = expendable_peers(settings->scanner_threshold);
    uint32_t few_sources = expendable_peers(settings->hot_threshold);
    struct hyperloglog *sources = &set->distinct[DISTINCT_SOURCES];
    struct hyperloglog *destinations = &set->distinct[DISTINCT_DESTINATIONS];
    struct synopsis_options options[N_SYNOPSES] = {
        [IPV4_SOURCES] = {false, few_targets, remember_ipv4_talker, NULL, set, sources},
        [IPV4_DESTINATIONS] = {false, few_sources, NULL, NULL, set, destinations},
        [IPV6_SOURCES] = {true, few_targets, remember_ipv6_talker, NULL, set, sources},
        [IPV6_DESTINATIONS] = {true, few_sources, NULL, NULL, set, destinations},
        [IPV6_LISTENERS] = {true, few_targets, NULL, NULL, set, NULL},
    };
    if (settings->is_stored) {
        options[IPV4_SOURCES].on_pair_forgotten = remember_ipv4_sent;
        options[IPV6_SOURCES].on_pair_forgotten = remember_ipv6_sent;
        options[IPV4_DESTINATIONS].on_pair_forgotten = remember_ipv4_received;
        options[IPV4_DESTINATIONS].on_tuple_forgotten = remember_ipv4_received;
        options[IPV6_DESTINATIONS].on_pair_forgotten = remember_ipv6_received;
        options[IPV6_DESTINATIONS].on_tuple_forgotten = remember_ipv6_received;
    }
    for (size_t use = 0; use < N_SYNOPSES; use++)
        set->synopses[use] = store_add_synopsis(set->store, &options[use]);
}

int sketch_set_create(struct sketch_set **out, const struct detect_settings *settings, size_t memory_bytes,
                      struct error *err) {
    struct sketch_set *set = calloc(1, sizeof *set);
    if (!set) return error_set(err, "out of memory for sketches; lower --memory");
    set->key = hash_key_from_seed(settings->seed);
    set->ipv6_prefix = (unsigned)settings->ipv6_prefix;

    size_t alive_bytes = alive_filter_bytes(settings, memory_bytes);
    size_t fixed_bytes =
        sizeof *set + (settings->home ? alive_bytes : 0) + 2 * peer_set_max_bytes(&conversation_limits) +
        lossy_counting_bytes(SERVICES_CAPACITY, false) + lossy_counting_bytes(TALKERS_CAPACITY, true);
    for (size_t direction = 0; settings->is_stored && direction < N_DIRECTIONS; direction++) {
        if (prefix_volumes_init(&set->forgotten[direction], memory_bytes / FORGOTTEN_SHARE, err)) {
            sketch_set_free(set);
            return -1;
        }
        fixed_bytes += count_min_bytes(set->forgotten[direction].blocks.width);
    }
    struct store_options options = store_options_for(settings, memory_bytes - fixed_bytes);
    if (store_create(&set->store, &options, err) || bloom_init(&set->alive, alive_bytes, err) ||
        lossy_counting_init(&set->services, SERVICES_CAPACITY, false, err) ||
        lossy_counting_init(&set->former_talkers, TALKERS_CAPACITY, true, err) ||
        distinct_sample_init(&set->conversations, &conversation_limits, err)) {
        sketch_set_free(set);
        return -1;
    }
    add_synopses(set, settings);
    *out = set;
    return 0;
}

void sketch_set_free(struct sketch_set *set) {
    if (!set) return;
    store_free(set->store);
    bloom_release(&set->alive);
    lossy_counting_release(&set->services);
    lossy_counting_release(&set->former_talkers);
    distinct_sample_release(&set->conversations);
    for (size_t i = 0; i < N_DIRECTIONS; i++) prefix_volumes_release(&set->forgotten[i]);
    free(set);
}

void sketch_set_clear(struct sketch_set *set) {
    if (set->counters.counted) memset(set->distinct, 0, sizeof set->distinct);
    set->counters = (struct packet_counters){0};
    store_clear(set->store);
    lossy_counting_clear(&set->services);
    lossy_counting_clear(&set->former_talkers);
    distinct_sample_clear(&set->conversations);
    bloom_clear(&set->alive);
    for (size_t i = 0; i < N_DIRECTIONS; i++) prefix_volumes_clear(&set->forgotten[i]);
    set->is_learning = false;
}

void sketch_set_merge(struct sketch_set *into, const struct sketch_set *from) {
    packet_counters_add(&into->counters, &from->counters);
    bloom_merge(&into->alive, &from->alive);
    into->is_learning |= from->is_learning;
    if (!from->counters.counted) return;
    for (size_t use = 0; use < N_SYNOPSES; use++) synopsis_merge(into->synopses[use], from->synopses[use]);
    for (size_t which = 0; which < N_DISTINCT_COUNTS; which++)
        hyperloglog_merge(&into->distinct[which], &from->distinct[which]);
    lossy_counting_merge(&into->services, &from->services);
    lossy_counting_merge(&into->former_talkers, &from->former_talkers);
    distinct_sample_merge(&into->conversations, &from->conversations.set);
    for (size_t i = 0; i < N_DIRECTIONS; i++) prefix_volumes_merge(&into->forgotten[i], &from->forgotten[i]);
}
