/* A sensor's spool: the parcels that the server has not yet acknowledged, on the disk and in order. Every
 * window passes through it, so a crash loses none that was whole. Past --spool-size the oldest are dropped
 * and counted; but while the server is there, `replay` waits for room, and the newest parcel always stays.
 * Ownership: the settings, the tally and the notifier must outlive it.
 * Threads: one fills it through the outlet, one takes from it, and a third may wait or interrupt. */
#pragma once

#include "fleet/envelope.h"
#include "output/fleet_counters.h"
#include "snapshot/format/stream.h"

struct unsent;

/* Starts with what an earlier run has left. */
int unsent_open(struct unsent **out, const struct settings *settings, struct fleet_tally *tally,
                const struct notifier *notifier, struct error *err);

/* Says what is left and what was dropped. `unsent` may be NULL. */
void unsent_close(struct unsent *unsent);

struct snapshot_outlet unsent_outlet(struct unsent *unsent);
const struct folder *unsent_folder(const struct unsent *unsent);

/* Waits up to this long for the oldest parcel. After a success, call unsent_release() before the next. */
bool unsent_take(struct unsent *unsent, struct parcel *parcel, int wait_ms);

/* Deletes the parcel that was taken, or puts it back in front. */
void unsent_release(struct unsent *unsent, bool is_done);

void unsent_set_server_away(struct unsent *unsent, bool is_away);

/* Returns whether it is empty. */
bool unsent_await_empty(struct unsent *unsent, int wait_ms);

/* Ends all waits, now and from now on. unsent_pause() then returns false. */
void unsent_interrupt(struct unsent *unsent);
bool unsent_pause(struct unsent *unsent, int wait_ms);
