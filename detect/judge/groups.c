/* The weights say which groups to unite and judge. A hot group is then measured against its neighbours, by
 * their distinct sources. Each of these steps reads all the logs, so each is taken only where it is needed.
 */
#include "detect/judge/groups.h"

#include <stdlib.h>

/* In a neighbourhood that is full of groups, as on a telescope, these are measured first. A group with less
 * than twice their median is noise, which spares measuring all the others. */
static const uint8_t reference_groups[] = {43, 127, 211};
enum { ABOVE_REFERENCES = 2 };

struct group_size {
    uint64_t group, peers;
};

struct neighbourhood {
    uint64_t least_peers;
    bool is_crowded;
};

struct neighbourhood_search {
    struct group_search common;
    struct group_tables *tables;
    /* Of the groups that were last measured, by thread and then all in the first. */
    ARRAY_OF(struct group_size) sizes[TASK_WORKERS_MAX];
    ARRAY_OF(struct neighbourhood) neighbourhoods;
};

static uint64_t number_of(const struct prefix *group) {
    return group->bits.high >> (64 - group->length);
}

static size_t cell_of(const struct neighbourhood_search *search, uint64_t group) {
    return group_cell(search->common.weights->n, group);
}

static int clear_marks(struct neighbourhood_search *search) {
    for (size_t slot = 0; slot < TASK_WORKERS_MAX; slot++) search->sizes[slot].n = 0;
    return ARRAY_FILL_ZEROS(&search->common.marks, search->common.weights->n / MARKS_PER_WORD);
}

static int note_size(void *context, size_t slot, const struct group_members *members) {
    struct neighbourhood_search *search = context;
    const struct host *group = &search->common.scans[slot].host;
    (void)members;
    return ARRAY_PUSH(&search->sizes[slot],
                      (struct group_size){number_of(&group->address), group->peers[RECEIVED].all.value});
}

static int compare_sizes(const void *a, const void *b) {
    return COMPARE(((const struct group_size *)a)->group, ((const struct group_size *)b)->group);
}

static int measure_marked(struct neighbourhood_search *search) {
    search->common.counts_members = false;
    if (group_tables_visit(search->tables, &search->common, note_size, search)) return -1;
    for (size_t slot = 1; slot < TASK_WORKERS_MAX; slot++)
        if (ARRAY_APPEND(search->sizes, &search->sizes[slot])) return -1;
    ARRAY_SORT(search->sizes, compare_sizes);
    return 0;
}

static bool is_crowded(const uint16_t *neighbourhood, uint64_t threshold) {
    uint32_t n_used = 0, heaviest = 0;
    for (size_t i = 0; i < NEIGHBOURHOOD_GROUPS; i++) {
        n_used += neighbourhood[i] != 0;
        heaviest = MAX_OF(heaviest, neighbourhood[i]);
    }
    return n_used > NEIGHBOURHOOD_GROUPS / 2 && heaviest >= MIN_OF(threshold, UINT16_MAX);
}

static uint64_t median_of_three(const uint64_t values[static 3]) {
    return MAX_OF(MIN_OF(values[0], values[1]), MIN_OF(MAX_OF(values[0], values[1]), values[2]));
}

/* Where groups share a cell, the smallest counts, so that no bar is set too high. */
static int raise_above_references(struct neighbourhood_search *search) {
    const struct group_weights *weights = search->common.weights;
    bool any = false;
    if (clear_marks(search)) return -1;
    for (size_t first = 0; first < weights->n; first += NEIGHBOURHOOD_GROUPS) {
        if (!is_crowded(weights->items + first, search->common.context->hot_threshold)) continue;
        search->neighbourhoods.items[first / NEIGHBOURHOOD_GROUPS].is_crowded = true;
        for (size_t i = 0; i < COUNT_OF(reference_groups); i++)
            group_search_mark(&search->common, first + reference_groups[i]);
        any = true;
    }
    if (!any) return 0;
    uint64_t(*references)[COUNT_OF(reference_groups)] = calloc(search->neighbourhoods.n, sizeof *references);
    int status = references ? measure_marked(search) : -1;
    for (size_t i = 0; !status && i < search->sizes->n; i++) {
        struct group_size size = search->sizes->items[i];
        size_t cell = cell_of(search, size.group);
        for (size_t which = 0; which < COUNT_OF(reference_groups); which++) {
            if (reference_groups[which] != cell % NEIGHBOURHOOD_GROUPS) continue;
            uint64_t *peers = &references[cell / NEIGHBOURHOOD_GROUPS][which];
            *peers = *peers ? MIN_OF(*peers, size.peers) : size.peers;
        }
    }
    for (size_t i = 0; !status && i < search->neighbourhoods.n; i++)
        search->neighbourhoods.items[i].least_peers = MAX_OF(
            search->neighbourhoods.items[i].least_peers, ABOVE_REFERENCES * median_of_three(references[i]));
    free(references);
    return status;
}

static int judge_group(void *context, size_t slot, const struct group_members *members) {
    const struct neighbourhood_search *search = context;
    struct shard_scan *scan = &search->common.scans[slot];
    struct host *group = &scan->host;
    enum direction direction = search->common.direction;
    uint64_t least =
        search->neighbourhoods.items[cell_of(search, number_of(&group->address)) / NEIGHBOURHOOD_GROUPS]
            .least_peers;
    if (group->peers[direction].all.value < least) return 0;
    struct finding finding;
    host_find_outcomes(group);
    bool is_found = direction == SENT ? judge_scanner_group(group, members, &finding)
                                      : judge_hot_group(group, members, &finding);
    return is_found ? ARRAY_PUSH(&scan->findings, finding) : 0;
}

/* Where outcomes matter, a weight counts only the peers that were in vain: half of those of any finding. */
static int judge_suspects(struct neighbourhood_search *search) {
    const struct group_weights *weights = search->common.weights;
    unsigned shift = needs_answers(search->common.context->settings);
    bool any = false;
    if (clear_marks(search)) return -1;
    for (size_t i = 0; i < search->neighbourhoods.n; i++) {
        uint64_t least = MIN_OF(search->neighbourhoods.items[i].least_peers >> shift, UINT16_MAX);
        size_t first = i * NEIGHBOURHOOD_GROUPS;
        for (size_t cell = first; cell < first + NEIGHBOURHOOD_GROUPS; cell++) {
            if (LIKELY(weights->items[cell] < least)) continue;
            group_search_mark(&search->common, cell);
            any = true;
        }
    }
    search->common.counts_members = true;
    int status = any ? group_tables_visit(search->tables, &search->common, judge_group, search) : 0;
    for (size_t slot = 1; slot < TASK_WORKERS_MAX; slot++)
        status |= shard_scan_move_findings(search->common.scans, &search->common.scans[slot]);
    return status;
}

/* Of a crowded neighbourhood, the nearest and a score of others tell the median well enough. */
static bool is_measured(const struct neighbourhood_search *search, const struct finding *finding,
                        size_t offset) {
    enum { NEAREST = 3, STRIDE = 13 };
    size_t cell = cell_of(search, number_of(&finding->address));
    return offset <= NEAREST || offset % STRIDE == 1 ||
           !search->neighbourhoods.items[cell / NEIGHBOURHOOD_GROUPS].is_crowded;
}

/* In dark space a neighbour that gets nothing counts too; elsewhere it may just lie beyond the link. What the
 * group tables lost counts for each, so that their loss accuses nobody. */
static bool stands_out(const struct neighbourhood_search *search, const struct finding *finding) {
    const struct window_context *context = search->common.context;
    uint64_t neighbours[NEIGHBOURHOOD_GROUPS];
    size_t n = 0;
    for (uint64_t offset = 1; offset < NEIGHBOURHOOD_GROUPS; offset++) {
        if (!is_measured(search, finding, offset)) continue;
        struct group_size wanted = {number_of(&finding->address) ^ offset, 0};
        struct prefix prefix = group_prefix(finding->address.family, wanted.group);
        const struct group_size *known =
            search->sizes->n
                ? bsearch(&wanted, search->sizes->items, search->sizes->n, sizeof wanted, compare_sizes)
                : NULL;
        uint64_t peers = known ? known->peers : 0;
        if (context->settings->dark ? prefix_set_overlaps(context->settings->dark, &prefix) : peers > 0)
            neighbours[n++] = peers + search->tables->floor;
    }
    return finding->peers >= hot_group_bar(context, neighbours, n);
}

/* Of the findings from `first` on. */
static int keep_above_noise(struct neighbourhood_search *search, size_t first) {
    struct shard_scan *scan = search->common.scans;
    uint64_t sure_peers = hot_group_bar_max(search->common.context);
    bool any = false;
    if (clear_marks(search)) return -1;
    for (const struct finding *finding = scan->findings.items + first;
         finding < scan->findings.items + scan->findings.n; finding++) {
        if (finding->peers >= sure_peers) continue;
        for (size_t offset = 1; offset < NEIGHBOURHOOD_GROUPS; offset++)
            if (is_measured(search, finding, offset))
                group_search_mark(&search->common, cell_of(search, number_of(&finding->address)) ^ offset);
        any = true;
    }
    if (any && measure_marked(search)) return -1;
    size_t n_kept = first;
    for (size_t i = first; i < scan->findings.n; i++)
        if (scan->findings.items[i].peers >= sure_peers || stands_out(search, &scan->findings.items[i]))
            scan->findings.items[n_kept++] = scan->findings.items[i];
    scan->findings.n = n_kept;
    return 0;
}

static int run_search(struct neighbourhood_search *search) {
    const struct group_search *common = &search->common;
    size_t first = common->scans->findings.n;
    if (ARRAY_FILL_ZEROS(&search->neighbourhoods, common->weights->n / NEIGHBOURHOOD_GROUPS)) return -1;
    for (size_t i = 0; i < search->neighbourhoods.n; i++)
        search->neighbourhoods.items[i].least_peers = context_threshold(common->context, common->direction);
    if (common->direction == SENT) return judge_suspects(search);
    if (!needs_answers(common->context->settings) && raise_above_references(search)) return -1;
    if (judge_suspects(search) == 0 &&
        (common->scans->findings.n == first || keep_above_noise(search, first) == 0))
        return 0;
    common->scans->findings.n = first;
    return -1;
}

int groups_find(struct group_tables *tables, const struct scan_plan *plan, struct shard_scan *scans,
                struct worker_pool *pool) {
    struct neighbourhood_search search = {.common = {.context = plan->context, .scans = scans, .pool = pool},
                                          .tables = tables};
    int status = 0;
    for (size_t i = 0; i < plan->n_populations; i++) {
        for (enum direction direction = 0; direction < N_DIRECTIONS && !status; direction++) {
            search.common.population = &plan->populations[i];
            search.common.direction = direction;
            search.common.weights =
                &scans->sides[direction].weights[population_family(&plan->populations[i])];
            if (plan->populations[i].holds[direction] && search.common.weights->n)
                status = run_search(&search);
        }
    }
    free(search.common.marks.items);
    for (size_t slot = 0; slot < TASK_WORKERS_MAX; slot++) free(search.sizes[slot].items);
    free(search.neighbourhoods.items);
    return status;
}
