/* An interface that is watched by name, through its coming and going, with a ring for each queue.
 * Opening or closing a ring takes tens of milliseconds, so the thread that calls `tend` does both, and the
 * queues only read.
 * Threads: the functions here are for that thread. A slot's state says who may touch its ring. */
#pragma once

#include "capture/live/device.h"
#include "capture/live/ring.h"
#include "capture/tap.h"

#include <stdatomic.h>

enum slot_state {
    SLOT_IDLE,     /* The tending thread's. Its ring, if it has one, is drained. */
    SLOT_READING,  /* The queue's. */
    SLOT_RETIRING, /* The queue's, which is asked to drain the ring and make the slot idle. */
};

/* A store of the state releases the ring to the other side, whose load acquires it. */
struct ring_slot {
    _Atomic enum slot_state state;
    struct ring *ring;
    _Atomic uint64_t packets; /* Read from all the rings that it has had. Only the queue writes it. */
};

struct interface {
    struct ring_group group;
    struct ring_slot *slots;         /* One for each queue. */
    _Atomic uint64_t missed_packets; /* By the card, since the start. Any thread may read it. */
    struct device device;            /* As last seen. */
    enum device_state reported_state;
    uint64_t n_failures_in_a_row;
};

/* Fails if the interface is missing or down. Call interface_close() either way. */
int interface_open(struct interface *interface, const struct ring_group *group,
                   const struct notifier *notifier, struct error *err);
void interface_close(struct interface *interface);

/* Reports each change of state once, and replaces the rings when the name has passed to a new device. */
void interface_tend(struct interface *interface, const struct notifier *notifier);

struct tap_link interface_describe(const struct interface *interface);
