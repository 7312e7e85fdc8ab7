/* The part of a window's summary that its global sketches give. */
#pragma once

#include "detect/judge/shard_scan.h"

/* Room for the former talkers of a part, and for every source with its thousandth of the packets. */
enum { TOTALS_CAPACITY = 4096, TALKER_SHARE = 1000 };

/* Makes `global` the merge of the parts', and fills the window's counters and distinct counts. */
void totals_merge(struct global_sketches *global, const struct window_sketches *sketches,
                  struct window_summary *window);

/* Fills the top ports and talkers. */
void totals_rank(struct global_sketches *global, const struct shard_scan *scan, const struct scan_plan *plan,
                 struct window_summary *window);
