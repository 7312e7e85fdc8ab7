/* Where a snapshot's bytes come from, and where they go. */
#pragma once

#include "base/buffer.h"

struct snapshot_source {
    const char *name;  /* For messages. */
    const void *bytes; /* If NULL, they are read from `fd`, a block at a time. */
    int fd;
    uint64_t n_bytes;
};

struct snapshot_header;

/* Takes snapshots one after the other, piece by piece. `end` may also come when none has begun. One with no
 * bytes stands for a quiet stretch: its header has only a sensor and the times in which no packet came. */
struct snapshot_sink {
    void (*begin)(void *context, const struct snapshot_header *header);
    void (*add)(void *context, const char *bytes, size_t n_bytes);
    void (*end)(void *context, bool is_whole);
    void *context;
};

struct snapshot_target {
    struct buffer *bytes; /* The snapshot is appended. */
    /* Optional. Called after each block, to take the bytes so far and empty the buffer. */
    void (*drain)(void *context, struct buffer *bytes);
    void *context;
};
