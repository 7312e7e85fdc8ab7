/* A started port's link and counters, and the warnings that follow from them.
 * Threads: one at a time, apart from the atomic fields. */
#pragma once

#include "capture/live/device.h"
#include "capture/live/dpdk/port.h"

#include <stdatomic.h>

/* A count that is warned of when it has grown, but not more often than a reader can use. */
struct loss_count {
    uint64_t n, n_reported;
    int64_t next_report_ns;
};

struct port_status {
    const struct port *port;
    _Atomic uint64_t dropped;
    _Atomic uint64_t
        n_backlogs;           /* Capture threads add to it: how often they met backlog_packets in a ring. */
    uint64_t backlog_packets; /* A nearly full ring, if the driver hides its drops; else UINT64_MAX. */
    uint64_t packets;
    struct loss_count rejected, failed_allocations, backlogs;
    struct device interface; /* As last seen, if the port has one. */
    uint64_t interface_missed;
    uint64_t drop_statistic_id; /* UINT64_MAX if there is none. */
    bool link_is_down;
};

/* Counts from zero, and says what this port's driver cannot count. */
void port_status_start(struct port_status *status, const struct port *port, const struct notifier *notifier);

/* Brings `dropped` up to date. */
void port_status_read(struct port_status *status);

/* Reads, warns of losses that have a cause of their own, and reports each loss and return of the link. */
struct tap_link port_status_update(struct port_status *status, const struct notifier *notifier);

/* Warns of the losses that have not been warned of yet. */
void port_status_finish(struct port_status *status, const struct notifier *notifier);
