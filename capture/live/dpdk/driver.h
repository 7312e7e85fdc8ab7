/* What DPDK's drivers need or lack and do not report through its API, as read in the source of 22.11. */
#pragma once

#include "base/common.h"

struct driver {
    const char *name;
    uint8_t extra_rings; /* Buffers that a queue takes besides its own ring's, in units of that ring. */
    uint8_t extra_scatter_rings; /* And besides those, when a frame may span buffers. */
    bool needs_power_of_two;     /* As its number of queues. */
    bool hides_drops;            /* It does not count the packets that found its ring full. */
    bool uses_kernel_interface;  /* The kernel's driver stays in charge of the card. */
    bool is_xdp;
    const char *drop_statistic; /* An extended statistic for losses that are not in imissed, or NULL. */
};

/* A driver that is not listed has none of these traits. */
const struct driver *driver_find(const char *name);

/* What a port reports of its receive queues. */
struct queue_limits {
    uint16_t n_max;
    uint16_t n_preset;   /* By the arguments of a virtual device, or 0. */
    uint16_t first_vmdq; /* The queues from here on are for virtual machines; 0 if there are none. */
    bool has_rss;
};

uint16_t driver_count_queues(const struct driver *driver, struct queue_limits limits, size_t n_threads);

/* The buffers that the driver keeps for one queue. */
unsigned driver_count_buffers(const struct driver *driver, uint16_t n_descriptors, bool scatters);
