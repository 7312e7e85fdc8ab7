#include "detect/detector/shortlist.h"

#include <stdlib.h>

enum { RUN_MAX = 64 };

static struct hash_key key_of(const struct shortlist *list) {
    return list->rules->sketches->parts[0]->key;
}

static uint32_t place_of(const struct shortlist *list, const struct synopsis_key *key) {
    return group_cell((uint32_t)list->weights->cells.n,
                      group_of(key_of(list), synopsis_family(list->use), key));
}

static uint64_t is_marked(const struct group_weights *weights, uint32_t place) {
    return weights->marks.items[place / 64] >> place % 64 & 1;
}

static void add_run(struct listed_shard *listed, struct listed_run run) {
    if (run.bits && ARRAY_PUSH(&listed->runs, run)) listed->is_out_of_memory = true;
}

static void list_tuples(struct shortlist *list, uint16_t part, unsigned shard) {
    const struct synopsis *synopsis = list->rules->synopses[list->use][part];
    for (uint32_t first = 0, n = synopsis_n_tuples(synopsis, shard); first < n; first += RUN_MAX) {
        struct listed_run run = {.first_tuple = first, .part = part};
        for (uint32_t i = 0; i < MIN_OF(n - first, RUN_MAX); i++) {
            struct synopsis_key key = synopsis_tuple(synopsis, shard, first + i).key;
            run.bits |= is_marked(list->weights, place_of(list, &key)) << i;
        }
        add_run(&list->shards[shard], run);
    }
}

static void list_pairs(struct shortlist *list, uint16_t part, unsigned shard) {
    const struct group_weights weights = *list->weights;
    group_kernel *locate = KERNEL_PICK(locate_groups);
    uint32_t places[SYNOPSIS_BATCH_MAX];
    struct log_run log = synopsis_log(list->rules->synopses[list->use][part], shard);
    for (struct log_run piece; (piece = log_run_take(&log, SYNOPSIS_BATCH_MAX)).begin;) {
        size_t n = log_run_size(piece);
        locate(key_of(list), piece, synopsis_family(list->use), (uint32_t)weights.cells.n, places);
        for (size_t first = 0; first < n; first += RUN_MAX) {
            struct listed_run run = {piece.begin + first * piece.stride, .stride = (uint16_t)piece.stride};
            for (size_t i = 0, n_run = MIN_OF(n - first, RUN_MAX); i < n_run; i++) {
                log_run_prefetch(&piece, run.pairs + i * piece.stride);
                run.bits |= is_marked(&weights, places[first + i]) << i;
            }
            add_run(&list->shards[shard], run);
        }
    }
}

static void list_shard(void *context, size_t worker, size_t shard) {
    struct shortlist *list = context;
    (void)worker;
    list->shards[shard].runs.n = 0;
    list->shards[shard].is_out_of_memory = false;
    for (uint16_t part = 0; part < list->rules->sketches->n_parts; part++) {
        list_tuples(list, part, (unsigned)shard);
        list_pairs(list, part, (unsigned)shard);
    }
}

int shortlist_make(struct shortlist *list, const struct rules *rules, enum synopsis_use use,
                   const struct group_weights *weights, struct worker_pool *worker_pool) {
    list->rules = rules;
    list->use = use;
    list->weights = weights;
    worker_pool_run(worker_pool, list_shard, list, SYNOPSIS_SHARDS);
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++)
        if (list->shards[shard].is_out_of_memory) return -1;
    return 0;
}

void shortlist_release(struct shortlist *list) {
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) free(list->shards[shard].runs.items);
}

enum { MEMBERS_MAX = 2 * RUN_MAX };

/* Members lie far apart, so they are fetched some at a time, and their cache misses overlap. */
struct members {
    struct tuple_view views[MEMBERS_MAX];
    const struct logged_pair *pairs[MEMBERS_MAX]; /* NULL where the view is already filled. */
    size_t n, stride;
};

static void add_members(const struct shortlist *list, unsigned shard, const struct listed_run *run,
                        struct members *members) {
    for (uint64_t bits = run->bits; bits; bits &= bits - 1, members->n++) {
        uint32_t i = (uint32_t)__builtin_ctzll(bits);
        members->pairs[members->n] = run->pairs ? run->pairs + i * run->stride : NULL;
        if (run->pairs) {
            members->stride = run->stride;
            __builtin_prefetch(members->pairs[members->n]);
        } else {
            members->views[members->n] =
                synopsis_tuple(list->rules->synopses[list->use][run->part], shard, run->first_tuple + i);
        }
    }
}

static void visit_members(const struct shortlist *list, struct members *members, shortlist_visitor *visit,
                          void *context) {
    struct line lines[MEMBERS_MAX];
    uint32_t cells[MEMBERS_MAX];
    size_t n = members->n;
    for (size_t i = 0; i < n; i++) {
        const struct logged_pair *pair = members->pairs[i];
        if (pair)
            members->views[i] = (struct tuple_view){logged_key(pair, members->stride),
                                                    peer_set_of_one(&lines[i], pair->peer, pair->evidence),
                                                    .volume = {1, pair->bytes}};
        cells[i] = list->weights->cells.items[place_of(list, &members->views[i].key)];
    }
    for (size_t i = 0; i < n; i++) visit(context, &members->views[i], cells[i]);
    members->n = 0;
}

void shortlist_visit(const struct shortlist *list, shortlist_visitor *visit, void *context) {
    struct members members;
    members.n = members.stride = 0;
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
        for (size_t i = 0; i < list->shards[shard].runs.n; i++) {
            add_members(list, shard, &list->shards[shard].runs.items[i], &members);
            if (members.n > MEMBERS_MAX - RUN_MAX) visit_members(list, &members, visit, context);
        }
    }
    visit_members(list, &members, visit, context);
}
