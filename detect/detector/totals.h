/* The small sketches of a window's parts, merged, and the summary that they give. */
#pragma once

#include "detect/detector/survey.h"

struct totals {
    struct hyperloglog distinct;
    struct lossy_counting services, talkers;
    struct distinct_sample conversations;
};

int totals_init(struct totals *totals, struct error *err);
void totals_release(struct totals *totals);

/* Merges the parts, and fills in the window's counters and distinct counts. */
void totals_merge(struct totals *totals, const struct window_sketches *sketches,
                  struct window_summary *window);

/* Fills in the top ports and talkers.
 * `survey` covers all shards, and its talkers have `talker_packets` or more. */
void totals_rank(struct totals *totals, struct hash_key key, struct survey *survey, uint64_t talker_packets,
                 struct window_summary *window);
