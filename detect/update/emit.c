/* From conversations to the tables and the totals. From here on, all is ids. */
#include "detect/explain/exact_hosts.h"
#include "detect/update/stages.h"

enum { STALE_BITS_RECORDS = 1 << 17 };

/* One host of each record, as a key and as a peer. In IPv4 the two are the same. */
struct hashed_hosts {
    const uint32_t *whole_ids, *prefix_ids;
    const struct ipv6 *wholes, *prefixes;
    uint32_t ids[2][RECORDS_MAX];
    struct ipv6 cut[RECORDS_MAX];
};

static void hash_wholes(const struct sketch_set *set, const struct records *records, size_t which,
                        struct hashed_hosts *hosts) {
    hosts->whole_ids = hosts->prefix_ids = hosts->ids[0];
    hosts->wholes = hosts->prefixes = records->hosts[which];
    hash_addresses(set->key, records->family, records->hosts[which], records->n, hosts->ids[0]);
}

static void hash_prefixes(const struct sketch_set *set, const struct records *records, size_t which,
                          struct hashed_hosts *hosts) {
    struct ipv6 kept_bits = ipv6_mask(set->ipv6_prefix);
    const struct ipv6 *wholes = records->hosts[which];
    for (size_t i = 0; i < records->n; i++) hosts->cut[i] = ipv6_and(wholes[i], kept_bits);
    hash_addresses(set->key, FAMILY_IPV6, hosts->cut, records->n, hosts->ids[1]);
    hosts->prefixes = hosts->cut;
    hosts->prefix_ids = hosts->ids[1];
}

static void add_large(struct sketch_set *set, enum host_table table, const struct entries *entries,
                      const struct volume *volumes, const bool holds[static N_DIRECTIONS],
                      enum family family) {
    for (size_t i = 0; i < entries->n; i++) {
        uint64_t contact = entries->contacts[i];
        struct tuple tuple = {.n_contacts = 1, .contacts = &contact, .key.id = entries->ids[i]};
        if (family == FAMILY_IPV6) tuple.key.address = entries->addresses[i];
        enum direction direction = contact_flags(contact, SENT) ? SENT : RECEIVED;
        if (holds[direction]) tuple.volumes[direction] = volumes[i];
        synopsis_add_tuple(set->tables[table], &tuple);
        if (set->exact) exact_hosts_add_tuple(set->exact, table, &tuple);
    }
}

/* Adds the records under their first host or their second. */
static void add_to_table(const struct update_target *target, enum host_table table,
                         const struct records *records, const struct hashed_hosts hosts[static 2],
                         size_t which) {
    const struct hashed_hosts *own = &hosts[which], *other = &hosts[!which];
    bool is_whole = table == IPV6_DESTINATIONS, is_joined = joins_directions(target->settings);
    const bool holds[N_DIRECTIONS] = {table_holds(table, SENT, is_joined),
                                      table_holds(table, RECEIVED, is_joined)};
    const uint32_t *restrict peers = is_whole ? other->prefix_ids : other->whole_ids;
    const uint32_t *restrict from = records->labels;
    uint32_t labels[RECORDS_MAX];
    uint64_t contacts[RECORDS_MAX];
    size_t n = records->n;
    if (which == 0)
        for (size_t i = 0; i < n; i++) labels[i] = label_shuffle(from[i], peers[i]);
    else if (follows_thesis(target->settings))
        for (size_t i = 0; i < n; i++) labels[i] = label_shuffle(label_mirror_by_pair(from[i]), peers[i]);
    else
        for (size_t i = 0; i < n; i++) labels[i] = label_shuffle(label_mirror(from[i]), peers[i]);
    for (size_t i = 0; i < n; i++) contacts[i] = contact_make(peers[i], labels[i]);

    struct entries entries = {.ids = is_whole ? own->whole_ids : own->prefix_ids,
                              .contacts = contacts,
                              .volumes = {records->volumes[which], records->volumes[!which]},
                              .addresses = is_whole ? own->wholes : own->prefixes,
                              .n = n};
    if (records->large_volumes) {
        add_large(target->set, table, &entries, records->large_volumes, holds, records->family);
        return;
    }
    synopsis_add(target->set->tables[table], &entries);
    if (UNLIKELY(target->set->exact)) exact_hosts_add(target->set->exact, table, &entries);
}

/* A record without packets in this direction counts those of the other again, which changes nothing. */
static void count_distinct(struct global_sketches *global, const struct records *records,
                           const struct hashed_hosts hosts[static 2], enum direction direction) {
    uint32_t ids[N_DISTINCT_COUNTS][RECORDS_MAX];
    const struct hashed_hosts *from = &hosts[direction], *to = &hosts[!direction];
    size_t n = records->n;
    for (size_t i = 0; i < n; i++) {
        mask has_packets = when(contact_flags(records->labels[i], direction));
        uint32_t source = ids[DISTINCT_SOURCES][i] =
            choose(has_packets, from->prefix_ids[i], to->prefix_ids[i]);
        uint32_t destination = ids[DISTINCT_DESTINATIONS][i] =
            choose(has_packets, to->whole_ids[i], from->whole_ids[i]);
        ids[DISTINCT_PAIRS][i] = hash_pair(source, destination);
    }
    bool is_due = (global->n_since_stale_bits += (uint32_t)n) >= STALE_BITS_RECORDS;
    if (is_due) global->n_since_stale_bits = 0;
    for (size_t which = 0; which < N_DISTINCT_COUNTS; which++) {
        if (is_due) global->stale_bits[which] = hyperloglog_stale_bits(&global->distinct[which]);
        hyperloglog_add_each(&global->distinct[which], ids[which], n, global->stale_bits[which]);
    }
}

/* The server's packets of a ping have a type of their own, and a large volume is too much for a column.
 * Returns how many of the packed packets it has counted. */
static uint32_t count_apart(struct sketch_set *set, const struct records *records, size_t i) {
    uint32_t label = records->labels[i], service = label_service(label);
    enum direction of_server = label & LABEL_AS_SERVER ? SENT : RECEIVED;
    uint32_t packed_packets = records->volumes[of_server][i] >> PACKED_BYTE_BITS;
    uint64_t packets = records->large_volumes ? records->large_volumes[i].packets : packed_packets;
    if (contact_flags(label, of_server)) service = service_of_reply(service);
    if (packets) lossy_counting_add(&set->global.services, service_id(set->key, service), NULL, packets);
    return packed_packets;
}

static void count_services(struct sketch_set *set, const struct records *records) {
    const struct hash_key key = set->key;
    uint32_t ids[RECORDS_MAX], weights[RECORDS_MAX], apart[RECORDS_MAX];
    size_t n = records->n;
    for (size_t i = 0; records->large_volumes && i < n; i++) count_apart(set, records, i);
    if (records->large_volumes) return;
    for (size_t i = 0; i < n; i++) {
        uint32_t service = label_service(records->labels[i]);
        ids[i] = service_id(key, service);
        weights[i] = (records->volumes[SENT][i] >> PACKED_BYTE_BITS) +
                     (records->volumes[RECEIVED][i] >> PACKED_BYTE_BITS);
        apart[i] = when(service_protocol(service) - PROTOCOL_ICMP <= PROTOCOL_ICMPV6 - PROTOCOL_ICMP);
    }
    for (size_t k = 0, n_apart = compress(apart, NULL, n, apart); k < n_apart; k++)
        weights[apart[k]] -= count_apart(set, records, apart[k]);
    lossy_counting_add_each(&set->global.services, ids, weights, n);
}

void KERNEL(emit_records)(const struct update_target *target, const struct records *records) {
    if (!records->n) return;
    struct sketch_set *set = target->set;
    bool is_joined = joins_directions(target->settings);
    struct hashed_hosts hosts[2];
    hash_wholes(set, records, 1, &hosts[1]);
    if (records->family == FAMILY_IPV4) {
        hash_wholes(set, records, 0, &hosts[0]);
        add_to_table(target, IPV4_CLIENTS, records, hosts, 0);
        add_to_table(target, IPV4_SERVERS, records, hosts, 1);
    } else {
        /* Where answers do not matter, a source is only ever a prefix. */
        hosts[0].whole_ids = hosts[0].ids[1];
        if (needs_answers(target->settings)) {
            hash_wholes(set, records, 0, &hosts[0]);
            hash_prefixes(set, records, 1, &hosts[1]);
        }
        hash_prefixes(set, records, 0, &hosts[0]);
        add_to_table(target, IPV6_CLIENTS, records, hosts, 0);
        add_to_table(target, IPV6_DESTINATIONS, records, hosts, 1);
        if (needs_answers(target->settings)) add_to_table(target, IPV6_SERVERS, records, hosts, 1);
        if (is_joined) add_to_table(target, IPV6_DESTINATIONS, records, hosts, 0);
    }
    count_distinct(&set->global, records, hosts, SENT);
    if (is_joined) count_distinct(&set->global, records, hosts, RECEIVED);
    count_services(set, records);
}
