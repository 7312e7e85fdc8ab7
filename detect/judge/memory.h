/* What a client's past means for this window, and what later windows learn from it (detect/history.h). */
#pragma once

#include "detect/judge/host.h"

/* Takes back the failures that are an outage: those with a host that once answered, and those of a service
 * that the client is known to use. They keep IS_PROBE. Returns whether there were any. */
bool host_excuse_outages(struct host *host);

/* The same for what a host adds to its group. There any recent success with a service that now fails
 * altogether excuses it, since the few failures of each light user would add up to a scan. */
bool host_excuse_outages_in_group(struct host *member);

/* Whether the host has sent data over TCP, as a client or a server, to enough peers that trouble with this
 * many on whatever ports can be an outage. */
bool host_is_known_for_tcp(const struct host *host, uint64_t n_peers);
void host_remember_tcp(const struct host *host);

/* Fills the host's `attempts` with those of this window, which have IS_CHOSEN, and the recent ones before it,
 * and counts them in its tally of services. A sampled host has only this window's.
 * Returns -1 for want of memory. */
int host_recall_attempts(struct host *host);

/* After host_recall_attempts(). Returns -1 for want of memory. */
int host_remember(struct host *host, struct history_update *update);
