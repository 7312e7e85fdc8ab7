/* hot_group: a /24 or IPv6 /48 that is flooded across its addresses, though none of them is hot. It needs a
 * threshold of sources and a few times those of a typical neighbour. Where answers can be seen, most of them
 * must also be unserved, and aim at a few ports. */
#include "detect/rules/rules.h"

#include <stdlib.h>

enum {
    CARPET_ADDRESSES_MIN = 8, /* One address that is nearly hot is no carpet. */
    ABOVE_NOISE = 3,
    NEIGHBOURS_MIN = 3,
    /* With no neighbours to go by: noise alone can bring a dark /24 thousands of sources in five minutes. */
    LONE_DARK_THRESHOLDS = 40,
    /* Strangers on all sorts of ports are noise or peer-to-peer traffic, up to this many. */
    UNFOCUSED_THRESHOLDS = 10,
};

static bool is_focused(const struct host *group, const struct finding *finding) {
    uint64_t n_focused = host_count(group, IS_REFLECTED);
    for (size_t i = 0; i < finding->n_services; i++)
        n_focused += service_tally_find(&group->services, finding->services[i])->n_peers;
    return 3 * n_focused >= 2 * group->peers[RECEIVED].size ||
           finding->peers / UNFOCUSED_THRESHOLDS >= group->context->hot_threshold;
}

bool judge_hot_group(struct host *group, const struct group_members *members, struct finding *finding) {
    if (members->n_addresses < CARPET_ADDRESSES_MIN || !judge_hot(group, finding)) return false;
    finding->type = FINDING_HOT_GROUP;
    finding->reason.kind = REASON_CARPET;
    finding->reason.total = add_saturating(0, members->n_addresses);
    return !needs_answers(group->context->settings) ||
           (2 * host_count(group, IS_UNSERVED) > group->peers[RECEIVED].size && is_focused(group, finding));
}

static int compare_counts(const void *a, const void *b) {
    return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* A carpet may cover a whole neighbourhood, but outside dark space only floods bring so many strangers. */
uint64_t hot_group_bar_max(const struct window_context *context) {
    return needs_answers(context->settings) ? ABOVE_NOISE * context->hot_threshold : UINT64_MAX;
}

uint64_t hot_group_bar(const struct window_context *context, uint64_t *neighbours, size_t n_neighbours) {
    if (n_neighbours < NEIGHBOURS_MIN)
        return context->hot_threshold * (context->settings->dark ? LONE_DARK_THRESHOLDS : 1);
    qsort(neighbours, n_neighbours, sizeof *neighbours, compare_counts);
    return MIN_OF(MAX_OF(context->hot_threshold, ABOVE_NOISE * neighbours[n_neighbours / 2]),
                  hot_group_bar_max(context));
}
