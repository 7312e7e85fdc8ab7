#include "capture/live/dpdk/port_status.h"

#include "base/clock.h"
#include "base/units.h"

enum { REPORT_PAUSE_SECONDS = 600 };

/* With zero-copy AF_XDP it is the card that finds no buffer, and only its kernel driver counts that. */
static void read_interface(struct port_status *status) {
    struct device now;
    struct error unused;
    if (!status->port->interface[0] || device_look_up(&now, status->port->interface, &unused) != 0) return;
    status->interface_missed += device_missed_since(&now, &status->interface);
    status->interface = now;
}

void port_status_start(struct port_status *status, const struct port *port, const struct notifier *notifier) {
    *status =
        (struct port_status){.port = port, .backlog_packets = UINT64_MAX, .drop_statistic_id = UINT64_MAX};
    rte_eth_stats_reset(port->id);
    read_interface(status);
    const char *statistic = port->driver->drop_statistic;
    if (statistic && rte_eth_xstats_reset(port->id) == 0)
        rte_eth_xstats_get_id_by_name(port->id, statistic, &status->drop_statistic_id);
    if (!port->driver->hides_drops) return;
    /* Drivers refill a ring in batches, so it can overflow before it has held as many as it has slots. */
    if (port->ring_buffers > 0) status->backlog_packets = port->ring_buffers * 3 / 4;
    notify(
        notifier, NOTICE_INFO,
        "%s: the driver %s does not count the packets that find its ring full, so they are not in `dropped`",
        port->name, port->driver->name);
}

static uint64_t read_drop_statistic(const struct port_status *status) {
    uint64_t value = 0;
    if (status->drop_statistic_id != UINT64_MAX)
        rte_eth_xstats_get_by_id(status->port->id, &status->drop_statistic_id, &value, 1);
    return value;
}

void port_status_read(struct port_status *status) {
    /* net_af_xdp writes an entry for each of its queues into arrays that hold only the first 16. */
    struct {
        struct rte_eth_stats stats;
        uint64_t overrun[RTE_MAX_QUEUES_PER_PORT];
    } padded;
    const struct rte_eth_stats *stats = &padded.stats;
    read_interface(status);
    if (rte_eth_stats_get(status->port->id, &padded.stats) != 0) return;
    status->packets = stats->ipackets;
    status->rejected.n = stats->ierrors;
    status->failed_allocations.n = stats->rx_nombuf;
    /* A packet that found no buffer is in rx_nombuf with some drivers, in imissed with others, or in both. */
    uint64_t dropped = MAX_OF(stats->imissed, stats->rx_nombuf) + stats->ierrors + status->interface_missed +
                       read_drop_statistic(status);
    if (dropped > status->dropped) status->dropped = dropped;
}

/* Returns the growth since the last report, or 0 if none is due. */
static uint64_t take_unreported(struct loss_count *count, int64_t now_ns) {
    if (count->n <= count->n_reported || now_ns < count->next_report_ns) return 0;
    uint64_t n_new = count->n - count->n_reported;
    count->n_reported = count->n;
    count->next_report_ns = clock_monotonic_ns() + REPORT_PAUSE_SECONDS * NS_PER_SECOND;
    return n_new;
}

static void report_losses(struct port_status *status, int64_t now_ns, const struct notifier *notifier) {
    const struct port *port = status->port;
    uint64_t n_rejected = take_unreported(&status->rejected, now_ns);
    if (n_rejected)
        notify(notifier, NOTICE_WARNING,
               "%s: rejected %s frame%s as damaged or too long; check the cable, or raise --dpdk-mtu (now "
               "%u) or --dpdk-buffer-size",
               port->name, units_count(n_rejected).text, units_plural(n_rejected), port->mtu);
    if (take_unreported(&status->failed_allocations, now_ns))
        notify(notifier, NOTICE_WARNING,
               "%s: ran out of packet buffers, and `dropped` counts each failed attempt to get one; raise "
               "--dpdk-buffers from %u",
               port->name, port->pool->size);
    status->backlogs.n = status->n_backlogs;
    if (take_unreported(&status->backlogs, now_ns))
        notify(notifier, NOTICE_WARNING,
               "%s: its ring of %u buffers filled up, so packets may have been lost uncounted; give the "
               "threads idle cores with --pin-cores, or the device a larger ring",
               port->name, port->ring_buffers);
}

static void report_link(struct port_status *status, const struct notifier *notifier) {
    const struct port *port = status->port;
    struct rte_eth_link link;
    if (rte_eth_link_get_nowait(port->id, &link) != 0) return;
    /* A driver on top of a kernel interface calls its link up for as long as it runs. */
    bool is_down =
        port->interface[0] ? status->interface.state != DEVICE_UP : link.link_status == RTE_ETH_LINK_DOWN;
    if (is_down == status->link_is_down) return;
    status->link_is_down = is_down;
    if (is_down)
        notify(notifier, NOTICE_WARNING,
               "%s: the link is down; check the cable and the port at its other end", port->name);
    else
        notify(notifier, NOTICE_INFO, "%s: the link is up", port->name);
}

struct tap_link port_status_update(struct port_status *status, const struct notifier *notifier) {
    port_status_read(status);
    report_losses(status, clock_monotonic_ns(), notifier);
    report_link(status, notifier);
    return (struct tap_link){
        .name = status->port->name, .is_up = !status->link_is_down, .packets = status->packets};
}

void port_status_finish(struct port_status *status, const struct notifier *notifier) {
    report_losses(status, INT64_MAX, notifier);
}
