/* --publish. Windows come in through a sink and go into the spool, from which a thread of its own sends
 * them, so that nothing else ever waits for the server. The notifier hears once when the server goes away,
 * and once when it is back.
 * Ownership: the settings, the counters and the notifier must outlive it. */
#pragma once

#include "config/settings.h"
#include "output/fleet_counters.h"
#include "snapshot/format/stream.h"

struct publisher;

/* Does not wait for the server. */
int publisher_open(struct publisher **out, const struct settings *settings, struct fleet_counters *counters,
                   const struct notifier *notifier, struct error *err);

struct snapshot_sink publisher_sink(struct publisher *publisher);

/* Call it when the sink is no longer in use. Waits for the spool to empty: in `replay` for as long as the
 * server takes parts, and in `live`, or once a replay is interrupted, for a few seconds. `publisher` may be
 * NULL. */
void publisher_close(struct publisher *publisher);
