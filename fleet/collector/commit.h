/* Records what was reported: first in the journal, in one step, and then by deleting the envelopes. One that
 * a longer window still needs is kept until that window is reported, so that a restart can rebuild it.
 * Ownership: starts as zeros; release it after a failure too.
 * Threads: one at a time. */
#pragma once

#include "fleet/collector/collection.h"

struct commit {
    struct collection *collection;
    bool is_pending; /* Something was reported since the last commit. */
    envelope_list used, unused;
    int64_t kept_from_seconds;
    bool is_failing;
};

/* Finishes the deleting that a crash has cut short. */
int commit_open(struct commit *commit, struct collection *collection, struct error *err);
void commit_release(struct commit *commit);

/* These two return -1 for want of memory. An envelope that was not used is only deleted. */
int commit_add(struct commit *commit, const struct envelope *envelope, bool was_used);
int commit_add_interval(struct commit *commit, struct interval interval);

bool commit_knows_interval(const struct commit *commit, struct interval interval);

/* A journal that cannot be written is a NOTICE_FAILURE, and the next commit tries again. */
void commit_finish(struct commit *commit);
