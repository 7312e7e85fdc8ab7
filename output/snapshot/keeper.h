/* Keeps windows in --snapshot-dir. The caller's thread encodes them, since their sketches are about to be
 * cleared; a thread of its own waits for the disk. Between the two lie at most 32 MiB. When those are full a
 * command that reads files waits, and one that watches gives the snapshot up after two seconds. A snapshot
 * that is lost is a NOTICE_FAILURE, leaves no file, and does not end the run.
 * Ownership: the folder's name and the notifier must outlive the keeper. Threads: one at a time. */
#pragma once

#include "output/snapshot/codec.h"

struct keeper;

/* Fails if the folder cannot be made or written. */
int keeper_open(struct keeper **out, const struct settings *settings, const struct notifier *notifier,
                struct error *err);

void keeper_keep(struct keeper *keeper, const struct snapshot_content *content);

/* Waits until all is on the disk. `keeper` may be NULL. */
void keeper_close(struct keeper *keeper);
