/* One DPDK port, set up to receive everything.
 * Threads: one at a time, while others receive from its queues. */
#pragma once

#include "base/error.h"
#include "capture/live/dpdk/driver.h"
#include "capture/live/dpdk_tap.h"

#include <net/if.h>

#include <rte_ethdev.h>

struct port {
    uint16_t id;
    uint16_t n_queues;
    uint16_t mtu;
    unsigned ring_buffers; /* What the driver took for each queue. 0 if its ring does not hold buffers. */
    char name[RTE_ETH_NAME_MAX_LEN];
    char interface[IF_NAMESIZE]; /* Empty unless the driver uses a kernel interface. */
    const struct driver *driver;
    struct rte_mempool *pool;
    bool made_promiscuous;
    int promiscuous_fd; /* Keeps the kernel interface promiscuous; else -1. */
};

/* Call port_close() whether or not it fails. */
int port_open(struct port *port, uint16_t id, const struct dpdk_tap_options *options,
              const struct notifier *notifier, struct error *err);
void port_close(struct port *port);

/* The longest frame that the MTU allows, with two VLAN tags. */
static inline unsigned port_frame_bytes(const struct port *port) {
    return port->mtu + RTE_ETHER_HDR_LEN + 2U * RTE_VLAN_HLEN + RTE_ETHER_CRC_LEN;
}
