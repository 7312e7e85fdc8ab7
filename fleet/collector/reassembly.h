/* The snapshots that are still coming in. Each part is a file, so it can be acknowledged at once and costs 16
 * bytes of memory. Parts may come in any order, more than once, and overlap. A snapshot that stays incomplete
 * is given up with a NOTICE_FAILURE: after a day, or when it is the stalest and room is short.
 * Ownership: the folder and the notifier must outlive it.
 * Threads: one at a time. */
#pragma once

#include "fleet/message.h"

enum { REASSEMBLY_SNAPSHOTS_MAX = 4096, REASSEMBLY_PARTS_MAX = 32768 /* Of one snapshot. */ };

struct reassembly;

/* Starts with what is in the folder. */
int reassembly_open(struct reassembly **out, const struct folder *folder, uint64_t limit_bytes,
                    const struct notifier *notifier, struct error *err);

/* Says what is still incomplete. `reassembly` may be NULL. */
void reassembly_close(struct reassembly *reassembly);

/* Returns 0 or an errno value. The snapshot must be no larger than the limit. */
int reassembly_add(struct reassembly *reassembly, const struct part *part, bool *is_complete);

/* Writes the snapshot that this part has completed. Returns 0 or an errno value. */
int reassembly_join(struct reassembly *reassembly, const struct part *part, int fd);

/* Removes the parts of this snapshot, in every encoding. */
void reassembly_forget(struct reassembly *reassembly, const struct envelope *envelope);

void reassembly_expire(struct reassembly *reassembly, int64_t monotonic_ns);
uint64_t reassembly_bytes(const struct reassembly *reassembly);
