/* Scans spread over the sources of a prefix, and floods spread over its destinations. */
#pragma once

#include "detect/detector/group_members.h"

/* Adds its findings to a survey that covers all shards. Returns -1 for want of memory. */
int groups_find(struct group_members *members, const struct rules *rules, struct survey *survey,
                struct worker_pool *worker_pool);
