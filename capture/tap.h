/* A live source of frames, through libpcap or DPDK, with one receive queue for each capture thread. */
#pragma once

#include "base/error.h"
#include "capture/decoded_frames.h"

enum {
    TAP_WAIT_MS = 20, /* The longest that `receive` waits, and that a packet is held back from it. */
    TAP_TEND_MS = 200,
};

/* An interface or a port. */
struct tap_link {
    const char *name;
    bool is_up;
    uint64_t packets; /* Received since the start. */
};

struct tap {
    size_t n_queues;
    struct tap_link *links; /* `tend` keeps them up to date, and only its thread may read them. */
    size_t n_links;
    /* NULL, or one for each queue, to be shown what is decoded from it. Set it before the threads start. */
    const struct frame_observer *observers;

    /* A queue's thread calls this before its first receive, to be pinned or registered. */
    void (*attach)(struct tap *tap, size_t queue);

    /* Returns up to BATCH_MAX frames, valid until this queue's next call, or 0 after TAP_WAIT_MS without any.
     * time_ns is 0 where the source has no stamps.
     * Threads: only the queue's own. */
    size_t (*receive)(struct tap *tap, size_t queue, struct frame *frames);

    /* Packets lost to this queue since the start.
     * Threads: only the queue's own. */
    uint64_t (*dropped)(struct tap *tap, size_t queue);

    /* Stops new packets from entering the queue, so that `receive` can drain it: its next 0 means that
     * nothing is left.
     * Threads: only the queue's own. */
    void (*shut)(struct tap *tap, size_t queue);

    /* Looks after the links: tells the notifier of those that came or went, and opens those that are back.
     * The queues never wait for it.
     * Threads: the one that opened the tap, every TAP_TEND_MS until a queue is shut. */
    void (*tend)(struct tap *tap);

    void (*close)(struct tap *tap);
};
