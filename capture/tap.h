/* A live source of frames, with one receive queue for each capture thread. libpcap and DPDK each implement it. */
#pragma once

#include "base/error.h"
#include "capture/frame.h"

/* The longest that `receive` waits, and the longest that a packet is held back before `receive` can return it. */
enum { TAP_WAIT_MS = 20 };

struct tap {
    size_t n_queues;

    /* A queue's thread calls this before its first receive, to be pinned or registered. */
    void (*attach)(struct tap *tap, size_t queue);

    /* Returns up to BATCH_MAX frames, valid until this queue's next call, or 0 after TAP_WAIT_MS without any.
     * time_ns is 0 where the source has no stamps. Threads: only the queue's own. */
    size_t (*receive)(struct tap *tap, size_t queue, struct frame *frames);

    /* Packets lost to this queue since the start. Threads: only the queue's own. */
    uint64_t (*dropped)(struct tap *tap, size_t queue);

    /* Stops new packets from entering the queue, so that `receive` can drain it. Threads: only the queue's own. */
    void (*shut)(struct tap *tap, size_t queue);

    void (*close)(struct tap *tap);
};
