/* One thread's share of a detection: it goes through shards, judges the hosts that may matter, and keeps what
 * the later steps need. The result of all scans together does not depend on which took which shard.
 * Ownership: all zeros is ready for use, and the memory is reused. */
#pragma once

#include "detect/judge/group_weights.h"
#include "detect/judge/host.h"

struct talker {
    uint32_t id;
    struct top_talker top;
};

struct scan_side {
    struct group_weights weights[N_FAMILIES]; /* Empty until this scan meets that family. */
    struct side_summary summary;              /* The excused, the runners-up, and the floor of the groups. */
    bool has_findings;
};

struct shard_scan {
    struct host_reader reader;
    struct host host;
    struct history_update history_update;
    ARRAY_OF(struct finding) findings;
    ARRAY_OF(struct talker) talkers;
    struct scan_side sides[N_DIRECTIONS];
    bool is_out_of_memory;
};

/* What is the same for every shard. */
struct scan_plan {
    const struct window_context *context;
    struct population populations[POPULATIONS_MAX];
    size_t n_populations;
    uint64_t counted_packets;
    uint64_t talker_packets; /* A source with fewer is no top talker. */
};

/* A task is a shard. Unless a history is kept by shard, it is also one population, so that the weights of its
 * groups stay in the cache. */
static inline size_t scan_plan_n_tasks(const struct scan_plan *plan) {
    return SYNOPSIS_SHARDS * (plan->context->history ? 1 : plan->n_populations);
}

void shard_scan_release(struct shard_scan *scan);
void shard_scan_clear(struct shard_scan *scan);
void shard_scan_run(struct shard_scan *scan, const struct scan_plan *plan, size_t task);

/* Clears the scan, and judges the one host that it holds, whose outcomes are known. The history learns
 * nothing. Returns -1 for want of memory. */
int shard_scan_judge_host(struct shard_scan *scan, const struct scan_plan *plan,
                          const struct population *population);

/* Returns -1 for want of memory. */
int shard_scan_move_findings(struct shard_scan *into, struct shard_scan *from);

/* Adds all that `from` found. */
void shard_scan_merge(struct shard_scan *into, struct shard_scan *from);
