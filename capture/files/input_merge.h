/* The frames of all inputs in order of time. Within a file, their order never changes.
 *
 * A file that has the present to itself goes straight into the caller's buffer, a block at a time. Where
 * files overlap, their frames wait in backlogs and are copied out one by one. A file is open only while due.
 * Threads: one at a time. */
#pragma once

#include "capture/files/block_buffer.h"
#include "capture/reader.h"

enum { TIMELINE_BLOCK_BYTES = 256 << 10 }; /* With its frames, it stays in a core's second-level cache. */

struct timeline;

/* As reader_open(). */
int timeline_create(struct timeline **out, const char *const *paths, size_t n_paths,
                    const struct notifier *notifier, struct error *err);
void timeline_free(struct timeline *timeline);

/* The slab lies in `buffer`. Returns false at the end of all input. */
bool timeline_take(struct timeline *timeline, struct block_buffer *buffer, struct slab *slab);

/* The file whose stored bytes the next takes are expected to read, TIMELINE_BLOCK_BYTES each; or NULL. */
const struct file *timeline_next_file(const struct timeline *timeline);

/* As reader_progress(). */
double timeline_progress(const struct timeline *timeline);
