#include "detect/detector/survey.h"

#include <stdlib.h>

/* In a synopsis this large, only keys with this many peers can be runners-up: the others are too many. */
enum { LARGE_SYNOPSIS = 1 << 16, RUNNER_UP_PEERS_MIN = 12 };

int survey_init(struct survey *survey, const struct detect_settings *settings, struct error *err) {
    struct store_options options = store_options_for(settings, 0);
    return census_create(&survey->subjects, &options, err) ||
                   census_create(&survey->listeners, &options, err) ||
                   easel_init(&survey->easel, settings, err)
               ? -1
               : 0;
}

void survey_release(struct survey *survey) {
    census_free(survey->subjects);
    census_free(survey->listeners);
    easel_release(&survey->easel);
    free(survey->findings.items);
    free(survey->talkers.items);
    for (struct side_survey *side = survey->sides; side < survey->sides + N_SIDES; side++) {
        for (size_t family = 0; family < N_FAMILIES; family++) {
            group_weights_release(&side->weights[family]);
            free(side->leaders[family].items);
        }
    }
}

void survey_clear(struct survey *survey) {
    survey->findings.n = survey->talkers.n = 0;
    survey->is_out_of_memory = false;
    for (struct side_survey *side = survey->sides; side < survey->sides + N_SIDES; side++) {
        for (size_t family = 0; family < N_FAMILIES; family++)
            side->weights[family].cells.n = side->leaders[family].n = 0;
        side->summary = (struct side_summary){0};
        side->has_findings = false;
    }
}

bool has_groups(const struct rules *rules, enum side side, enum family family) {
    if (rules->settings->gamma > 0 || side_threshold(rules, side) < 2) return false;
    return side_synopsis(side, family) != IPV6_SOURCES ||
           rules->settings->ipv6_prefix > group_length(FAMILY_IPV6);
}

static void add_runner_up(struct side_summary *summary, struct runner_up runner_up) {
    for (struct runner_up *held = summary->runners_up; held < summary->runners_up + summary->n_runners_up;
         held++) {
        if (runner_up.peers != held->peers ? runner_up.peers < held->peers
                                           : prefix_compare(&runner_up.address, &held->address) > 0)
            continue;
        struct runner_up displaced = *held;
        *held = runner_up;
        runner_up = displaced;
    }
    if (summary->n_runners_up < RUNNERS_UP_MAX) summary->runners_up[summary->n_runners_up++] = runner_up;
}

/* One shard of one synopsis. */
struct visit {
    struct survey *survey;
    const struct survey_plan *plan;
    enum side side;
    enum family family;
    unsigned shard;
    uint64_t runner_up_peers; /* The fewest that make one. */
};

/* The fewest peers with which a key is of any interest. It only rises during a detection. */
static uint64_t interesting_peers(const struct visit *visit) {
    const struct rules *rules = visit->plan->rules;
    const struct side_survey *found = &visit->survey->sides[visit->side];
    uint64_t peers = side_threshold(rules, visit->side);
    if (visit->side == SIDE_SOURCES)
        peers = MIN_OF(MIN_OF(peers, member_peers_max(peers) + 1), rules->unused_threshold);
    if (found->has_findings || rules->sketches->is_open) return peers;
    return MIN_OF(peers, MAX_OF(found->summary.runners_up[RUNNERS_UP_MAX - 1].peers, visit->runner_up_peers));
}

static int gather_listeners(const struct visit *visit) {
    const struct rules *rules = visit->plan->rules;
    struct survey *survey = visit->survey;
    if (census_begin(survey->listeners, rules->synopses[listeners_of(visit->family)],
                     rules->sketches->n_parts, visit->shard))
        return -1;
    uint64_t peers = MIN_OF(rules->scanner_threshold, rules->unused_threshold);
    for (size_t position = 0; position < census_size(survey->subjects); position++) {
        const struct census_entry *entry = census_entry(survey->subjects, position);
        if (entry->most_peers >= peers) census_want(survey->listeners, entry->key.id);
    }
    return census_gather(survey->listeners);
}

static struct verdict judge(const struct visit *visit, const struct profile *profile) {
    const struct rules *rules = visit->plan->rules;
    struct survey *survey = visit->survey;
    if (visit->side == SIDE_DESTINATIONS) return judge_destination(&survey->easel, rules, profile);
    struct profile heard = {0};
    if (needs_answers(rules->settings)) census_look_up(survey->listeners, &profile->key, &heard);
    return judge_source(&survey->easel, rules, profile, &heard);
}

static int note_leader(const struct visit *visit, const struct census_entry *entry, uint32_t excess) {
    struct hash_key key = visit->plan->rules->sketches->parts[0]->key;
    struct side_survey *found = &visit->survey->sides[visit->side];
    uint64_t group = group_of(key, visit->family, &entry->key);
    if (!has_groups(visit->plan->rules, visit->side, visit->family)) return 0;
    return ARRAY_PUSH(&found->leaders[visit->family], (struct leader){group, entry->key.id, excess});
}

/* Lowers `weight` to what the address can add to its group. */
static int try_address(const struct visit *visit, size_t position, struct prefix address, uint64_t *weight) {
    const struct rules *rules = visit->plan->rules;
    struct survey *survey = visit->survey;
    struct side_survey *found = &survey->sides[visit->side];
    struct profile profile;
    census_profile(survey->subjects, position, &profile);
    struct verdict verdict = judge(visit, &profile);

    for (size_t i = 0; i < verdict.n_findings; i++) {
        verdict.findings[i].address = address;
        if (ARRAY_PUSH(&survey->findings, verdict.findings[i])) return -1;
        found->has_findings = true;
    }
    if (!verdict.n_findings && verdict.peers >= visit->runner_up_peers)
        add_runner_up(&found->summary, (struct runner_up){address, verdict.peers});

    const struct census_entry *entry = census_entry(survey->subjects, position);
    uint64_t peers = verdict.all_peers, threshold = side_threshold(rules, visit->side);
    found->summary.excused += !verdict.n_findings && peers >= threshold;
    bool stands_alone = verdict.n_findings || peers >= threshold;
    *weight = stands_alone ? 0 : MIN_OF(*weight, MIN_OF(peers, member_peers_max(threshold)));
    if (stands_alone) return note_leader(visit, entry, STANDS_ALONE);
    if (visit->side == SIDE_DESTINATIONS || peers <= member_peers_max(threshold)) return 0;
    return note_leader(visit, entry, (uint32_t)(peers - member_peers_max(threshold)));
}

/* A carpet is spread over several addresses, so one that is nearly hot must not make its group a suspect. */
static uint64_t carpet_weight_max(const struct survey_plan *plan) {
    uint64_t share = MAX_OF(plan->rules->hot_threshold / CARPET_ADDRESSES_MIN + 1, RUNNER_UP_PEERS_MIN);
    return MAX_OF(share, CARPET_ADDRESSES_MIN * plan->usual_sources);
}

static int weigh_groups(const struct visit *visit, enum synopsis_use use) {
    const struct rules *rules = visit->plan->rules;
    struct group_weights *weights = &visit->survey->sides[visit->side].weights[visit->family];
    if (!weights->cells.n &&
        group_weights_reset(weights, visit->plan->sizes[use], side_threshold(rules, visit->side)))
        return -1;
    for (size_t part = 0; part < rules->sketches->n_parts; part++)
        group_weights_add_shard(weights, rules->sketches->parts[0]->key, visit->family,
                                rules->synopses[use][part], visit->shard);
    return 0;
}

static int visit_synopsis(const struct visit *visit, enum synopsis_use use) {
    const struct rules *rules = visit->plan->rules;
    struct survey *survey = visit->survey;
    uint64_t talker_packets = visit->side == SIDE_SOURCES ? visit->plan->talker_packets : UINT64_MAX;
    if (census_begin(survey->subjects, rules->synopses[use], rules->sketches->n_parts, visit->shard))
        return -1;
    uint64_t most_weight = visit->side == SIDE_DESTINATIONS ? carpet_weight_max(visit->plan) : UINT64_MAX;
    census_want_heavy(survey->subjects, MIN_OF(interesting_peers(visit), most_weight), talker_packets);
    if (census_gather(survey->subjects)) return -1;
    if (has_groups(rules, visit->side, visit->family) && weigh_groups(visit, use)) return -1;
    if (visit->side == SIDE_SOURCES && needs_answers(rules->settings) && gather_listeners(visit)) return -1;

    for (size_t position = 0; position < census_size(survey->subjects); position++) {
        const struct census_entry *entry = census_entry(survey->subjects, position);
        struct prefix address = sketch_set_address(rules->sketches->parts[0], use, &entry->key);
        if (entry->packets >= talker_packets &&
            ARRAY_PUSH(&survey->talkers, (struct talker){entry->key.id, {address, entry->packets}}))
            return -1;
        uint64_t weight = MIN_OF(entry->pieces, most_weight);
        if (entry->most_peers >= interesting_peers(visit) && try_address(visit, position, address, &weight))
            return -1;
        if (weight < entry->pieces && has_groups(rules, visit->side, visit->family))
            group_weights_remove(&survey->sides[visit->side].weights[visit->family],
                                 group_of(rules->sketches->parts[0]->key, visit->family, &entry->key),
                                 entry->pieces - weight);
    }
    return 0;
}

void survey_shard(struct survey *survey, const struct survey_plan *plan, unsigned shard) {
    for (enum family family = 0; family < N_FAMILIES; family++) {
        for (enum side side = 0; side < N_SIDES; side++) {
            enum synopsis_use use = side_synopsis(side, family);
            struct visit visit = {survey, plan,  side,
                                  family, shard, plan->sizes[use] < LARGE_SYNOPSIS ? 1 : RUNNER_UP_PEERS_MIN};
            if (plan->sizes[use] && visit_synopsis(&visit, use)) survey->is_out_of_memory = true;
        }
    }
}

static int merge_side(struct side_survey *into, struct side_survey *from) {
    for (size_t family = 0; family < N_FAMILIES; family++) {
        struct group_weights weights = into->weights[family];
        if (weights.cells.n) {
            group_weights_merge(&into->weights[family], &from->weights[family]);
        } else {
            into->weights[family] = from->weights[family];
            from->weights[family] = weights;
        }
    }
    into->has_findings |= from->has_findings;
    into->summary.excused += from->summary.excused;
    for (size_t i = 0; i < from->summary.n_runners_up; i++)
        add_runner_up(&into->summary, from->summary.runners_up[i]);
    return ARRAY_APPEND(&into->leaders[FAMILY_IPV4], &from->leaders[FAMILY_IPV4]) ||
           ARRAY_APPEND(&into->leaders[FAMILY_IPV6], &from->leaders[FAMILY_IPV6]);
}

void survey_merge(struct survey *into, struct survey *from) {
    into->is_out_of_memory |= from->is_out_of_memory || ARRAY_APPEND(&into->findings, &from->findings) ||
                              ARRAY_APPEND(&into->talkers, &from->talkers) ||
                              merge_side(&into->sides[SIDE_SOURCES], &from->sides[SIDE_SOURCES]) ||
                              merge_side(&into->sides[SIDE_DESTINATIONS], &from->sides[SIDE_DESTINATIONS]);
}
