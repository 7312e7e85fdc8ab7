#include "detect/explain/steps.h"

enum { UNION_BYTES = 16 << 20 };

void host_loader_release(struct host_loader *loader) {
    host_reader_release(&loader->reader);
    store_free(loader->store);
}

/* The hosts of a population that lie in a prefix. */
struct wanted_hosts {
    const struct window_context *context;
    const struct population *population;
    struct prefix prefix;
};

static struct prefix address_of(const struct window_context *context, enum host_table table,
                                const struct host_key *key) {
    return table_address(table, key, context->key, (unsigned)context->settings->ipv6_prefix);
}

static bool is_wanted(const struct wanted_hosts *wanted, struct host_key key) {
    struct prefix address = address_of(wanted->context, wanted->population->tables[0], &key);
    return prefix_contains(&wanted->prefix, &address);
}

static size_t select_wanted(void *wanted, const struct entries *entries, uint32_t *positions) {
    size_t n = 0;
    for (uint32_t i = 0; i < entries->n; i++)
        if (is_wanted(wanted, entry_key(entries, i))) positions[n++] = i;
    return n;
}

static int gather_wanted(struct host_reader *reader, const struct table_parts *tables,
                         struct wanted_hosts *wanted, unsigned shard) {
    if (host_reader_begin(reader, tables, wanted->population, shard)) return -1;
    host_reader_gather_selected(reader, select_wanted, wanted);
    return 0;
}

static bool next_wanted(struct host_reader *reader, const struct wanted_hosts *wanted,
                        struct gathered_host *host) {
    while (host_reader_next(reader, host))
        if (is_wanted(wanted, host->key)) return true;
    return false;
}

static int load_from_tables(struct host_reader *reader, const struct table_parts *tables,
                            struct wanted_hosts *wanted, struct host *host) {
    struct gathered_host gathered;
    if (gather_wanted(reader, tables, wanted,
                      shard_of(host_key_of(wanted->context->key, &wanted->prefix).id)))
        return -1;
    if (!next_wanted(reader, wanted, &gathered)) return 0;
    return host_load(host, wanted->context, reader, &gathered) ? -1 : 1;
}

static int load_exactly(struct exact_hosts *exact, const struct wanted_hosts *wanted, struct host *host) {
    struct host_key key = host_key_of(wanted->context->key, &wanted->prefix);
    struct tuple tuples[2] = {0};
    for (size_t which = 0; which < wanted->population->n_tables; which++)
        if (exact_hosts_tuple(exact, wanted->population->tables[which], &key, &tuples[which])) return -1;
    if (!tuples[0].n_contacts && !tuples[1].n_contacts) return 0;
    return host_load_unsampled(host, wanted->context, wanted->population, tuples) ? -1 : 1;
}

static void add_member(struct explained_side *side, struct member member) {
    if (!member.packets) return;
    side->n_members++;
    for (struct member *held = side->busiest; held < side->busiest + MEMBERS_MAX && member.packets; held++) {
        if (member.packets != held->packets ? member.packets < held->packets
                                            : prefix_compare(&member.address, &held->address) > 0)
            continue;
        struct member displaced = *held;
        *held = member;
        member = displaced;
    }
}

/* Adds the tuples of one shard's members to `synopses`, all under the key of the prefix's first address. */
static int collect_members(struct host_reader *reader, struct wanted_hosts *wanted, unsigned shard,
                           struct synopsis *const *synopses, struct explanation *explanation) {
    const struct population *population = wanted->population;
    struct host_key key = host_key_of(wanted->context->key, &wanted->prefix);
    if (gather_wanted(reader, &wanted->context->tables, wanted, shard)) return -1;
    for (size_t which = 0; which < population->n_tables; which++) {
        struct shard_losses losses = reader->views[which].losses;
        explanation->is_exact &= !losses.floor;
        losses.floor = 0;
        synopsis_add_losses(synopses[which], shard_of(key.id), &losses);
    }
    for (struct gathered_host member; next_wanted(reader, wanted, &member);) {
        struct prefix address = address_of(wanted->context, population->tables[0], &member.key);
        for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
            if (population->holds[direction])
                add_member(&explanation->sides[direction],
                           (struct member){address, member.packets[direction]});
        for (size_t which = 0; which < population->n_tables; which++) {
            if (member.positions[which] == SIZE_MAX) continue;
            struct tuple tuple = *host_reader_tuple(reader, &member, which);
            tuple.key = key;
            tuple.credit = 0;
            synopsis_add_tuple(synopses[which], &tuple);
        }
    }
    return 0;
}

static int load_union(struct host_loader *loader, struct wanted_hosts *wanted,
                      struct explanation *explanation, struct host *host) {
    const struct population *population = wanted->population;
    struct table_parts tables = {.n_parts = 1};
    struct synopsis *synopses[2] = {0};
    struct error ignored;
    if (!loader->store && store_create(&loader->store, UNION_BYTES, &ignored)) return -1;
    store_clear(loader->store);
    for (size_t which = 0; which < population->n_tables; which++) {
        struct synopsis_options options = table_options(population->tables[which], wanted->context->settings);
        options.bucket_entries = 0;
        tables.of[population->tables[which]][0] = synopses[which] =
            store_add_synopsis(loader->store, &options);
    }
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++)
        if (collect_members(&loader->reader, wanted, shard, synopses, explanation)) return -1;
    return load_from_tables(&loader->reader, &tables, wanted, host);
}

int host_loader_load(struct host_loader *loader, const struct window_context *context,
                     const struct population *population, struct explanation *explanation,
                     struct host *host) {
    enum host_table table = population->tables[0];
    unsigned host_length = address_of(context, table, &(struct host_key){0}).length;
    struct wanted_hosts wanted = {context, population, prefix_widen(explanation->address, host_length)};
    if (wanted.prefix.length < host_length) return load_union(loader, &wanted, explanation, host);
    if (loader->exact && table != ARP_SENDERS) return load_exactly(loader->exact, &wanted, host);
    return load_from_tables(&loader->reader, &context->tables, &wanted, host);
}

static bool is_unnamed(const struct prefix *example, uint32_t id) {
    return !example->length && example->bits.low == id;
}

/* One host may be the example of many services. */
static void name_example(struct explained_side *side, uint32_t id, struct prefix address) {
    for (struct service_row *row = side->rows; row < side->rows + side->n_rows; row++)
        for (size_t i = 0; i < row->n_examples; i++)
            if (is_unnamed(&row->examples[i], id)) row->examples[i] = address;
}

static size_t select_by_id(void *id, const struct entries *entries, uint32_t *positions) {
    size_t n = 0;
    for (uint32_t i = 0; i < entries->n; i++)
        if (entries->ids[i] == *(uint32_t *)id) positions[n++] = i;
    return n;
}

int host_loader_name_examples(struct host_loader *loader, const struct window_context *context,
                              enum direction direction, struct explained_side *side) {
    /* A client's peers are destinations, and a destination's are prefixes in either role. */
    const struct population peers = direction == SENT
                                        ? (struct population){{IPV6_DESTINATIONS}, 1, {0}}
                                        : (struct population){{IPV6_CLIENTS, IPV6_SERVERS}, 2, {0}};
    for (struct service_row *row = side->rows; row < side->rows + side->n_rows; row++) {
        size_t n_named = 0;
        for (const struct prefix *example = row->examples; example < row->examples + row->n_examples;
             example++) {
            uint32_t id = (uint32_t)example->bits.low;
            if (!example->length) {
                if (host_reader_begin(&loader->reader, &context->tables, &peers, shard_of(id))) return -1;
                host_reader_gather_selected(&loader->reader, select_by_id, &id);
            }
            for (struct gathered_host peer; !example->length && host_reader_next(&loader->reader, &peer);)
                if (peer.key.id == id)
                    name_example(side, id, address_of(context, peers.tables[0], &peer.key));
            if (example->length) row->examples[n_named++] = *example;
        }
        row->n_examples = n_named;
    }
    return 0;
}
