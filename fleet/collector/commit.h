/* Recording what was reported: first in the ledger, in one step, and then by clearing the parcels away. One
 * that a longer window still needs is kept until that window is reported, so that a restart can rebuild it.
 * Ownership: starts as zeros; release it after a failure too.
 * Threads: one at a time. */
#pragma once

#include "fleet/collector/collection.h"

struct settlement {
    struct collection *collection;
    bool is_pending; /* Something was reported since the last commit. */
    parcel_list used, unused;
    int64_t kept_from_seconds;
    bool is_failing;
};

/* Finishes the clearing that a crash has cut short. */
int settlement_open(struct settlement *settlement, struct collection *collection, struct error *err);
void settlement_release(struct settlement *settlement);

/* These two return -1 for want of memory. A parcel that was not used is only deleted. */
int settlement_add(struct settlement *settlement, const struct parcel *parcel, bool was_used);
int settlement_add_round(struct settlement *settlement, struct round round);

bool settlement_knows_round(const struct settlement *settlement, struct round round);

/* A ledger that cannot be written is a NOTICE_FAILURE, and the next commit tries again. */
void settlement_commit(struct settlement *settlement);
