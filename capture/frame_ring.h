/* The starts of one capture thread's recent frames, in fixed memory, for another thread to read.
 *
 * An alert comes a second or two after its packets, by when a busy link has sent more than any ring holds. So
 * the ring chooses, anew in every period:
 *
 *   - a host has a quota of packets for each service, as a source and as a destination, so that one flood or
 * one download takes no more than that;
 *   - each class of packet has a sixteenth of the ring. If more than that pass the quotas, an even sample is
 * kept.
 *
 * The ring thus lasts about four periods at any rate, and bulk traffic never thins out the SYNs of a scan.
 * Threads: one adds, with no lock, allocation or system call, and never waits. Any number may read. */
#pragma once

#include "capture/decoded_frames.h"

enum { FRAME_RING_QUOTA = 255, FRAME_RING_SNAP_BYTES_MAX = 240 };

struct frame_ring;

/* It keeps the first `snap_bytes` of a frame, a multiple of 8. NULL for want of memory. */
struct frame_ring *frame_ring_create(size_t memory_bytes, size_t snap_bytes, int64_t period_ns);
void frame_ring_free(struct frame_ring *ring);

/* For the decoder of the thread that adds. Frames without a stamp get the time of day. */
struct frame_observer frame_ring_observer(struct frame_ring *ring);

/* How many were ever added. */
uint64_t frame_ring_end(const struct frame_ring *ring);

struct frame_copies {
    struct frame frames[BATCH_MAX];
    uint64_t bytes[BATCH_MAX][FRAME_RING_SNAP_BYTES_MAX / sizeof(uint64_t)];
};

/* Copies the frames before number `*end`, the newest first, and moves `*end` back past them. Returns their
 * number, which is 0 once the rest have been overwritten. */
size_t frame_ring_read_back(const struct frame_ring *ring, uint64_t *end, struct frame_copies *copies);
