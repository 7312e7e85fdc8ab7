/* A sensor's spool: the envelopes that the server has not yet acknowledged, on the disk and in order. Every
 * window passes through it, so a crash loses none that was whole. Past --spool-size the oldest are dropped
 * and counted; but while the server is there, `replay` waits for room, and the newest envelope always stays.
 * Ownership: the settings, the counters and the notifier must outlive it.
 * Threads: one fills it through the sink, one takes from it, and a third may wait or interrupt. */
#pragma once

#include "fleet/envelope.h"
#include "output/fleet_counters.h"
#include "snapshot/format/stream.h"

struct spool;

/* Starts with what an earlier run has left. */
int spool_open(struct spool **out, const struct settings *settings, struct fleet_counters *counters,
               const struct notifier *notifier, struct error *err);

/* Says what is left and what was dropped. `spool` may be NULL. */
void spool_close(struct spool *spool);

struct snapshot_sink spool_sink(struct spool *spool);
const struct folder *spool_folder(const struct spool *spool);

/* Waits up to this long for the oldest envelope. After a success, call spool_release() before the next. */
bool spool_take(struct spool *spool, struct envelope *envelope, int wait_ms);

/* Deletes the envelope that was taken, or puts it back in front. */
void spool_release(struct spool *spool, bool is_done);

void spool_set_offline(struct spool *spool, bool is_offline);

/* Returns whether it is empty. */
bool spool_await_empty(struct spool *spool, int wait_ms);

/* Ends all waits, now and from now on. spool_pause() then returns false. */
void spool_interrupt(struct spool *spool);
bool spool_pause(struct spool *spool, int wait_ms);
