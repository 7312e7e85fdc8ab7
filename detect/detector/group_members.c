#include "detect/detector/group_members.h"

#include "detect/detector/neighbourhood.h"

#include <stdlib.h>
#include <string.h>

enum { OWN_CELLS_PER_SUSPECT = 64, OWN_CELLS_MAX = 1 << 19, EXPENDABLE_PEERS = 4 };

/* What a group takes of the store, with room to spare. Rounds are few, since each reads every member. */
enum { BYTES_PER_GROUP = 1024, BYTES_PER_PEER = 64, ROUNDS_MAX = 32 };

int group_members_init(struct group_members *members, const struct detect_settings *settings,
                       size_t memory_bytes, struct error *err) {
    if (store_create(&members->store,
                     &(struct store_options){memory_bytes, (uint32_t)settings->sample_size, 0}, err))
        return -1;
    members->memory_bytes = memory_bytes;
    for (size_t i = 0; i < N_GROUP_SYNOPSES; i++)
        members->synopses[i] = store_add_synopsis(
            members->store,
            &(struct synopsis_options){.is_wide = true, .expendable_peers = EXPENDABLE_PEERS});
    return 0;
}

void group_members_release(struct group_members *members) {
    store_free(members->store);
    free(members->own_weights.items);
    shortlist_release(&members->own_way);
    shortlist_release(&members->other_way);
    free(members->loners.items);
}

/* A pass over a shortlist. */
struct pass {
    struct group_members *members;
    const struct rules *rules;
    const struct side_survey *found;
    enum side side;
    enum family family;
    bool is_other_way;
    uint32_t round, n_rounds;
};

static bool stands_alone(const struct pass *pass, uint32_t id) {
    return *lines_find(pass->members->loners.items, (uint32_t)pass->members->loners.n, id).value;
}

static struct synopsis_key key_of_group(const struct pass *pass, const struct synopsis_key *member) {
    struct hash_key key = pass->rules->sketches->parts[0]->key;
    return group_key(key, group_of(key, pass->family, member));
}

static uint32_t *own_weight(const struct pass *pass, const struct synopsis_key *group) {
    return &pass->members->own_weights.items[hash_reduce(group->id, (uint32_t)pass->members->own_weights.n)];
}

/* Most suspects are one address near the threshold, in a cell with strangers. A second row parts them. */
static void weigh_again(void *context, struct tuple_view *member, uint32_t cell) {
    const struct pass *pass = context;
    if (!(cell & CELL_IS_SUSPECT) || stands_alone(pass, member->key.id)) return;
    struct synopsis_key group = key_of_group(pass, &member->key);
    uint32_t *weight = own_weight(pass, &group);
    *weight = (uint32_t)MIN_OF((uint64_t)*weight + tuple_weight(&member->peers), UINT32_MAX);
}

static struct synopsis *groups_of(const struct pass *pass) {
    return pass->members->synopses[pass->is_other_way ? GROUP_OTHER_WAY : GROUP_PEERS];
}

static void unite(void *context, struct tuple_view *member, uint32_t cell) {
    const struct pass *pass = context;
    struct synopsis_key address = member->key;
    member->key = key_of_group(pass, &address);
    member->lost = 0;
    if (hash_reduce(hash_again(member->key.id, 6), pass->n_rounds) != pass->round) return;
    if (!(cell & CELL_IS_TYPICAL) &&
        *own_weight(pass, &member->key) < side_threshold(pass->rules, pass->side))
        return;
    if (!pass->is_other_way && stands_alone(pass, address.id)) return;
    synopsis_merge_tuple(groups_of(pass), member, 0);
    if (pass->is_other_way || pass->side != SIDE_DESTINATIONS) return;
    struct line line;
    member->peers = peer_set_of_one(&line, address.id, 1);
    synopsis_merge_tuple(pass->members->synopses[GROUP_ADDRESSES], member, 0);
}

static void unite_all(struct pass *pass, const struct shortlist *list) {
    /* Only how early the sets began to sample carries over; floors are added when a group is judged. */
    for (size_t part = 0; part < pass->rules->sketches->n_parts; part++) {
        uint32_t sampled_from = synopsis_losses(pass->rules->synopses[list->use][part])->sampled_from;
        synopsis_merge_losses(groups_of(pass), &(struct synopsis_losses){.sampled_from = sampled_from});
    }
    shortlist_visit(list, unite, pass);
}

static int index_loners(struct group_members *members, const struct side_survey *found, enum family family) {
    size_t n_lines = found->leaders[family].n / (LINE_SLOTS / 2) + 1;
    free(members->loners.items);
    members->loners.items = aligned_alloc(CACHE_LINE_BYTES, n_lines * sizeof(struct line));
    members->loners.n = n_lines;
    if (!members->loners.items) return -1;
    memset(members->loners.items, 0, n_lines * sizeof(struct line));
    for (size_t i = 0; i < found->leaders[family].n; i++) {
        const struct leader *leader = &found->leaders[family].items[i];
        if (leader->excess != STANDS_ALONE) continue;
        struct slot slot = lines_find(members->loners.items, (uint32_t)n_lines, leader->id);
        *slot.id = leader->id;
        *slot.value = 1;
    }
    return 0;
}

static void relieve_of_excess(const struct pass *pass) {
    const struct side_survey *found = pass->found;
    for (size_t i = 0; i < found->leaders[pass->family].n; i++) {
        const struct leader *leader = &found->leaders[pass->family].items[i];
        const struct group_weights *weights = &found->weights[pass->family];
        if (leader->excess == STANDS_ALONE ||
            !(weights->cells.items[group_cell((uint32_t)weights->cells.n, leader->group)] & CELL_IS_SUSPECT))
            continue;
        struct synopsis_key group = group_key(pass->rules->sketches->parts[0]->key, leader->group);
        uint32_t *weight = own_weight(pass, &group);
        *weight -= MIN_OF(*weight, leader->excess);
    }
}

static struct pass begin_pass(struct group_members *members, const struct group_search *search) {
    return (struct pass){members, search->rules, search->found, search->side, .family = search->family};
}

static uint32_t count_rounds(const struct group_members *members, const struct group_search *search) {
    size_t bytes = 0;
    for (size_t i = 0; i < members->own_weights.n; i++) {
        uint32_t weight = members->own_weights.items[i];
        if (weight >= side_threshold(search->rules, search->side))
            bytes += BYTES_PER_GROUP + BYTES_PER_PEER * MIN_OF(weight, search->rules->settings->sample_size);
    }
    return (uint32_t)MIN_OF((bytes + members->memory_bytes - 1) / members->memory_bytes, ROUNDS_MAX);
}

int group_members_plan(struct group_members *members, const struct group_search *search, uint32_t *n_rounds) {
    const struct rules *rules = search->rules;
    enum family family = search->family;
    struct group_weights *weights = &search->found->weights[family];
    size_t n_suspects = mark_suspects(weights, search->side, side_threshold(rules, search->side));
    *n_rounds = 0;
    if (!n_suspects) return 0;
    if (ARRAY_FILL_ZEROS(&members->own_weights, MIN_OF(n_suspects * OWN_CELLS_PER_SUSPECT, OWN_CELLS_MAX)) ||
        index_loners(members, search->found, family) ||
        shortlist_make(&members->own_way, rules, side_synopsis(search->side, family), weights,
                       search->worker_pool))
        return -1;
    struct pass pass = begin_pass(members, search);
    shortlist_visit(&members->own_way, weigh_again, &pass);
    relieve_of_excess(&pass);
    *n_rounds = count_rounds(members, search);
    if (!*n_rounds || !needs_answers(rules->settings)) return 0;
    enum synopsis_use other_way = search->side == SIDE_SOURCES ? listeners_of(family) : sources_of(family);
    return shortlist_make(&members->other_way, rules, other_way, weights, search->worker_pool);
}

void group_members_collect(struct group_members *members, const struct group_search *search, uint32_t round,
                           uint32_t n_rounds) {
    struct pass pass = begin_pass(members, search);
    pass.round = round;
    pass.n_rounds = n_rounds;
    store_clear(members->store);
    unite_all(&pass, &members->own_way);
    pass.is_other_way = true;
    if (needs_answers(search->rules->settings)) unite_all(&pass, &members->other_way);
}
