#include "detect/judge/group_tables.h"

#include "detect/judge/memory.h"

/* Groups have no ARP, so that table lists their members, each with its excess as the service. */
#define GROUP_MEMBERS ARP_SENDERS

enum { GROUPS_SHARE = 32, PART_BYTES_MIN = 1 << 20, EXCESS_MAX = (1 << (32 - CONTACT_FLAG_BITS)) - 1 };

void group_tables_release(struct group_tables *tables) {
    for (size_t part = 0; part < GROUP_PARTS; part++) store_free(tables->stores[part]);
    for (size_t slot = 0; slot < TASK_WORKERS_MAX; slot++)
        host_reader_release(&tables->members_readers[slot]);
}

static int clear_tables(struct group_tables *tables, const struct detect_settings *settings) {
    size_t part_bytes = MAX_OF(settings->memory_bytes / GROUPS_SHARE / GROUP_PARTS, PART_BYTES_MIN);
    tables->tables.n_parts = GROUP_PARTS;
    for (size_t part = 0; part < GROUP_PARTS; part++) {
        struct error ignored;
        if (!tables->stores[part] && store_create(&tables->stores[part], part_bytes, &ignored)) return -1;
        store_clear(tables->stores[part]);
        for (enum host_table table = 0; table < N_TABLES; table++) {
            struct synopsis_options options = table_options(table, settings);
            tables->tables.of[table][part] = tables->synopses[part][table] =
                store_add_synopsis(tables->stores[part], &options);
        }
    }
    return 0;
}

static size_t select_marked(void *context, const struct entries *entries, uint32_t *positions) {
    const struct group_search *search = context;
    return KERNEL_PICK(group_marks_select)(search->marks.items, search->weights->n, search->context->key,
                                           entries, positions);
}

/* What a member's past excuses must not count against its group, so the group gets it as a success. */
static void add_excused(struct synopsis *synopsis, struct host *member, struct host_key group) {
    host_find_outcomes(member);
    if (!host_excuse_outages_in_group(member)) return;
    for (size_t i = 0; i < member->conversations.n; i++) {
        if (!is_undecided_probe(member->conversations.items[i])) continue;
        uint64_t contact = member->whole.contacts[i] | DID_OPEN << DIRECTION_FLAG_BITS | DID_SEND_DATA;
        synopsis_add_tuple(synopsis, &(struct tuple){.n_contacts = 1, .contacts = &contact, .key = group});
    }
}

static int add_member(struct synopsis *const *synopses, const struct group_search *search,
                      struct shard_scan *scan, const struct gathered_host *gathered, uint64_t group) {
    const struct population *population = search->population;
    uint64_t threshold = context_threshold(search->context, search->direction), excess = 0;
    struct prefix prefix = group_prefix(population_family(population), group);
    struct host_key key = host_key_of(search->context->key, &prefix);
    bool may_be_excused = search->direction == SENT && search->context->history;
    if (gathered->most_contacts > member_peers_max(threshold) || gathered->most_contacts >= threshold ||
        may_be_excused) {
        if (host_load(&scan->host, search->context, &scan->reader, gathered)) return -1;
        uint64_t peers = scan->host.peers[search->direction].all.value;
        if (peers >= threshold) return 0;
        excess = peers - MIN_OF(peers, member_peers_max(threshold));
        if (may_be_excused) add_excused(synopses[population->tables[0]], &scan->host, key);
    }
    for (size_t which = 0; which < population->n_tables; which++) {
        if (gathered->positions[which] == SIZE_MAX) continue;
        struct tuple tuple = *host_reader_tuple(&scan->reader, gathered, which);
        tuple.key = key;
        tuple.credit = 0;
        synopsis_add_tuple(synopses[population->tables[which]], &tuple);
    }
    if (!gathered->packets[search->direction] || !search->counts_members) return 0;
    uint64_t member =
        contact_make(gathered->key.id, (uint32_t)MIN_OF(excess, EXCESS_MAX) << CONTACT_FLAG_BITS | DID_OPEN);
    synopsis_add_tuple(synopses[GROUP_MEMBERS],
                       &(struct tuple){.n_contacts = 1, .contacts = &member, .key.id = key.id});
    return 0;
}

static int collect_shard(struct synopsis *const *synopses, const struct group_search *search,
                         struct shard_scan *scan, unsigned shard) {
    if (host_reader_begin(&scan->reader, &search->context->tables, search->population, shard)) return -1;
    host_reader_gather_selected(&scan->reader, select_marked, (void *)search);
    /* How early its members began to sample bounds a group's count too. Floors are added when it is judged.
     */
    for (size_t which = 0; which < search->population->n_tables; which++) {
        struct shard_losses losses = scan->reader.views[which].losses;
        losses.floor = 0;
        for (unsigned to = 0; to < SYNOPSIS_SHARDS; to++)
            synopsis_add_losses(synopses[search->population->tables[which]], to, &losses);
    }
    for (struct gathered_host gathered; host_reader_next(&scan->reader, &gathered);) {
        uint64_t group = group_of(search->context->key, population_family(search->population), &gathered.key);
        if (group_search_is_marked(search, group_cell(search->weights->n, group)) &&
            add_member(synopses, search, scan, &gathered, group))
            return -1;
    }
    return 0;
}

struct group_job {
    struct group_tables *tables;
    const struct group_search *search;
    group_visitor *visit;
    void *context;
    uint64_t window_floor;
};

static void collect_part(void *context, size_t slot, size_t part) {
    const struct group_job *job = context;
    struct shard_scan *scan = &job->search->scans[slot];
    for (size_t shard = part; shard < SYNOPSIS_SHARDS; shard += GROUP_PARTS)
        scan->is_out_of_memory |=
            collect_shard(job->tables->synopses[part], job->search, scan, (unsigned)shard) != 0;
}

static struct group_members members_of(struct merged_view *view, uint32_t group_id) {
    size_t position = merged_view_find(view, &(struct host_key){.id = group_id});
    if (position == SIZE_MAX) return (struct group_members){0};
    const struct tuple *tuple = merged_view_tuple(view, position);
    struct group_members members = {.n_addresses = tuple_peers(tuple, SENT).value};
    for (uint32_t i = 0; i < tuple->n_contacts; i++)
        members.excess += (uint32_t)tuple->contacts[i] >> CONTACT_FLAG_BITS;
    return members;
}

/* Every address of a group may have lost up to the floor. */
static void make_group(struct host *group, const struct group_search *search, uint64_t floor) {
    enum family family = population_family(search->population);
    uint64_t lost = floor << (family == FAMILY_IPV4 ? 8 : 16);
    group->is_group = true;
    group->address = prefix_widen(group->address, group_length(family));
    group->asked.lost += lost;
    group->peers[search->direction].lost += lost;
}

static int visit_shard(const struct group_job *job, size_t slot, unsigned shard) {
    const struct heavy_hosts all = {.min_contacts = 1, .min_packets = UINT64_MAX};
    const struct population of_members = {{GROUP_MEMBERS}, 1, {false, false}};
    const struct group_search *search = job->search;
    struct shard_scan *scan = &search->scans[slot];
    struct host_reader *members_reader = &job->tables->members_readers[slot];
    if (host_reader_begin(&scan->reader, &job->tables->tables, search->population, shard) ||
        host_reader_gather_heavy(&scan->reader, &all) ||
        host_reader_begin(members_reader, &job->tables->tables, &of_members, shard) ||
        host_reader_gather_heavy(members_reader, &all))
        return -1;
    for (struct gathered_host gathered; host_reader_next(&scan->reader, &gathered);) {
        struct group_members members = members_of(&members_reader->views[0], gathered.key.id);
        if (host_load(&scan->host, search->context, &scan->reader, &gathered)) return -1;
        make_group(&scan->host, search, job->window_floor);
        if (job->visit(job->context, slot, &members)) return -1;
    }
    return 0;
}

static void visit_task(void *context, size_t slot, size_t shard) {
    const struct group_job *job = context;
    job->search->scans[slot].is_out_of_memory |= visit_shard(job, slot, (unsigned)shard) != 0;
}

static uint64_t floor_of(const struct group_tables *tables, enum host_table table) {
    uint64_t highest = 0;
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
        uint64_t floor = 0;
        for (size_t part = 0; part < GROUP_PARTS; part++)
            floor += synopsis_losses(tables->synopses[part][table], shard)->floor;
        highest = MAX_OF(highest, floor);
    }
    return highest;
}

int group_tables_visit(struct group_tables *tables, const struct group_search *search, group_visitor *visit,
                       void *context) {
    const struct window_context *window = search->context;
    struct group_job job = {tables, search, visit, context,
                            sketch_sets_floor(window->sketches->parts, window->sketches->n_parts,
                                              search->direction, window->settings)};
    if (clear_tables(tables, window->settings)) return -1;
    worker_pool_run(search->pool, collect_part, &job, GROUP_PARTS);
    struct side_summary *summary = &search->scans->sides[search->direction].summary;
    tables->floor = floor_of(tables, search->population->tables[0]);
    summary->floor = MAX_OF(summary->floor, tables->floor);
    worker_pool_run(search->pool, visit_task, &job, SYNOPSIS_SHARDS);
    for (size_t slot = 0; slot < TASK_WORKERS_MAX; slot++)
        if (search->scans[slot].is_out_of_memory) return -1;
    return 0;
}
