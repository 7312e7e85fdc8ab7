#include "detect/judge/shard_scan.h"

#include "detect/judge/memory.h"
#include "detect/judge/partial.h"
#include "detect/rules/rules.h"

#include <stdlib.h>

enum {
    /* In a window this large, only hosts with this many peers can be runners-up: the others are too many. */
    LARGE_WINDOW_PACKETS = 1 << 16,
    RUNNER_UP_PEERS_MIN = 12,
    /* A flood's sources would only crowd each other out of the history, so in a shard that has many times its
       room, just the hosts with a few entries are remembered. */
    CROWDED_SHARD_FACTOR = 8,
    CROWDED_ENTRIES_MIN = 4,
};

void shard_scan_release(struct shard_scan *scan) {
    host_reader_release(&scan->reader);
    host_release(&scan->host);
    history_update_release(&scan->history_update);
    free(scan->findings.items);
    free(scan->talkers.items);
    for (struct scan_side *side = scan->sides; side < scan->sides + N_DIRECTIONS; side++)
        for (size_t family = 0; family < N_FAMILIES; family++) free(side->weights[family].items);
}

void shard_scan_clear(struct shard_scan *scan) {
    scan->findings.n = scan->talkers.n = 0;
    scan->is_out_of_memory = false;
    for (struct scan_side *side = scan->sides; side < scan->sides + N_DIRECTIONS; side++) {
        for (size_t family = 0; family < N_FAMILIES; family++) side->weights[family].n = 0;
        side->summary = (struct side_summary){0};
        side->has_findings = false;
    }
}

/* The places that are not in use have no peers. */
static void rank_by_peers(struct runner_up ranked[static RUNNERS_UP_MAX], struct runner_up runner_up) {
    for (struct runner_up *held = ranked; held < ranked + RUNNERS_UP_MAX && runner_up.peers; held++) {
        if (runner_up.peers != held->peers ? runner_up.peers < held->peers
                                           : prefix_compare(&runner_up.address, &held->address) > 0)
            continue;
        struct runner_up displaced = *held;
        *held = runner_up;
        runner_up = displaced;
    }
}

static void add_runner_up(struct side_summary *summary, struct runner_up runner_up) {
    rank_by_peers(summary->runners_up, runner_up);
    summary->n_runners_up += summary->n_runners_up < RUNNERS_UP_MAX;
}

/* One shard of one population. */
struct visit {
    struct shard_scan *scan;
    const struct scan_plan *plan;
    const struct window_context *context;
    const struct population *population;
    struct group_weights *weights[N_DIRECTIONS]; /* NULL where there are no groups. */
    uint64_t runner_up_peers;                    /* The fewest that make one. */
    bool remembers;
};

/* The fewest contacts with which a host is of any interest in one direction. It only rises during a
 * detection. */
static uint64_t interesting_contacts(const struct visit *visit, enum direction direction) {
    const struct window_context *context = visit->context;
    const struct scan_side *side = &visit->scan->sides[direction];
    if (!visit->population->holds[direction]) return UINT64_MAX;
    uint64_t least = context_threshold(context, direction);
    if (direction == SENT)
        least = MIN_OF(MIN_OF(least, context->unused_threshold),
                       MIN_OF(context->sweep_threshold, context->port_threshold));
    else
        least = MIN_OF(least, MAX_OF(context->flood_threshold / REFLECTOR_SHARE, 1));
    if (side->has_findings || context->sketches->is_open) return least;
    return MIN_OF(least, MAX_OF(side->summary.runners_up[RUNNERS_UP_MAX - 1].peers, visit->runner_up_peers));
}

static void add_weight(const struct visit *visit, enum direction direction, const struct host_key *key,
                       uint64_t weight) {
    struct group_weights *weights = visit->weights[direction];
    if (!weights || !weight) return;
    uint64_t group = group_of(visit->context->key, population_family(visit->population), key);
    group_weights_add(weights, group_cell(weights->n, group), weight);
}

static void weigh_light_entries(const struct visit *visit, enum direction direction) {
    const struct weight_table *table = &visit->scan->reader.weights;
    if (!visit->weights[direction] || table->heavy_weight == 1) return;
    group_add_kernel *add_light = KERNEL_PICK(group_weights_add_light);
    for (const struct weighed_run *run = table->runs; run < table->runs + table->n_runs; run++)
        add_light(visit->weights[direction], visit->context, direction, run, table->heavy_weight);
}

/* Notes what the host's verdicts of one direction mean for the summary and for its group. */
static void sum_up(const struct visit *visit, enum direction direction, bool is_found) {
    const struct host *host = &visit->scan->host;
    struct scan_side *side = &visit->scan->sides[direction];
    uint64_t peers = host->peers[direction].all.value,
             threshold = context_threshold(visit->context, direction);
    side->has_findings |= is_found;
    if (!is_found && peers >= threshold) {
        side->summary.excused++;
        rank_by_peers(side->summary.busiest_excused, (struct runner_up){host->address, peers});
    }
    if (!side->has_findings && peers >= visit->runner_up_peers) {
        bool is_by_probes = direction == SENT && visit->context->settings->count == COUNT_PROBES;
        uint64_t nearest =
            is_by_probes ? peer_sample_share(&host->asked, host_count(host, IS_PROBE)).value : peers;
        if (nearest >= visit->runner_up_peers)
            add_runner_up(&side->summary, (struct runner_up){host->address, nearest});
    }
    if (peers >= threshold) return;
    if (needs_answers(visit->context->settings))
        peers = host_count(host, direction == SENT ? HAS_FAILED : IS_UNSERVED) << host->whole.level;
    add_weight(visit, direction, &host->key,
               direction == SENT ? MIN_OF(peers, member_peers_max(threshold)) : peers);
}

static bool keep(struct shard_scan *scan, bool is_found, const struct finding *finding) {
    scan->is_out_of_memory |= is_found && ARRAY_PUSH(&scan->findings, *finding);
    return is_found;
}

static int judge_source(const struct visit *visit) {
    struct shard_scan *scan = visit->scan;
    struct host *host = &scan->host;
    struct finding finding;
    host_excuse_outages(host);
    bool is_victim = keep(scan, judge_backscatter(host, &finding), &finding);
    bool is_scanner = keep(scan, judge_scanner(host, is_victim, &finding), &finding);
    bool is_found = keep(scan, judge_port_scan(host, &finding), &finding) || is_victim || is_scanner;
    bool may_sweep =
        !is_scanner && (host->all_traits & HAS_FAILED) && visit->context->sweep_threshold != UINT64_MAX;
    if (visit->remembers && (host->all_traits & (HAS_FAILED | HAS_SUCCEEDED)) &&
        (host_recall_attempts(host) || host_remember(host, &scan->history_update)))
        return -1;
    if (visit->remembers) host_remember_tcp(host);
    if (may_sweep && !visit->remembers && host_recall_attempts(host)) return -1;
    is_found |= may_sweep && keep(scan, judge_sweep(host, &finding), &finding);
    sum_up(visit, SENT, is_found);
    return 0;
}

static void judge_destination(const struct visit *visit) {
    struct shard_scan *scan = visit->scan;
    struct finding finding;
    bool is_hot = keep(scan, judge_hot(&scan->host, &finding), &finding);
    sum_up(visit, RECEIVED, keep(scan, judge_flood(&scan->host, &finding), &finding) || is_hot);
}

int shard_scan_judge_host(struct shard_scan *scan, const struct scan_plan *plan,
                          const struct population *population) {
    const struct visit visit = {scan, plan, plan->context, population, .runner_up_peers = UINT64_MAX};
    shard_scan_clear(scan);
    if (population->holds[SENT] && judge_source(&visit)) return -1;
    if (population->holds[RECEIVED]) judge_destination(&visit);
    return scan->is_out_of_memory ? -1 : 0;
}

static int visit_host(const struct visit *visit, const struct gathered_host *gathered) {
    const struct window_context *context = visit->context;
    const struct population *population = visit->population;
    struct shard_scan *scan = visit->scan;
    if (population->holds[SENT] && gathered->packets[SENT] >= visit->plan->talker_packets) {
        struct prefix address = table_address(population->tables[0], &gathered->key, context->key,
                                              (unsigned)context->settings->ipv6_prefix);
        if (ARRAY_PUSH(&scan->talkers, (struct talker){gathered->key.id, {address, gathered->packets[SENT]}}))
            return -1;
    }
    /* Where outcomes matter, they decide what a host adds to its group. */
    if (!needs_answers(context->settings) && gathered->packets[RECEIVED] < context->flood_threshold &&
        gathered->most_contacts < interesting_contacts(visit, population->holds[SENT] ? SENT : RECEIVED)) {
        for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
            add_weight(visit, direction, &gathered->key, gathered->most_contacts);
        return 0;
    }
    if (host_load(&scan->host, context, &scan->reader, gathered)) return -1;
    host_find_outcomes(&scan->host);
    if (context_is_partial(context)) host_remember_partial(&scan->host);
    if (population->holds[SENT] && judge_source(visit)) return -1;
    if (population->holds[RECEIVED]) judge_destination(visit);
    return 0;
}

static int visit_shard(struct visit *visit, unsigned shard) {
    const struct window_context *context = visit->context;
    const struct population *population = visit->population;
    struct host_reader *reader = &visit->scan->reader;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        if (!population->holds[direction] || !has_groups(context, direction, population_family(population)))
            continue;
        struct group_weights *weights = &visit->scan->sides[direction].weights[population_family(population)];
        if (!weights->n &&
            ARRAY_FILL_ZEROS(weights, group_cells_for(context, direction, visit->plan->counted_packets)))
            return -1;
        visit->weights[direction] = weights;
    }
    if (host_reader_begin(reader, &context->tables, population, shard)) return -1;

    struct heavy_hosts heavy = {
        .min_contacts = MIN_OF(interesting_contacts(visit, SENT), interesting_contacts(visit, RECEIVED)),
        .min_packets = MIN_OF(population->holds[SENT] ? visit->plan->talker_packets : UINT64_MAX,
                              population->holds[RECEIVED] ? context->flood_threshold : UINT64_MAX)};
    if (context->history && population->holds[SENT]) heavy.wanted = history_of_shard(context->history, shard);
    if (visit->remembers) {
        bool is_crowded =
            host_reader_n_entries(reader) > CROWDED_SHARD_FACTOR * history_shard_capacity(context->history);
        heavy.min_contacts = is_crowded ? MIN_OF(heavy.min_contacts, CROWDED_ENTRIES_MIN) : 1;
    }
    if (host_reader_gather_heavy(reader, &heavy)) return -1;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        weigh_light_entries(visit, direction);
    for (struct gathered_host gathered; host_reader_next(reader, &gathered);)
        if (visit_host(visit, &gathered)) return -1;
    return 0;
}

void shard_scan_run(struct shard_scan *scan, const struct scan_plan *plan, size_t task) {
    const struct window_context *context = plan->context;
    bool remembers = context->history && context->sketches->is_remembered;
    unsigned shard = task % SYNOPSIS_SHARDS;
    const struct population *first = plan->populations + task / SYNOPSIS_SHARDS;
    for (const struct population *population = first;
         population < first + (context->history ? plan->n_populations : 1); population++) {
        struct visit visit = {scan,
                              plan,
                              context,
                              population,
                              .runner_up_peers =
                                  plan->counted_packets < LARGE_WINDOW_PACKETS ? 1 : RUNNER_UP_PEERS_MIN,
                              .remembers = remembers && population->holds[SENT]};
        scan->is_out_of_memory |= visit_shard(&visit, shard) != 0;
    }
    if (remembers)
        scan->is_out_of_memory |= history_commit(context->history, shard, &scan->history_update,
                                                 context->last_seconds, context_oldest_seconds(context)) != 0;
}

static void merge_side(struct scan_side *into, struct scan_side *from) {
    for (size_t family = 0; family < N_FAMILIES; family++) {
        struct group_weights weights = into->weights[family];
        if (weights.n) {
            group_weights_merge(&into->weights[family], &from->weights[family]);
        } else {
            into->weights[family] = from->weights[family];
            from->weights[family] = weights;
        }
    }
    into->has_findings |= from->has_findings;
    into->summary.excused += from->summary.excused;
    for (size_t i = 0; i < RUNNERS_UP_MAX; i++)
        rank_by_peers(into->summary.busiest_excused, from->summary.busiest_excused[i]);
    for (size_t i = 0; i < from->summary.n_runners_up; i++)
        add_runner_up(&into->summary, from->summary.runners_up[i]);
}

int shard_scan_move_findings(struct shard_scan *into, struct shard_scan *from) {
    int status = ARRAY_APPEND(&into->findings, &from->findings);
    from->findings.n = 0;
    return status;
}

void shard_scan_merge(struct shard_scan *into, struct shard_scan *from) {
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        merge_side(&into->sides[direction], &from->sides[direction]);
    into->is_out_of_memory |= from->is_out_of_memory || shard_scan_move_findings(into, from) ||
                              ARRAY_APPEND(&into->talkers, &from->talkers);
}
