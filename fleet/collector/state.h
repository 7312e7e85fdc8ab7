/* A collector's --state-dir. A message is acknowledged only once it is here, and an envelope leaves only
 * after the journal says that it was reported. One collector at a time holds the folder.
 * Ownership: start with zeros, do not move it, and close it after a failure too.
 * Threads: one at a time. */
#pragma once

#include "fleet/collector/journal.h"
#include "fleet/envelope.h"
#include "snapshot/format/stream.h"

struct state {
    struct folder root;
    struct folder parts;    /* Of the snapshots that are still coming in. */
    struct folder waiting;  /* Envelopes that are yet to be reported. */
    struct folder reported; /* Those that were, and are in a longer window that is still open. */
    struct journal *journal;
};

int state_open(struct state *state, const struct fleet_settings *fleet, const struct notifier *notifier,
               struct error *err);
void state_close(struct state *state);

/* A snapshot that is open for reading. `name` is the source's. */
struct stored_snapshot {
    struct snapshot_source source;
    struct envelope_text name;
};

/* After a success the caller closes source.fd. */
int state_open_snapshot(struct stored_snapshot *snapshot, const struct folder *folder,
                        const struct envelope *envelope, struct error *err);
