/* Which groups may stand out. All addresses get some background noise, so a group of destinations is measured
 * against the others of its neighbourhood: the /16 around a /24, the /40 around a /48. */
#pragma once

#include "detect/detector/survey.h"

/* Flags in the cells of struct group_weights. */
#define CELL_IS_SUSPECT (UINT32_C(1) << 31)
/* Of a neighbourhood with a suspect: its sources tell what the noise is. */
#define CELL_IS_TYPICAL (UINT32_C(1) << 30)
#define CELL_FLAGS (CELL_IS_SUSPECT | CELL_IS_TYPICAL)

/* Returns how many suspects it marked. */
size_t mark_suspects(struct group_weights *weights, enum side side, uint64_t threshold);

/* The distinct sources of a group whose cell was marked. */
struct group_size {
    struct prefix group;
    uint64_t peers;
};

/* The sources that it takes to make this group of destinations hot. `sizes` are sorted by prefix. */
uint64_t hot_group_bar(const struct group_weights *weights, const struct rules *rules,
                       const struct prefix *group, const struct group_size *sizes, size_t n_sizes);

int compare_group_sizes(const void *a, const void *b);
