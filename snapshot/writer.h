/* Keeps windows in --snapshot-dir, and passes them to a sink; either is optional. The caller's thread
 * encodes them, since their sketches are about to be cleared; a thread of its own waits for the disk. Between
 * the two lie at most 32 MiB. When those are full a command that reads files waits, and one that watches
 * gives the snapshot up after two seconds. A snapshot that is lost is a NOTICE_FAILURE, leaves no file, and
 * does not end the run.
 * Ownership: the folder's name and the notifier must outlive the writer.
 * Threads: one at a time. */
#pragma once

#include "snapshot/codec.h"

struct snapshot_writer;

/* Fails if the folder cannot be made or written. */
int snapshot_writer_open(struct snapshot_writer **out, const struct settings *settings,
                         struct snapshot_sink sink, const struct notifier *notifier, struct error *err);

void snapshot_writer_add(struct snapshot_writer *writer, const struct snapshot_content *content);

/* Says that all windows which end by this time were kept, so that the sink hears of the quiet ones. */
void snapshot_writer_pass_time(struct snapshot_writer *writer, const struct settings *settings,
                               int64_t time_seconds);

/* Since the start.
 * Threads: any. */
uint64_t snapshot_writer_count_lost(const struct snapshot_writer *writer);

/* Whether all is on the disk. */
bool snapshot_writer_is_idle(struct snapshot_writer *writer);

/* Waits until all is on the disk. `writer` may be NULL. */
void snapshot_writer_close(struct snapshot_writer *writer);
