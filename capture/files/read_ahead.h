/* A guess at a later read of a file, which another thread makes in the meantime.
 * Ownership: starts zeroed. A plan holds a reference to the file's descriptor until it is cancelled.
 * Threads: one at a time over all files and plans, except for read_ahead_run(). */
#pragma once

#include "capture/files/input_file.h"

struct read_ahead {
    struct shared_fd *descriptor; /* NULL if there is no plan. */
    uint64_t offset;
    uint8_t *into;
    size_t n_bytes;
    bool is_done;
};

/* Plans to read `n_bytes`, from `gap_bytes` past the file's position, if they are there. */
void read_ahead_plan(struct read_ahead *ahead, const struct input_file *file, uint64_t gap_bytes,
                     uint8_t *into, size_t n_bytes);
void read_ahead_run(struct read_ahead *ahead);

/* Whether it has made just this call of input_file_read(). If so, the file moves on. */
bool read_ahead_claim(const struct read_ahead *ahead, struct input_file *file, const uint8_t *into,
                      size_t n_bytes);
void read_ahead_cancel(struct read_ahead *ahead);
