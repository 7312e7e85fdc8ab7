#include "capture/files/input_file.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PIPE_BYTES = 1 << 20, /* Lets the writer go on while a frame block is worked on. */
    PIPE_WAIT_MS = 100,
};

static atomic_bool is_interrupted;

void input_file_interrupt(void) {
    is_interrupted = true;
}

bool input_file_is_interrupted(void) {
    return is_interrupted;
}

void shared_fd_release(struct shared_fd **held) {
    struct shared_fd *descriptor = *held;
    *held = NULL;
    if (!descriptor || --descriptor->n_users > 0) return;
    close(descriptor->fd);
    free(descriptor);
}

static bool is_same_file(int fd, const struct input *input) {
    struct stat status;
    return fstat(fd, &status) == 0 && status.st_dev == input->device && status.st_ino == input->inode;
}

/* Returns the descriptor's number, or -1. */
static int open_file(struct input_file *file, struct error *err) {
    const struct input *input = file->input;
    int fd = input->is_standard_input ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                      : open(input->path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (fd < 0) return error_set(err, "%s; check the path and its permissions", strerror(errno));
    if (file->offset > 0 && !is_same_file(fd, input)) {
        close(fd);
        return error_set(err, "the file was replaced while it was read; replay a copy of it");
    }
    file->descriptor = malloc(sizeof *file->descriptor);
    if (!file->descriptor) {
        close(fd);
        return error_set(err, "out of memory");
    }
    *file->descriptor = (struct shared_fd){fd, 1};
    if (input->is_pipe) fcntl(fd, F_SETPIPE_SZ, PIPE_BYTES); /* Only a matter of speed, so it may fail. */
    return fd;
}

/* Waits in steps, since a signal that interrupts may wake any thread, and need not end the writer. */
static ssize_t read_pipe(int fd, uint8_t *into, size_t n_bytes) {
    while (!is_interrupted) {
        int n_ready = poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, PIPE_WAIT_MS);
        if (n_ready != 0) return n_ready < 0 ? -1 : read(fd, into, n_bytes);
    }
    return 0;
}

int input_file_read(struct input_file *file, uint8_t *into, size_t n_bytes, size_t *n_read,
                    struct error *err) {
    *n_read = 0;
    int fd = file->descriptor ? file->descriptor->fd : open_file(file, err);
    if (fd < 0) return -1;
    while (*n_read < n_bytes) {
        size_t left_bytes = n_bytes - *n_read;
        ssize_t got = file->input->is_pipe ? read_pipe(fd, into + *n_read, left_bytes)
                                           : pread(fd, into + *n_read, left_bytes, (off_t)file->offset);
        if (got == 0) break;
        if (got > 0) {
            *n_read += (size_t)got;
            file->offset += (size_t)got;
        } else if (errno != EINTR && errno != EAGAIN) { /* Whoever shares a pipe may make it non-blocking. */
            return error_set(err, "%s; check the disk or the program that writes it", strerror(errno));
        }
    }
    if (*n_read < n_bytes && !file->input->is_pipe && file->offset < file->input->size_bytes)
        return error_set(err, "the file shrank while it was read; replay a copy of it");
    return 0;
}

void input_file_close(struct input_file *file) {
    shared_fd_release(&file->descriptor);
}
