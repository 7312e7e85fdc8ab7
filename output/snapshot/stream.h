/* Where a snapshot's bytes come from, and where they go. */
#pragma once

#include "output/buffer.h"

struct snapshot_source {
    const char *name;  /* For messages. */
    const void *bytes; /* If NULL, they are read from `fd`, a block at a time. */
    int fd;
    uint64_t n_bytes;
};

struct snapshot_target {
    struct buffer *bytes; /* The snapshot is appended. */
    /* Optional. Called after each block, to take the bytes so far and empty the buffer. */
    void (*drain)(void *context, struct buffer *bytes);
    void *context;
};
