/* A peer set (sketches/peer_set.h, with its guarantees) that owns memory enough for its limits.
 * Threads: one at a time. */
#pragma once

#include "base/error.h"
#include "sketches/peer_set.h"

struct distinct_sample {
    struct peer_set set;
    struct peer_limits limits;
    void *in_use, *spare; /* A set that changes shape moves from the one to the other. */
};

int distinct_sample_init(struct distinct_sample *sample, const struct peer_limits *limits, struct error *err);
void distinct_sample_release(struct distinct_sample *sample);
void distinct_sample_clear(struct distinct_sample *sample);

void distinct_sample_merge(struct distinct_sample *sample, const struct peer_set *from);

static inline void distinct_sample_add(struct distinct_sample *sample, uint32_t id, uint32_t evidence) {
    if (LIKELY(peer_set_add(&sample->set, id, evidence))) return;
    struct line line;
    struct peer_set one = peer_set_of_one(&line, id, evidence);
    distinct_sample_merge(sample, &one);
}
