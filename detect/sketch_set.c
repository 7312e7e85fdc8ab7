#include "detect/sketch_set.h"

#include "detect/explain/exact_hosts.h"

#include <stdlib.h>

enum { SERVICES_CAPACITY = 2048, TALKERS_CAPACITY = 512 };

/* Of a set's memory. */
enum { ALIVE_SHARE = 32, FORGOTTEN_SHARE = 64 };

/* Four bytes an address make a false "alive" rarer than one in a thousand, even if all of them are. */
size_t alive_filter_bytes(const struct detect_settings *settings, size_t memory_bytes) {
    size_t n_members = 0, bytes = MAX_OF(settings->stored_alive_bytes, 64 << 10);
    const struct prefix *members = settings->home ? prefix_set_members(settings->home, &n_members) : NULL;
    for (size_t i = 0; i < n_members; i++)
        bytes += (size_t)4 << MIN_OF(family_bits(members[i].family) - members[i].length, 18);
    return MIN_OF(bytes, memory_bytes / ALIVE_SHARE);
}

static void remember_evicted(void *context, const struct tuple *tuple) {
    const struct eviction_listener *listener = context;
    struct sketch_set *set = listener->set;
    struct prefix address = table_address(listener->table, &tuple->key, set->key, set->ipv6_prefix);
    uint64_t sent = tuple->volumes[SENT].packets;
    if (sent > 1) lossy_counting_add(&set->global.former_talkers, tuple->key.id, &address, sent);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (set->global.forgotten[direction].blocks.cells && tuple->volumes[direction].packets)
            prefix_volumes_add(&set->global.forgotten[direction], set->key, &address,
                               tuple->volumes[direction]);
}

static void add_tables(struct sketch_set *set) {
    for (enum host_table table = 0; table < N_TABLES; table++)
        set->tables[table] = store_add_synopsis(set->store, &set->options[table]);
}

static void choose_tables(struct sketch_set *set, const struct detect_settings *settings) {
    set->is_joined = joins_directions(settings);
    for (enum host_table table = 0; table < N_TABLES; table++) {
        struct synopsis_options *options = &set->options[table];
        *options = table_options(table, settings);
        set->listeners[table] = (struct eviction_listener){set, table};
        options->context = &set->listeners[table];
        options->on_evicted = table == ARP_SENDERS ? NULL : remember_evicted;
        options->hears_entries = settings->is_stored;
    }
    add_tables(set);
}

void sketch_set_use_settings(struct sketch_set *set, const struct detect_settings *settings) {
    if (set->is_joined == joins_directions(settings)) return;
    store_clear(set->store);
    choose_tables(set, settings);
}

int sketch_set_create(struct sketch_set **out, const struct detect_settings *settings, size_t memory_bytes,
                      struct error *err) {
    struct sketch_set *set = calloc(1, sizeof *set);
    if (!set) return error_set(err, "out of memory for sketches; lower --memory");
    set->key = hash_key_from_seed(settings->seed);
    set->ipv6_prefix = (unsigned)settings->ipv6_prefix;

    struct global_sizes sizes = {SERVICES_CAPACITY, TALKERS_CAPACITY,
                                 alive_filter_bytes(settings, memory_bytes),
                                 settings->is_stored ? memory_bytes / FORGOTTEN_SHARE : 0};
    size_t fixed_bytes = sizeof *set + (settings->home ? sizes.alive_bytes : 0) +
                         N_DIRECTIONS * sizes.forgotten_bytes + ANNOUNCED_BYTES +
                         lossy_counting_bytes(SERVICES_CAPACITY, false) +
                         lossy_counting_bytes(TALKERS_CAPACITY, true);
    if (global_sketches_init(&set->global, &sizes, err) ||
        store_create(&set->store, MAX_OF(memory_bytes, fixed_bytes + STORE_BYTES_MIN) - fixed_bytes, err)) {
        sketch_set_free(set);
        return -1;
    }
    choose_tables(set, settings);
    if (settings->explained.n && !settings->is_from_snapshots &&
        !(set->exact = exact_hosts_create(settings))) {
        sketch_set_free(set);
        return error_set(err, "out of memory for the addresses; explain fewer at a time");
    }
    *out = set;
    return 0;
}

void sketch_set_free(struct sketch_set *set) {
    if (!set) return;
    store_free(set->store);
    exact_hosts_free(set->exact);
    global_sketches_release(&set->global);
    free(set);
}

void sketch_set_clear(struct sketch_set *set) {
    if (set->global.is_used) {
        store_clear(set->store);
        add_tables(set);
    }
    set->counters = (struct packet_counters){0};
    global_sketches_clear(&set->global);
    if (set->exact) exact_hosts_clear(set->exact);
}

void sketch_set_merge(struct sketch_set *into, const struct sketch_set *from) {
    packet_counters_add(&into->counters, &from->counters);
    global_sketches_merge(&into->global, &from->global);
    if (into->exact) exact_hosts_merge(into->exact, from->exact);
    for (enum host_table table = 0; table < N_TABLES; table++)
        synopsis_merge(into->tables[table], from->tables[table]);
}

uint64_t sketch_sets_floor(const struct sketch_set *const *parts, size_t n_parts, enum direction direction,
                           const struct detect_settings *settings) {
    uint64_t floors[N_FAMILIES] = {0};
    for (enum host_table table = 0; table < N_TABLES; table++)
        for (size_t part = 0; part < n_parts; part++)
            if (table_holds(table, direction, direction == RECEIVED && joins_directions(settings)))
                floors[table_family(table)] += synopsis_floor(parts[part]->tables[table]);
    return MAX_OF(floors[FAMILY_IPV4], floors[FAMILY_IPV6]);
}
