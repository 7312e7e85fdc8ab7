#include "detect/judge/group_tables.h"

#include "detect/judge/memory.h"

#include <stdlib.h>
#include <string.h>

/* Groups have no ARP, so that table lists their members, each with its excess as the service. */
#define GROUP_MEMBERS ARP_SENDERS

enum { GROUPS_SHARE = 32, PART_BYTES_MIN = 1 << 20, EXCESS_MAX = (1 << (32 - CONTACT_FLAG_BITS)) - 1 };

/* A round reads all the logs, so there are not many more than this. The tables then evict. */
enum { ROUNDS_MAX = 64, ROUND_DIVISOR = 3 };

void group_tables_release(struct group_tables *tables) {
    free(tables->marks.items);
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
    bool may_give_up, has_given_up[GROUP_PARTS];
};

/* Whether they have evicted, or have samples of under half the size that the window's own allow. */
static bool are_too_full(struct synopsis *const *synopses, uint64_t sample_size) {
    for (enum host_table table = 0; table < N_TABLES; table++) {
        for (unsigned shard = 0; !synopsis_is_empty(synopses[table]) && shard < SYNOPSIS_SHARDS; shard++) {
            const struct shard_losses *losses = synopsis_losses(synopses[table], shard);
            if (losses->floor || losses->sampled_from < sample_size / 2) return true;
        }
    }
    return false;
}

static void collect_part(void *context, size_t slot, size_t part) {
    struct group_job *job = context;
    struct shard_scan *scan = &job->search->scans[slot];
    uint64_t sample_size = job->search->context->settings->sample_size;
    job->has_given_up[part] = false;
    for (size_t shard = part; shard < SYNOPSIS_SHARDS && !job->has_given_up[part]; shard += GROUP_PARTS) {
        scan->is_out_of_memory |=
            collect_shard(job->tables->synopses[part], job->search, scan, (unsigned)shard) != 0;
        for (size_t which = 0; which < job->search->population->n_tables; which++)
            sample_size = MIN_OF(sample_size, scan->reader.views[which].losses.sampled_from);
        job->has_given_up[part] = job->may_give_up && are_too_full(job->tables->synopses[part], sample_size);
    }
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

/* Keeps the marks from word `first` on, until it has `n_marks`. Returns where the next round starts. */
static size_t mark_round(uint32_t *round, const uint32_t *all, size_t n_words, size_t first, size_t n_marks) {
    size_t end = first;
    memset(round, 0, n_words * sizeof *round);
    for (size_t n = 0; end < n_words && (n < n_marks || !all[end]); end++)
        n += (size_t)__builtin_popcount(round[end] = all[end]);
    return end;
}

/* Returns false if the round must be smaller. */
static bool run_round(struct group_job *job) {
    const struct group_search *search = job->search;
    worker_pool_run(search->pool, collect_part, job, GROUP_PARTS);
    for (size_t part = 0; part < GROUP_PARTS; part++)
        if (job->has_given_up[part]) return false;
    job->tables->floor = MAX_OF(job->tables->floor, floor_of(job->tables, search->population->tables[0]));
    worker_pool_run(search->pool, visit_task, job, SYNOPSIS_SHARDS);
    return true;
}

int group_tables_visit(struct group_tables *tables, const struct group_search *search, group_visitor *visit,
                       void *context) {
    const struct window_context *window = search->context;
    size_t n_words = search->marks.n, n_marks = 0;
    if (ARRAY_RESERVE(&tables->marks, n_words)) return -1;
    for (size_t word = 0; word < n_words; word++)
        n_marks += (size_t)__builtin_popcount(search->marks.items[word]);
    struct group_search round = *search;
    round.marks.items = tables->marks.items;
    struct group_job job = {tables, &round, visit, context,
                            .window_floor =
                                sketch_sets_floor(window->sketches->parts, window->sketches->n_parts,
                                                  search->direction, window->settings)};
    tables->floor = 0;
    for (size_t first = 0, n_taken = n_marks, least = MAX_OF(n_marks / ROUNDS_MAX, MARKS_PER_WORD);
         first < n_words;) {
        size_t end = mark_round(round.marks.items, search->marks.items, n_words, first, n_taken);
        job.may_give_up = n_taken > least;
        if (clear_tables(tables, window->settings)) return -1;
        if (run_round(&job))
            first = end;
        else
            n_taken = MAX_OF(n_taken / ROUND_DIVISOR, least);
    }
    struct side_summary *summary = &search->scans->sides[search->direction].summary;
    summary->floor = MAX_OF(summary->floor, tables->floor);
    for (size_t slot = 0; slot < TASK_WORKERS_MAX; slot++)
        if (search->scans[slot].is_out_of_memory) return -1;
    return 0;
}
