#include "detect/explain/exact_hosts.h"

#include "base/array.h"

#include <stdlib.h>

enum { FILTER_BITS = 1 << 16, UNSORTED_MIN = 1 << 14 };

/* The sorted contacts come first, and have no repeats. */
struct contact_log {
    uint64_t *items;
    size_t n, capacity, n_sorted;
    struct volume volumes[N_DIRECTIONS];
};

struct exact_host {
    struct host_key key;
    struct contact_log logs[N_TABLES];
};

struct exact_hosts {
    uint64_t filter[FILTER_BITS / 64]; /* By id. It turns nearly all other hosts away. */
    struct exact_host *hosts;          /* By key. */
    size_t n_hosts;
    struct sighted {
        struct prefix scope;
        struct sightings sightings;
    } * addresses; /* As listed. */
    size_t n_addresses;
    bool is_out_of_memory;
};

static int compare_keys(const void *left, const void *right) {
    const struct host_key *a = left, *b = right;
    if (a->id != b->id) return COMPARE(a->id, b->id);
    return a->address.high != b->address.high ? COMPARE(a->address.high, b->address.high)
                                              : COMPARE(a->address.low, b->address.low);
}

static struct contact_log *log_of(struct exact_hosts *hosts, enum host_table table,
                                  const struct host_key *key) {
    struct exact_host *host = bsearch(key, hosts->hosts, hosts->n_hosts, sizeof *host, compare_keys);
    return host ? &host->logs[table] : NULL;
}

static void add_key(struct exact_hosts *hosts, struct host_key key) {
    for (size_t i = 0; i < hosts->n_hosts; i++)
        if (compare_keys(&hosts->hosts[i].key, &key) == 0) return;
    hosts->hosts[hosts->n_hosts++].key = key;
    hosts->filter[key.id % FILTER_BITS / 64] |= UINT64_C(1) << key.id % 64;
}

struct exact_hosts *exact_hosts_create(const struct detect_settings *settings) {
    const struct prefix_list *list = &settings->explained;
    struct hash_key key = hash_key_from_seed(settings->seed);
    struct exact_hosts *hosts = calloc(1, sizeof *hosts);
    if (hosts) hosts->hosts = calloc(2 * list->n, sizeof *hosts->hosts);
    if (hosts) hosts->addresses = calloc(list->n, sizeof *hosts->addresses);
    if (!hosts || !hosts->hosts || !hosts->addresses) {
        exact_hosts_free(hosts);
        return NULL;
    }
    for (const struct prefix *address = list->items; address < list->items + list->n; address++) {
        struct prefix scope = hosts->addresses[hosts->n_addresses++].scope =
            explained_scope(address, settings);
        if (address->length == family_bits(address->family)) add_key(hosts, host_key_of(key, address));
        if (address->family == FAMILY_IPV6 && scope.length == settings->ipv6_prefix)
            add_key(hosts, host_key_of(key, &scope));
    }
    qsort(hosts->hosts, hosts->n_hosts, sizeof *hosts->hosts, compare_keys);
    return hosts;
}

void exact_hosts_clear(struct exact_hosts *hosts) {
    for (struct exact_host *host = hosts->hosts; host < hosts->hosts + hosts->n_hosts; host++) {
        for (enum host_table table = 0; table < N_TABLES; table++) free(host->logs[table].items);
        *host = (struct exact_host){.key = host->key};
    }
    for (size_t i = 0; i < hosts->n_addresses; i++) hosts->addresses[i].sightings = (struct sightings){0};
    hosts->is_out_of_memory = false;
}

void exact_hosts_free(struct exact_hosts *hosts) {
    if (!hosts) return;
    exact_hosts_clear(hosts);
    free(hosts->hosts);
    free(hosts->addresses);
    free(hosts);
}

static int sort_log(struct contact_log *log) {
    size_t n_unsorted = log->n - log->n_sorted;
    if (!n_unsorted) return 0;
    uint64_t *unsorted = log->items + log->n_sorted,
             *merged = log->n > UINT32_MAX ? NULL : malloc(log->n * sizeof *merged);
    if (!merged) return -1;
    contacts_sort(unsorted, merged, n_unsorted);
    log->capacity = log->n;
    log->n = log->n_sorted = contacts_merge(merged, log->items, log->n_sorted, unsorted, n_unsorted);
    free(log->items);
    log->items = merged;
    return 0;
}

/* Repeats are dropped whenever the log has doubled. */
static void append(struct exact_hosts *hosts, struct contact_log *log, const uint64_t *contacts, size_t n,
                   const struct volume volumes[static N_DIRECTIONS]) {
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        volume_add(&log->volumes[direction], volumes[direction]);
    hosts->is_out_of_memory = hosts->is_out_of_memory ||
                              (log->n >= 2 * log->n_sorted + UNSORTED_MIN && sort_log(log)) ||
                              ARRAY_RESERVE(log, log->n + n);
    for (size_t i = 0; !hosts->is_out_of_memory && i < n; i++) log->items[log->n++] = contacts[i];
}

void exact_hosts_add_tuple(struct exact_hosts *hosts, enum host_table table, const struct tuple *tuple) {
    struct contact_log *log = log_of(hosts, table, &tuple->key);
    if (log) append(hosts, log, tuple->contacts, tuple->n_contacts, tuple->volumes);
}

void exact_hosts_add(struct exact_hosts *hosts, enum host_table table, const struct entries *entries) {
    for (size_t i = 0, n = entries->n; i < n; i++) {
        struct host_key key = {.id = entries->ids[i]};
        if (LIKELY(!(hosts->filter[key.id % FILTER_BITS / 64] >> key.id % 64 & 1))) continue;
        if (table_family(table) == FAMILY_IPV6) key.address = entries->addresses[i];
        struct contact_log *log = log_of(hosts, table, &key);
        uint64_t contact = entries->contacts[i];
        const struct volume volumes[] = {volume_unpack(entries->volumes[SENT][i]),
                                         volume_unpack(entries->volumes[RECEIVED][i])};
        if (log) append(hosts, log, &contact, 1, volumes);
    }
}

static void add_sightings(struct sightings *to, struct sightings more) {
    if (!more.packets[SENT] && !more.packets[RECEIVED]) return;
    bool is_first = !to->packets[SENT] && !to->packets[RECEIVED];
    to->first_ns = is_first ? more.first_ns : MIN_OF(to->first_ns, more.first_ns);
    to->last_ns = MAX_OF(to->last_ns, more.last_ns);
    to->packets[SENT] += more.packets[SENT];
    to->packets[RECEIVED] += more.packets[RECEIVED];
}

void exact_hosts_add_sightings(struct exact_hosts *hosts, const struct addressed_frame *frames,
                               size_t n_frames) {
    for (const struct addressed_frame *at = frames; at < frames + n_frames; at++)
        for (struct sighted *sighted = hosts->addresses; sighted < hosts->addresses + hosts->n_addresses;
             sighted++)
            add_sightings(&sighted->sightings,
                          (struct sightings){{prefix_contains(&sighted->scope, &at->source),
                                              prefix_contains(&sighted->scope, &at->destination)},
                                             at->frame->time_ns,
                                             at->frame->time_ns});
}

void exact_hosts_merge(struct exact_hosts *into, const struct exact_hosts *from) {
    into->is_out_of_memory |= from->is_out_of_memory;
    for (size_t i = 0; i < into->n_hosts; i++) {
        for (enum host_table table = 0; table < N_TABLES; table++) {
            const struct contact_log *log = &from->hosts[i].logs[table];
            append(into, &into->hosts[i].logs[table], log->items, log->n, log->volumes);
        }
    }
    for (size_t i = 0; i < into->n_addresses; i++)
        add_sightings(&into->addresses[i].sightings, from->addresses[i].sightings);
}

int exact_hosts_tuple(struct exact_hosts *hosts, enum host_table table, const struct host_key *key,
                      struct tuple *tuple) {
    struct contact_log *log = log_of(hosts, table, key);
    if (hosts->is_out_of_memory || sort_log(log)) return -1;
    *tuple = (struct tuple){.volumes = {log->volumes[SENT], log->volumes[RECEIVED]},
                            .n_contacts = (uint32_t)log->n,
                            .contacts = log->items,
                            .key = *key};
    return 0;
}

struct sightings exact_hosts_sightings(const struct exact_hosts *hosts, size_t position) {
    return hosts->addresses[position].sightings;
}
