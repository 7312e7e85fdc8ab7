/* Keeps windows in --snapshot-dir, and passes them to an outlet; either is optional. The caller's thread
 * encodes them, since their sketches are about to be cleared; a thread of its own waits for the disk. Between
 * the two lie at most 32 MiB. When those are full a command that reads files waits, and one that watches
 * gives the snapshot up after two seconds. A snapshot that is lost is a NOTICE_FAILURE, leaves no file, and
 * does not end the run.
 * Ownership: the folder's name and the notifier must outlive the keeper.
 * Threads: one at a time. */
#pragma once

#include "snapshot/codec.h"

struct keeper;

/* Fails if the folder cannot be made or written. */
int keeper_open(struct keeper **out, const struct settings *settings, struct snapshot_outlet outlet,
                const struct notifier *notifier, struct error *err);

void keeper_keep(struct keeper *keeper, const struct snapshot_content *content);

/* Says that all windows which end by this time were kept, so that the outlet hears of the quiet ones. */
void keeper_pass_time(struct keeper *keeper, const struct settings *settings, int64_t time_seconds);

/* Whether all is on the disk. */
bool keeper_is_idle(struct keeper *keeper);

/* Waits until all is on the disk. `keeper` may be NULL. */
void keeper_close(struct keeper *keeper);
