#include "capture/files/read_ahead.h"

#include <unistd.h>

void read_ahead_plan(struct read_ahead *ahead, const struct input_file *file, uint64_t gap_bytes,
                     uint8_t *into, size_t n_bytes) {
    uint64_t offset = file->offset + gap_bytes;
    if (!file->descriptor || file->input->is_pipe || offset + n_bytes > file->input->size_bytes) return;
    file->descriptor->n_users++;
    *ahead = (struct read_ahead){.descriptor = file->descriptor, .offset = offset, .n_bytes = n_bytes};
    ahead->into = into;
}

/* A read that fails or comes up short is made again in the worker's turn, which can report it. */
void read_ahead_run(struct read_ahead *ahead) {
    if (!ahead->descriptor || ahead->is_done) return;
    ssize_t got = pread(ahead->descriptor->fd, ahead->into, ahead->n_bytes, (off_t)ahead->offset);
    ahead->is_done = got == (ssize_t)ahead->n_bytes;
}

bool read_ahead_claim(const struct read_ahead *ahead, struct input_file *file, const uint8_t *into,
                      size_t n_bytes) {
    bool is_right = ahead->is_done && ahead->descriptor == file->descriptor &&
                    ahead->offset == file->offset && ahead->into == into && ahead->n_bytes == n_bytes;
    if (is_right) file->offset += n_bytes;
    return is_right;
}

void read_ahead_cancel(struct read_ahead *ahead) {
    shared_fd_release(&ahead->descriptor);
    ahead->is_done = false;
}
