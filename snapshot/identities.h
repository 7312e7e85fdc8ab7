/* A set of the identities of snapshots, so that none counts twice. All zeros is an empty one. */
#pragma once

#include "base/common.h"

struct identities {
    void *tree;
};

/* Returns 1 if it is new, 0 if it was there, or -1 for want of memory. */
int identities_add(struct identities *identities, uint64_t identity);
void identities_clear(struct identities *identities);
