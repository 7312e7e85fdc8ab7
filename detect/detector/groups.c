#include "detect/detector/groups.h"

#include "detect/detector/neighbourhood.h"

#include <stdlib.h>

/* Outside dark space, strangers on all sorts of ports are noise or peer-to-peer traffic,
 * up to this many thresholds. */
enum { UNFOCUSED_FACTOR = 10 };

/* The groups of one side and family. */
struct hearing {
    const struct group_members *members;
    const struct rules *rules;
    struct survey *survey;
    enum side side;
    enum family family;
    ARRAY_OF(struct group_size) sizes;
};

/* Gathers one shard of a synopsis of groups. */
static int gather(const struct hearing *hearing, struct census *census, enum group_synopsis which,
                  unsigned shard) {
    if (census_begin(census, (const struct synopsis *const *)&hearing->members->synopses[which], 1, shard))
        return -1;
    census_want_heavy(census, 1, UINT64_MAX);
    return census_gather(census);
}

/* Every address of the group may have lost up to the floor. */
static void add_losses(const struct hearing *hearing, enum synopsis_use use, struct profile *profile) {
    profile->lost += rules_synopsis_floor(hearing->rules, use) << (hearing->family == FAMILY_IPV4 ? 8 : 16);
}

static int compare_leaders(const void *left, const void *right) {
    const struct leader *a = left, *b = right;
    return COMPARE(a->group, b->group);
}

/* Leaves only the leaders that are members, in the order of their groups. */
static void sort_leaders(const struct hearing *hearing) {
    struct side_survey *found = &hearing->survey->sides[hearing->side];
    struct leader *leaders = found->leaders[hearing->family].items;
    size_t n_members = 0;
    for (size_t i = 0; i < found->leaders[hearing->family].n; i++)
        if (leaders[i].excess != STANDS_ALONE) leaders[n_members++] = leaders[i];
    found->leaders[hearing->family].n = n_members;
    ARRAY_SORT(&found->leaders[hearing->family], compare_leaders);
}

static uint64_t leaders_excess(const struct hearing *hearing, uint64_t group) {
    const struct side_survey *found = &hearing->survey->sides[hearing->side];
    const struct leader *leaders = found->leaders[hearing->family].items;
    size_t n = found->leaders[hearing->family].n, first = 0;
    for (size_t end = n; first < end;) {
        size_t middle = (first + end) / 2;
        if (leaders[middle].group < group)
            first = middle + 1;
        else
            end = middle;
    }
    uint64_t excess = 0;
    for (; first < n && leaders[first].group == group; first++) excess += leaders[first].excess;
    return excess;
}

static bool judge_scanner_group(const struct hearing *hearing, const struct profile *group,
                                struct finding *finding) {
    struct profile heard;
    census_look_up(hearing->survey->listeners, &group->key, &heard);
    add_losses(hearing, listeners_of(hearing->family), &heard);
    struct verdict verdict = judge_source(&hearing->survey->easel, hearing->rules, group, &heard);
    if (!verdict.n_findings) return false;
    *finding = verdict.findings[verdict.n_findings - 1];
    /* Many clients that each try a few dead hosts are no scan, so unused space lowers no threshold here. */
    if (finding->type != FINDING_SCANNER ||
        finding->peers < hearing->rules->scanner_threshold + leaders_excess(hearing, group->key.address.high))
        return false;
    finding->type = FINDING_SCANNER_GROUP;
    return true;
}

static uint64_t count_peers(const struct hearing *hearing, const struct profile *profile, uint32_t roles,
                            bool has_them) {
    struct easel *easel = &hearing->survey->easel;
    size_t n_chosen = 0;
    easel_load(easel, &profile->peers);
    for (size_t i = 0; i < easel->all.n; i++) n_chosen += ((easel->all.metas[i] & roles) != 0) == has_them;
    return portrait_count_share(profile, portrait_count(hearing->rules, profile), n_chosen).value;
}

/* A server farm's clients carry their conversations on, or get UDP back; a flood's sources do neither. */
static bool is_flood(const struct hearing *hearing, const struct profile *group,
                     const struct finding *finding) {
    const struct easel *easel = &hearing->survey->easel;
    size_t n_focused = 0;
    for (size_t i = 0; i < finding->n_services; i++) n_focused += easel->services[i].peers;
    /* Reflectors answer from a few ports, to any. */
    for (size_t i = 0; !hearing->rules->is_one_way && i < easel->all.n; i++)
        n_focused += meta_mark(easel->all.metas[i]) == MARK_FROM_SERVER_PORT;
    if (3 * n_focused < 2 * easel->all.n && finding->peers / UNFOCUSED_FACTOR < hearing->rules->hot_threshold)
        return false;

    struct profile addressed;
    census_look_up(hearing->survey->listeners, &group->key, &addressed);
    uint64_t strangers = count_peers(hearing, group, ROLE_FOLLOW | ROLE_CHATTER, false);
    strangers -= MIN_OF(strangers, count_peers(hearing, &addressed, ROLE_PROBE, true));
    return 2 * strangers > finding->peers;
}

static bool judge_hot_group(const struct hearing *hearing, const struct profile *group,
                            struct finding *finding) {
    struct verdict verdict = judge_destination(&hearing->survey->easel, hearing->rules, group);
    if (!verdict.n_findings) return false;
    *finding = verdict.findings[0];
    finding->type = FINDING_HOT_GROUP;
    return !needs_answers(hearing->rules->settings) || is_flood(hearing, group, finding);
}

static int judge_shard(struct hearing *hearing, unsigned shard) {
    struct survey *survey = hearing->survey;
    if (gather(hearing, survey->subjects, GROUP_PEERS, shard) ||
        gather(hearing, survey->listeners, GROUP_OTHER_WAY, shard))
        return -1;
    for (size_t position = 0; position < census_size(survey->subjects); position++) {
        struct profile group;
        struct finding finding;
        census_profile(survey->subjects, position, &group);
        add_losses(hearing, side_synopsis(hearing->side, hearing->family), &group);
        struct group_size size = {group_prefix(hearing->family, group.key.address.high),
                                  portrait_count(hearing->rules, &group).value};
        if (ARRAY_PUSH(&hearing->sizes, size)) return -1;
        if (hearing->side == SIDE_SOURCES ? !judge_scanner_group(hearing, &group, &finding)
                                          : !judge_hot_group(hearing, &group, &finding))
            continue;
        finding.address = size.group;
        if (ARRAY_PUSH(&survey->findings, finding)) return -1;
    }
    return 0;
}

/* Of the findings from `first` on, all in one shard, keeps those that are spread over enough addresses. */
static int keep_carpets(const struct hearing *hearing, size_t first, unsigned shard) {
    struct survey *survey = hearing->survey;
    if (first == survey->findings.n) return 0;
    if (gather(hearing, survey->subjects, GROUP_ADDRESSES, shard)) return -1;
    size_t n_kept = first;
    for (const struct finding *finding = &survey->findings.items[first];
         finding < survey->findings.items + survey->findings.n; finding++) {
        struct profile addresses;
        struct synopsis_key key =
            group_key(hearing->rules->sketches->parts[0]->key, group_number(&finding->address));
        census_look_up(survey->subjects, &key, &addresses);
        if (peer_set_estimate(&addresses.peers).value >= CARPET_ADDRESSES_MIN)
            survey->findings.items[n_kept++] = *finding;
    }
    survey->findings.n = n_kept;
    return 0;
}

static void keep_above_noise(struct hearing *hearing, size_t first) {
    struct survey *survey = hearing->survey;
    const struct group_weights *weights = &survey->sides[SIDE_DESTINATIONS].weights[hearing->family];
    ARRAY_SORT(&hearing->sizes, compare_group_sizes);
    size_t n_kept = first;
    for (size_t i = first; i < survey->findings.n; i++) {
        const struct finding *finding = &survey->findings.items[i];
        if (finding->peers >=
            hot_group_bar(weights, hearing->rules, &finding->address, hearing->sizes.items, hearing->sizes.n))
            survey->findings.items[n_kept++] = *finding;
    }
    survey->findings.n = n_kept;
}

static int judge_round(struct hearing *hearing) {
    struct survey *survey = hearing->survey;
    struct side_summary *summary = &survey->sides[hearing->side].summary;
    uint64_t floor = synopsis_floor(hearing->members->synopses[GROUP_PEERS]);
    summary->floor = MAX_OF(summary->floor, floor);
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
        size_t first = survey->findings.n;
        if (judge_shard(hearing, shard) ||
            (hearing->side == SIDE_DESTINATIONS && keep_carpets(hearing, first, shard)))
            return -1;
    }
    return 0;
}

static int hear(struct group_members *members, const struct group_search *search, struct survey *survey) {
    uint32_t n_rounds;
    if (group_members_plan(members, search, &n_rounds)) return -1;
    if (!n_rounds) return 0;
    struct hearing hearing = {members, search->rules, survey, search->side, search->family, {0}};
    size_t first = survey->findings.n;
    int status = 0;
    sort_leaders(&hearing);
    for (uint32_t round = 0; round < n_rounds && !status; round++) {
        group_members_collect(members, search, round, n_rounds);
        status = judge_round(&hearing);
    }
    if (status) survey->findings.n = first;
    if (search->side == SIDE_DESTINATIONS) keep_above_noise(&hearing, first);
    free(hearing.sizes.items);
    return status;
}

int groups_find(struct group_members *members, const struct rules *rules, struct survey *survey,
                struct worker_pool *worker_pool) {
    for (enum side side = 0; side < N_SIDES; side++)
        for (enum family family = 0; family < N_FAMILIES; family++)
            if (hear(members, &(struct group_search){rules, &survey->sides[side], side, family, worker_pool},
                     survey))
                return -1;
    return 0;
}
