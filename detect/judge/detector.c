#include "detect/detector.h"

#include "detect/explain/explainer.h"
#include "detect/judge/follow_ups.h"
#include "detect/judge/groups.h"
#include "detect/judge/link.h"
#include "detect/judge/totals.h"

#include <stdlib.h>

enum {
    /* Of --memory. */
    HISTORY_SHARE = 16,
    WORKING_SHARE = 32,
    /* Enough for some thousand clients, so that a small --memory still follows a slow sweep. */
    HISTORY_BYTES_MIN = 512 << 10,
    PARALLEL_BYTES_MIN = 256 << 10, /* Less is done before another worker has woken. */
};

struct detector {
    struct shard_scan scans[TASK_WORKERS_MAX];
    struct global_sketches global;
    struct history *history;
    struct group_tables groups;
    struct window_context context;
    struct scan_plan plan;
    struct explainer *explainer; /* Or NULL. */
};

size_t detector_bytes(const struct detect_settings *settings) {
    return settings->memory_bytes / WORKING_SHARE +
           (joins_directions(settings) ? settings->memory_bytes / HISTORY_SHARE : 0);
}

int detector_create(struct detector **out, struct error *err) {
    struct detector *detector = calloc(1, sizeof *detector);
    if (!detector) return error_set(err, "out of memory for detection; lower --memory");
    if (global_sketches_init(&detector->global,
                             &(struct global_sizes){TOTALS_CAPACITY, TOTALS_CAPACITY, 0, 0}, err)) {
        detector_free(detector);
        return -1;
    }
    *out = detector;
    return 0;
}

void detector_free(struct detector *detector) {
    if (!detector) return;
    for (size_t slot = 0; slot < TASK_WORKERS_MAX; slot++) shard_scan_release(&detector->scans[slot]);
    global_sketches_release(&detector->global);
    history_free(detector->history);
    explainer_free(detector->explainer);
    group_tables_release(&detector->groups);
    free(detector);
}

static void scan_task(void *context, size_t slot, size_t task) {
    struct detector *detector = context;
    shard_scan_run(&detector->scans[slot], &detector->plan, task);
}

static bool find_all(struct detector *detector, struct worker_pool *pool) {
    struct shard_scan *scans = detector->scans;
    for (size_t slot = 0; slot < TASK_WORKERS_MAX; slot++) shard_scan_clear(&scans[slot]);
    bool failed = judge_link(&detector->context, &scans->reader, &scans->host);
    failed |= detector->explainer && explainer_examine(detector->explainer, &detector->plan);
    worker_pool_run(pool, scan_task, detector, scan_plan_n_tasks(&detector->plan));
    for (size_t slot = 1; slot < TASK_WORKERS_MAX; slot++) shard_scan_merge(scans, &scans[slot]);
    failed |= groups_find(&detector->groups, &detector->plan, scans, pool) ||
              find_arp_scans(&detector->context, scans) || name_ipv6_targets(&detector->context, scans);
    for (size_t slot = 0; slot < TASK_WORKERS_MAX; slot++) failed |= scans[slot].is_out_of_memory;
    return !failed;
}

static void summarise_side(const struct window_context *context, const struct scan_side *side,
                           enum direction direction, struct side_summary *summary) {
    uint64_t addresses = summary->addresses;
    *summary = side->summary;
    summary->addresses = addresses;
    summary->threshold = context_threshold(context, direction);
    uint64_t floor =
        sketch_sets_floor(context->sketches->parts, context->sketches->n_parts, direction, context->settings);
    summary->floor = MAX_OF(summary->floor, floor);
    if (side->has_findings) summary->n_runners_up = 0;
}

static int compare_findings(const void *left, const void *right) {
    const struct finding *a = left, *b = right;
    if (a->type != b->type) return COMPARE(a->type, b->type);
    return a->peers != b->peers ? COMPARE(b->peers, a->peers) : prefix_compare(&a->address, &b->address);
}

int detector_run(struct detector *detector, const struct detect_settings *settings,
                 const struct window_sketches *sketches, struct worker_pool *pool,
                 struct detection *detection, struct error *err) {
    struct window_summary *window = &detection->window;
    struct window_context *context = &detector->context;
    struct shard_scan *scan = detector->scans;
    *window = (struct window_summary){0};
    totals_merge(&detector->global, sketches, window);
    bool failed = joins_directions(settings) && sketches->is_remembered && !detector->history &&
                  history_create(&detector->history,
                                 MAX_OF(settings->memory_bytes / HISTORY_SHARE, HISTORY_BYTES_MIN), err);
    failed |=
        settings->explained.n && !detector->explainer && !(detector->explainer = explainer_create(settings));
    context_make(context, settings, sketches, &detector->global, detector->history, &window->counters);
    detector->plan = (struct scan_plan){.context = context,
                                        .counted_packets = window->counters.counted,
                                        .talker_packets = window->counters.counted / TALKER_SHARE + 1};
    detector->plan.n_populations = populations_of(context, detector->plan.populations);
    failed |=
        !find_all(detector, window->counters.counted * ENTRY_BYTES_MIN < PARALLEL_BYTES_MIN ? NULL : pool);

    ARRAY_SORT(&scan->findings, compare_findings);
    detection->findings = scan->findings.items;
    detection->n_findings = scan->findings.n;
    detection->explanations = detector->explainer ? explainer_conclude(detector->explainer, context,
                                                                       scan->findings.items, scan->findings.n)
                                                  : NULL;
    window->looks_sampled = context->looks_sampled;
    window->one_way = context->is_one_way;
    window->has_conversations = context->has_conversations;
    summarise_side(context, &scan->sides[SENT], SENT, &window->sources);
    summarise_side(context, &scan->sides[RECEIVED], RECEIVED, &window->destinations);
    totals_rank(&detector->global, scan, &detector->plan, window);
    return failed ? error_set(err, "out of memory while detecting, so findings are missing; raise the "
                                   "thresholds or lower --memory")
                  : 0;
}
