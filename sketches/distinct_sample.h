/* The distinct peers of many tuples together, in one direction. Its memory grows with them, up to its limits.
 * Ownership: all zeros is an empty one.
 * Threads: one at a time. */
#pragma once

#include "base/array.h"
#include "sketches/tuple.h"

struct distinct_sample {
    struct tuple tuple;          /* Has the peers as sent, whichever their direction was. */
    ARRAY_OF(uint64_t) contacts; /* The tuple's, and then those that wait to join it. */
    uint8_t *registers;
};

void distinct_sample_release(struct distinct_sample *sample);

/* Both return -1 for want of memory. The limits must always be the same. */
int distinct_sample_add(struct distinct_sample *sample, const struct tuple *tuple, enum direction direction,
                        const struct tuple_limits *limits);

/* Brings `tuple` up to date. */
int distinct_sample_settle(struct distinct_sample *sample, const struct tuple_limits *limits);
