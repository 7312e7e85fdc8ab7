/* Capture files, folders and pipes as one stream of frames in order of time, in blocks that fit the cache.
 * The blocks depend only on the bytes of the input, never on timing or on how a pipe delivers them.
 *
 * Threads: each worker has its own buffer. Workers take blocks strictly in turn, from worker 0 on, and the
 * caller orders those calls. Before its turn a worker may read ahead, at the same time as any call of another
 * worker: that is where a plain file is copied, so the turn itself is only a walk over the records. */
#pragma once

#include "base/error.h"
#include "capture/frame.h"

struct frame_block {
    const struct frame *frames;     /* Valid until this worker's next call. */
    size_t n_frames;                /* May be 0. */
    int64_t earliest_ns, latest_ns; /* INT64_MAX and 0 if there are no frames. */
};

struct reader;

/* "-" is standard input. An input that is missing or damaged is a NOTICE_FAILURE, now or when it is reached,
 * and the others are still read; so this fails only for want of memory. Given several inputs, it reads the
 * first packets of each, and so waits for those of a pipe. */
int reader_open(struct reader **out, const char *const *paths, size_t n_paths, size_t n_workers,
                const struct notifier *notifier, struct error *err);
void reader_close(struct reader *reader);

void reader_read_ahead(struct reader *reader, size_t worker);

/* Returns false at the end of all input. */
bool reader_take(struct reader *reader, size_t worker, struct frame_block *frame_block);

/* Ends the input of every reader in the process, also of one that waits for a pipe: what has come through
 * that is still taken. Any thread may call it, and so may a signal handler. */
void reader_interrupt(void);
bool reader_is_interrupted(void);

/* The share of the input's bytes taken so far, or a negative number for a pipe. Call it within a turn. */
double reader_progress(const struct reader *reader);
