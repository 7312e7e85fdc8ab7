/* The bytes of an input as they are stored.
 * Threads: one at a time over all files, except for input_file_interrupt(). */
#pragma once

#include "base/error.h"
#include "capture/files/input.h"

/* Closed by its last user, so that a read ahead never meets a descriptor that was closed under it. */
struct shared_fd {
    int fd;
    size_t n_users;
};

/* Drops a reference, if there is one, and leaves NULL in its place. */
void shared_fd_release(struct shared_fd **held);

struct input_file {
    const struct input *input;
    struct shared_fd *descriptor; /* NULL until the first read, and after input_file_close(). */
    uint64_t offset;
};

/* Reads fewer than `n_bytes` only at the end or on an error; `n_read` is valid in both cases. It opens the
 * file if need be, so a regular file may be closed between reads. */
int input_file_read(struct input_file *file, uint8_t *into, size_t n_bytes, size_t *n_read,
                    struct error *err);
void input_file_close(struct input_file *file);

/* From now on, every pipe is at its end. Safe in a signal handler. */
void input_file_interrupt(void);
bool input_file_is_interrupted(void);
