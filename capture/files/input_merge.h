/* The frames of all inputs in order of time. Within a file, their order never changes.
 *
 * A file that overlaps no other in time goes straight into the caller's buffer, a block at a time. Where
 * files overlap, their frames wait in backlogs and are copied out one by one. A file is open only while due.
 * Threads: one at a time. */
#pragma once

#include "capture/files/block_buffer.h"
#include "capture/reader.h"

enum { INPUT_MERGE_BLOCK_BYTES = 256 << 10 }; /* With its frames, it stays in a core's second-level cache. */

struct input_merge;

/* As reader_open(). */
int input_merge_create(struct input_merge **out, const char *const *paths, size_t n_paths,
                       const struct notifier *notifier, struct error *err);
void input_merge_free(struct input_merge *merge);

/* The frame block lies in `buffer`. Returns false at the end of all input. */
bool input_merge_take(struct input_merge *merge, struct block_buffer *buffer, struct frame_block *block);

/* The file whose stored bytes the next takes are expected to read, INPUT_MERGE_BLOCK_BYTES each; or NULL. */
const struct input_file *input_merge_next_file(const struct input_merge *merge);

/* As reader_progress(). */
double input_merge_progress(const struct input_merge *merge);
