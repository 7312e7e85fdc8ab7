/* The bytes of an input as they are stored.
 * Threads: one at a time over all files, except for file_interrupt(). */
#pragma once

#include "base/error.h"
#include "capture/files/input.h"

/* Closed by its last user, so that a read ahead never meets a descriptor that was closed under it. */
struct descriptor {
    int fd;
    size_t n_users;
};

/* Gives up a share, if there is one, and leaves NULL in its place. */
void descriptor_release(struct descriptor **held);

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
