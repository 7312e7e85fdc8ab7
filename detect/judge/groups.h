/* Scans spread over the sources of a prefix, and floods spread over its destinations. */
#pragma once

#include "detect/judge/group_tables.h"

/* `scans` are those of all threads, of which the first has all the weights and takes the findings.
 * Returns -1 for want of memory. */
int groups_find(struct group_tables *tables, const struct scan_plan *plan, struct shard_scan *scans,
                struct worker_pool *pool);
