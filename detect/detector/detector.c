#include "detect/detector.h"

#include "detect/detector/groups.h"
#include "detect/detector/totals.h"

#include <stdlib.h>

enum {
    TALKER_SHARE = 1000,
    PARALLEL_WORTHY_SIZE = 1 << 14, /* Less is done before a helper has woken. */
};

struct detector {
    struct survey surveys[TASK_WORKERS_MAX];
    struct totals totals;
    struct group_members groups;
    struct rules rules;
    struct survey_plan plan;
};

int detector_create(struct detector **out, const struct detect_settings *settings, size_t memory_bytes,
                    struct error *err) {
    struct detector *detector = calloc(1, sizeof *detector);
    if (!detector) return error_set(err, "out of memory for detection; lower --memory");
    bool failed = totals_init(&detector->totals, err) ||
                  group_members_init(&detector->groups, settings, memory_bytes, err);
    for (size_t worker = 0; worker < TASK_WORKERS_MAX && !failed; worker++)
        failed = survey_init(&detector->surveys[worker], settings, err);
    if (failed) {
        detector_free(detector);
        return -1;
    }
    *out = detector;
    return 0;
}

void detector_free(struct detector *detector) {
    if (!detector) return;
    for (size_t worker = 0; worker < TASK_WORKERS_MAX; worker++) survey_release(&detector->surveys[worker]);
    totals_release(&detector->totals);
    group_members_release(&detector->groups);
    free(detector);
}

static void survey_task(void *context, size_t worker, size_t shard) {
    struct detector *detector = context;
    survey_shard(&detector->surveys[worker], &detector->plan, (unsigned)shard);
}

/* Returns the tuples and pairs of all synopses. */
static size_t plan_survey(struct detector *detector, const struct window_summary *window) {
    size_t size = 0;
    detector->plan =
        (struct survey_plan){.rules = &detector->rules,
                             .talker_packets = window->counters.counted / TALKER_SHARE + 1,
                             .usual_sources = window->pairs / MAX_OF(window->destinations.addresses, 1)};
    for (enum synopsis_use use = 0; use < N_SYNOPSES; use++)
        size += detector->plan.sizes[use] = rules_synopsis_size(&detector->rules, use);
    return size;
}

static struct survey *survey_all(struct detector *detector, struct worker_pool *worker_pool) {
    for (size_t worker = 0; worker < TASK_WORKERS_MAX; worker++) survey_clear(&detector->surveys[worker]);
    worker_pool_run(worker_pool, survey_task, detector, SYNOPSIS_SHARDS);
    for (size_t worker = 1; worker < TASK_WORKERS_MAX; worker++)
        survey_merge(&detector->surveys[0], &detector->surveys[worker]);
    return &detector->surveys[0];
}

static void summarise_side(const struct rules *rules, const struct survey *survey, enum side side,
                           struct side_summary *summary) {
    uint64_t addresses = summary->addresses;
    *summary = survey->sides[side].summary;
    summary->addresses = addresses;
    summary->threshold = side_threshold(rules, side);
    uint64_t ipv4_floor = rules_synopsis_floor(rules, side_synopsis(side, FAMILY_IPV4));
    uint64_t ipv6_floor = rules_synopsis_floor(rules, side_synopsis(side, FAMILY_IPV6));
    summary->floor = MAX_OF(summary->floor, MAX_OF(ipv4_floor, ipv6_floor));
    if (survey->sides[side].has_findings) summary->n_runners_up = 0;
}

static int compare_findings(const void *left, const void *right) {
    const struct finding *a = left, *b = right;
    if (a->type != b->type) return COMPARE(a->type, b->type);
    return a->peers != b->peers ? COMPARE(b->peers, a->peers) : prefix_compare(&a->address, &b->address);
}

int detector_run(struct detector *detector, const struct detect_settings *settings,
                 const struct window_sketches *sketches, struct worker_pool *worker_pool,
                 struct detection *detection, struct error *err) {
    struct window_summary *window = &detection->window;
    struct rules *rules = &detector->rules;
    *window = (struct window_summary){0};
    totals_merge(&detector->totals, sketches, window);
    rules_make(rules, settings, sketches, &detector->totals.conversations.set, window->counters.counted);

    if (plan_survey(detector, window) < PARALLEL_WORTHY_SIZE) worker_pool = NULL;
    struct survey *survey = survey_all(detector, worker_pool);
    bool failed = survey->is_out_of_memory || groups_find(&detector->groups, rules, survey, worker_pool);
    ARRAY_SORT(&survey->findings, compare_findings);
    detection->findings = survey->findings.items;
    detection->n_findings = survey->findings.n;

    window->one_way = rules->is_one_way;
    window->has_conversations = rules->has_conversations;
    summarise_side(rules, survey, SIDE_SOURCES, &window->sources);
    summarise_side(rules, survey, SIDE_DESTINATIONS, &window->destinations);
    totals_rank(&detector->totals, sketches->parts[0]->key, survey, detector->plan.talker_packets, window);
    return failed ? error_set(err, "out of memory while detecting, so findings are missing; raise the "
                                   "thresholds or lower --memory")
                  : 0;
}
