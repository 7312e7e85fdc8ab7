/* The bytes of an input as they are stored.
 * Threads: one at a time over all files and plans, except for read_ahead_run() and file_interrupt(). */
#pragma once

#include "base/error.h"
#include "capture/files/input.h"

/* Closed by its last user, so that a read ahead never meets a descriptor that was closed under it. */
struct descriptor {
    int fd;
    size_t n_users;
};

struct file {
    const struct input *input;
    struct descriptor *descriptor; /* NULL until the first read, and after file_close(). */
    uint64_t offset;
};

/* Reads fewer than `n_bytes` only at the end or on an error; `n_read` is valid in both cases. It opens the
 * file if need be, so a regular file may be closed between reads. */
int file_read(struct file *file, uint8_t *into, size_t n_bytes, size_t *n_read, struct error *err);
void file_close(struct file *file);

/* From now on, every pipe is at its end. Safe in a signal handler. */
void file_interrupt(void);
bool file_is_interrupted(void);

/* A guess at a later read of a file, which another thread makes in the meantime. */
struct read_ahead {
    struct descriptor *descriptor; /* NULL if there is no plan. */
    uint64_t offset;
    uint8_t *into;
    size_t n_bytes;
    bool is_done;
};

/* Plans to read `n_bytes`, from `gap_bytes` past the file's position, if they are there. */
void read_ahead_plan(struct read_ahead *ahead, const struct file *file, uint64_t gap_bytes, uint8_t *into,
                     size_t n_bytes);
void read_ahead_run(struct read_ahead *ahead);

/* Whether it has made just this call of file_read(). If so, the file moves on. */
bool read_ahead_claim(const struct read_ahead *ahead, struct file *file, const uint8_t *into, size_t n_bytes);
void read_ahead_cancel(struct read_ahead *ahead);
