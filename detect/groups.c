#include "detect/groups.h"

#include "detect/neighbourhood.h"

#include <stdlib.h>

enum {
    CARPET_ADDRESSES_MIN = 8,
    /* Outside dark space, strangers on all sorts of ports are noise or peer-to-peer traffic, up to this many
       thresholds. */
    UNFOCUSED_FACTOR = 10,
};

/* Keyed by group. A key's address is the group's number and its family. */
enum group_synopsis { GROUP_TARGETS, GROUP_HEARD, GROUP_SENDERS, GROUP_MEMBERS, N_GROUP_SYNOPSES };

struct groups {
    struct store *store;
    const struct synopsis *readable[N_GROUP_SYNOPSES];
    struct synopsis *synopses[N_GROUP_SYNOPSES];
};

int groups_create(struct groups **out, const struct detect_settings *settings, size_t memory_bytes,
                  struct error *err) {
    struct groups *groups = calloc(1, sizeof *groups);
    if (!groups) return error_set(err, "out of memory for detection; lower --memory");
    if (store_create(&groups->store,
                     &(struct store_options){memory_bytes, (uint32_t)settings->sample_size, 0}, err)) {
        free(groups);
        return -1;
    }
    const struct synopsis_options options = {.is_wide = true, .expendable_peers = CARPET_ADDRESSES_MIN / 2};
    for (size_t i = 0; i < N_GROUP_SYNOPSES; i++)
        groups->readable[i] = groups->synopses[i] = store_add_synopsis(groups->store, &options);
    *out = groups;
    return 0;
}

void groups_free(struct groups *groups) {
    if (groups) store_free(groups->store);
    free(groups);
}

/* One pass over a synopsis of addresses, which unites the members of the suspect groups. */
struct collection {
    const struct rules *rules;
    enum synopsis_use use;
    const struct group_weights *weights;
    const struct side_survey *left_out; /* Whose judged addresses are no members, or NULL. */
    struct synopsis *peers, *members;   /* `members` may be NULL. */
};

static int compare_prefixes(const void *a, const void *b) {
    return prefix_compare(a, b);
}

static void collect(const struct collection *collection, struct tuple_view member) {
    const struct sketch_set *set = collection->rules->sketches->parts[0];
    const struct side_survey *left_out = collection->left_out;
    struct prefix address = sketch_set_address(set, collection->use, &member.key);
    if (left_out && left_out->judged.n &&
        bsearch(&address, left_out->judged.items, left_out->judged.n, sizeof address, compare_prefixes))
        return;
    uint32_t member_id = member.key.id;
    member.key.address = (struct ipv6){group_of(set->key, address.family, &member.key), address.family};
    member.key.id = hash_ipv6(set->key, member.key.address);
    member.lost = 0;
    synopsis_merge_tuple(collection->peers, &member, 0);
    if (!collection->members) return;
    struct line line;
    member.peers = peer_set_of_one(&line, member_id, 1);
    synopsis_merge_tuple(collection->members, &member, 0);
}

static void collect_shard(const struct collection *collection, const struct synopsis *synopsis,
                          unsigned shard) {
    struct hash_key key = collection->rules->sketches->parts[0]->key;
    enum family family = synopsis_family(collection->use);
    const uint32_t *weights = collection->weights->cells.items,
                   n_cells = (uint32_t)collection->weights->cells.n;
    for (uint32_t position = 0, n = synopsis_n_tuples(synopsis, shard); position < n; position++) {
        struct tuple_view tuple = synopsis_tuple(synopsis, shard, position);
        if (weights[group_cell(n_cells, group_of(key, family, &tuple.key))] & CELL_IS_SUSPECT)
            collect(collection, tuple);
    }
    group_kernel *locate = KERNEL_PICK(locate_groups);
    uint32_t cells[SYNOPSIS_BATCH_MAX];
    struct log_run run = synopsis_log(synopsis, shard);
    for (struct log_run piece; (piece = log_run_take(&run, SYNOPSIS_BATCH_MAX)).begin;) {
        size_t n = log_run_size(piece);
        locate(key, piece.begin, n, family, n_cells, cells);
        for (size_t i = 0; i < n; i++) {
            if (LIKELY(!(weights[cells[i]] & CELL_IS_SUSPECT))) continue;
            const struct logged_pair *pair = piece.begin + i * piece.stride;
            struct line line;
            collect(collection, (struct tuple_view){logged_key(pair, piece.stride),
                                                    peer_set_of_one(&line, pair->peer, pair->evidence),
                                                    {1, pair->bytes},
                                                    0});
        }
    }
}

static void collect_all(const struct collection *collection) {
    for (size_t part = 0; part < collection->rules->sketches->n_parts; part++) {
        const struct synopsis *synopsis = collection->rules->synopses[collection->use][part];
        /* Only how early its sets began to sample carries over; add_losses() accounts for the floors. */
        synopsis_merge_losses(
            collection->peers,
            &(struct synopsis_losses){.sampled_from = synopsis_losses(synopsis)->sampled_from});
        for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) collect_shard(collection, synopsis, shard);
    }
}

static bool collect_side(struct groups *groups, const struct rules *rules, struct side_survey *found,
                         enum side side) {
    bool any_suspect = false;
    for (enum family family = 0; family < N_FAMILIES; family++) {
        struct group_weights *weights = &found->weights[family];
        if (!mark_suspects(weights, side, side_threshold(rules, side))) continue;
        if (!any_suspect) ARRAY_SORT(&found->judged, compare_prefixes);
        any_suspect = true;
        struct synopsis **into = groups->synopses;
        if (side == SIDE_DESTINATIONS) {
            collect_all(&(struct collection){rules, destinations_of(family), weights, found,
                                             into[GROUP_SENDERS], into[GROUP_MEMBERS]});
            continue;
        }
        collect_all(
            &(struct collection){rules, sources_of(family), weights, found, into[GROUP_TARGETS], NULL});
        if (needs_answers(rules->settings))
            collect_all(
                &(struct collection){rules, listeners_of(family), weights, NULL, into[GROUP_HEARD], NULL});
    }
    return any_suspect;
}

/* Every address of the group may have lost up to the floor. */
static void add_losses(const struct rules *rules, enum synopsis_use use, struct profile *profile) {
    unsigned member_bits = synopsis_family(use) == FAMILY_IPV4 ? 8 : 16;
    profile->lost += rules_synopsis_floor(rules, use) << member_bits;
}

static bool judge_scanner_group(struct survey *survey, const struct rules *rules, struct profile *group,
                                struct profile *heard, struct finding *finding) {
    enum family family = (enum family)group->key.address.low;
    /* Many clients that each try a few dead hosts are no scan, so unused space does not lower a group's
     * threshold. */
    if (portrait_count(rules, group).value < rules->scanner_threshold) return false;
    add_losses(rules, sources_of(family), group);
    add_losses(rules, listeners_of(family), heard);
    struct verdict verdict = judge_source(&survey->easel, rules, group, heard);
    *finding = verdict.findings[verdict.n_findings ? verdict.n_findings - 1 : 0];
    if (!verdict.n_findings || finding->type != FINDING_SCANNER || finding->peers < rules->scanner_threshold)
        return false;
    finding->type = FINDING_SCANNER_GROUP;
    return true;
}

/* The clients of a server farm carry their conversations on; the sources of a flood do not. */
static bool is_flood(const struct easel *easel, const struct finding *finding, uint64_t bar) {
    size_t n_strangers = 0, n_focused = 0;
    for (size_t i = 0; i < easel->all.n; i++)
        n_strangers += !(easel->all.traits[i] & (ROLE_FOLLOW | ROLE_CHATTER));
    for (size_t i = 0; i < finding->n_services; i++) n_focused += easel->services[i].peers;
    return 3 * n_strangers >= 2 * easel->all.n &&
           (3 * n_focused >= 2 * easel->all.n || finding->peers / UNFOCUSED_FACTOR >= bar);
}

static bool judge_hot_group(struct survey *survey, const struct rules *rules, struct profile *group,
                            const struct profile *members, struct finding *finding) {
    enum family family = (enum family)group->key.address.low;
    add_losses(rules, destinations_of(family), group);
    struct verdict verdict = judge_destination(&survey->easel, rules, group);
    if (!verdict.n_findings || peer_set_estimate(&members->peers).value < CARPET_ADDRESSES_MIN) return false;
    *finding = verdict.findings[0];
    finding->type = FINDING_HOT_GROUP;
    uint64_t bar = hot_group_bar(&survey->sides[SIDE_DESTINATIONS].weights[family], rules, family,
                                 group->key.address.high);
    return finding->peers >= bar &&
           (!needs_answers(rules->settings) || is_flood(&survey->easel, finding, bar));
}

static int gather_whole_shard(struct census *census, const struct synopsis *const *synopsis, unsigned shard) {
    if (census_begin(census, synopsis, 1, shard)) return -1;
    census_want_heavy(census, 1, UINT64_MAX);
    return census_gather(census);
}

static int judge_shard(struct groups *groups, const struct rules *rules, struct survey *survey,
                       enum side side, unsigned shard) {
    if (gather_whole_shard(survey->subjects,
                           &groups->readable[side == SIDE_SOURCES ? GROUP_TARGETS : GROUP_SENDERS], shard) ||
        gather_whole_shard(survey->listeners,
                           &groups->readable[side == SIDE_SOURCES ? GROUP_HEARD : GROUP_MEMBERS], shard))
        return -1;
    for (size_t position = 0; position < census_size(survey->subjects); position++) {
        if (census_entry(survey->subjects, position)->most_peers < side_threshold(rules, side)) continue;
        struct profile group, companion;
        struct finding finding;
        census_profile(survey->subjects, position, &group);
        census_look_up(survey->listeners, &group.key, &companion);
        if (side == SIDE_SOURCES ? !judge_scanner_group(survey, rules, &group, &companion, &finding)
                                 : !judge_hot_group(survey, rules, &group, &companion, &finding))
            continue;
        finding.address = group_prefix((enum family)group.key.address.low, group.key.address.high);
        if (ARRAY_PUSH(&survey->findings, finding)) return -1;
    }
    return 0;
}

int groups_find(struct groups *groups, const struct rules *rules, struct survey *survey) {
    for (enum side side = 0; side < N_SIDES; side++) {
        store_clear(groups->store);
        if (!collect_side(groups, rules, &survey->sides[side], side)) continue;
        for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++)
            if (judge_shard(groups, rules, survey, side, shard)) return -1;
    }
    return 0;
}
