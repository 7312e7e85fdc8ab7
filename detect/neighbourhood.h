/* Which groups stand out. All addresses get some background noise, so a group of destinations is measured
 * against the others of its neighbourhood: the /16 around a /24, the /40 around a /48. */
#pragma once

#include "detect/survey.h"

/* Set in the cells of the groups that may stand out. */
#define CELL_IS_SUSPECT (UINT32_C(1) << 31)

/* Returns whether it marked any. */
bool mark_suspects(struct group_weights *weights, enum side side, uint64_t threshold);

/* The sources that it takes to make this group of destinations hot. */
uint64_t hot_group_bar(const struct group_weights *weights, const struct rules *rules, enum family family,
                       uint64_t group);
