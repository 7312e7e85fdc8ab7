/* The tuples and logged pairs of a window whose groups have marked cells (neighbourhood.h). One pass over the
 * logs finds them, and later ones read only these. It takes a few bits for each pair, and is reused.
 * Ownership: it points into the window's synopses. All zeros is an empty one. Threads: one at a time. */
#pragma once

#include "base/worker_pool.h"
#include "detect/detector/group_weights.h"
#include "detect/detector/rules.h"

/* Up to 64 tuples or pairs that lie side by side, with a bit for each that is listed. */
struct listed_run {
    const struct logged_pair *pairs; /* NULL for tuples, */
    uint32_t first_tuple;            /* which start at this position. */
    uint16_t part, stride;
    uint64_t bits;
};

struct shortlist {
    const struct rules *rules;
    enum synopsis_use use;
    const struct group_weights *weights;
    struct listed_shard {
        ARRAY_OF(struct listed_run) runs;
        bool is_out_of_memory;
    } shards[SYNOPSIS_SHARDS];
};

/* Returns -1 for want of memory. `worker pool` may be NULL. */
int shortlist_make(struct shortlist *list, const struct rules *rules, enum synopsis_use use,
                   const struct group_weights *weights, struct worker_pool *worker_pool);
void shortlist_release(struct shortlist *list);

/* A logged pair comes as a tuple of one peer. `member` is the visitor's to change. */
typedef void shortlist_visitor(void *context, struct tuple_view *member, uint32_t cell);
void shortlist_visit(const struct shortlist *list, shortlist_visitor *visit, void *context);
