/* One libpcap handle: one thread's share of one interface. Every packet that the kernel gives to it is either
 * read or counted as dropped.
 * Threads: one at a time, but for ring_bound_index(). */
#pragma once

#include "base/batch.h"
#include "base/error.h"
#include "capture/frame.h"

/* libpcap takes a packet's memory back as soon as it has shown it, so frames point to copies in here. */
struct frame_store {
    uint8_t *bytes; /* Room for BATCH_MAX times the snap length, and FRAME_READABLE_BYTES. */
    size_t used_bytes;
    struct frame *frames; /* Room for BATCH_MAX. */
    size_t n_frames;
};

/* The rings of an interface, among which the kernel divides its packets. The first to open sets the id. */
struct ring_group {
    const char *interface;
    const char *filter; /* Or NULL. */
    bool promiscuous;
    uint32_t snap_bytes;
    uint64_t total_bytes;
    size_t n_rings;
    int fanout_id; /* Start with RING_NEW_GROUP. */
};

enum { RING_NEW_GROUP = -1 };

struct ring;

/* No packet reaches two rings of a group, and once all are open each reaches one. */
int ring_open(struct ring **out, struct ring_group *group, struct error *err);
void ring_close(struct ring *ring);

/* Readable when ring_read() has work. */
int ring_fd(const struct ring *ring);

/* The index of the interface, or -1 once that has been removed. */
int ring_bound_index(const struct ring *ring);

/* Adds the frames that are ready to a store that has room, and returns how many. It never waits. A ring that
 * fails shuts itself. */
size_t ring_read(struct ring *ring, struct frame_store *store);

/* Packets that found the ring full since the last call. Call it before 2^32 more can have. */
uint64_t ring_take_drops(struct ring *ring);

/* Lets no more packets in. */
void ring_shut(struct ring *ring);

/* Whether the ring is shut and all that entered it has been read. */
bool ring_is_drained(const struct ring *ring);
