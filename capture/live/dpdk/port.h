/* One DPDK port, set up to receive everything.
 * Threads: one at a time, while others receive from its queues. */
#pragma once

#include "base/error.h"
#include "capture/live/dpdk_tap.h"

#include <stdatomic.h>

#include <rte_ethdev.h>

struct port {
    uint16_t id;
    uint16_t n_queues;
    char name[RTE_ETH_NAME_MAX_LEN];
    struct rte_mempool *pool;
    uint64_t packets;         /* Both as of the last port_read_counters(). */
    _Atomic uint64_t dropped; /* Any thread may read it. */
    bool made_promiscuous;
    bool link_is_down;
};

/* Call port_close() whether or not it fails. */
int port_open(struct port *port, uint16_t id, const struct dpdk_tap_options *options,
              const struct notifier *notifier, struct error *err);
void port_close(struct port *port);

void port_read_counters(struct port *port);

/* Reads the counters, and reports each loss and return of the link once. */
struct tap_link port_tend(struct port *port, const struct notifier *notifier);
