/* Unites the addresses of the suspect groups, in small synopses that are keyed by group.
 * A group is made of the addresses that stay under the threshold alone, so no finding is told twice. */
#pragma once

#include "detect/detector/shortlist.h"
#include "detect/detector/survey.h"

enum group_synopsis {
    GROUP_PEERS,
    GROUP_OTHER_WAY, /* The peers of its packets in the other direction, where verdicts need answers. */
    GROUP_ADDRESSES, /* For destinations: the members themselves, as peers. */
    N_GROUP_SYNOPSES
};

struct group_members {
    struct store *store;
    size_t memory_bytes;
    struct synopsis *synopses[N_GROUP_SYNOPSES];
    struct shortlist own_way, other_way;
    ARRAY_OF(uint32_t) own_weights;
    struct {
        struct line *items;
        size_t n;
    } loners; /* The ids of the addresses that stand alone. */
};

int group_members_init(struct group_members *members, const struct detect_settings *settings,
                       size_t memory_bytes, struct error *err);
void group_members_release(struct group_members *members);

/* The groups of one side and family. */
struct group_search {
    const struct rules *rules;
    struct side_survey *found;
    enum side side;
    enum family family;
    struct worker_pool *worker_pool; /* Or NULL. */
};

/* Marks the suspects in the survey's weights, and says in how many rounds they fit the store: 0 if there are
 * none. Returns -1 for want of memory. */
int group_members_plan(struct group_members *members, const struct group_search *search, uint32_t *n_rounds);

/* Fills the synopses anew, with the groups of one round. */
void group_members_collect(struct group_members *members, const struct group_search *search, uint32_t round,
                           uint32_t n_rounds);

static inline struct synopsis_key group_key(struct hash_key key, uint64_t group) {
    return (struct synopsis_key){{group, 0}, hash_ipv6(key, (struct ipv6){group, 0})};
}
