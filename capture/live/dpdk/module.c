/* The DPDK tap. The ports' receive queues are assigned round-robin to the tap's queues, and frames point into
 * the buffers that the card wrote. */
#include "base/batch.h"
#include "base/clock.h"
#include "capture/link_type.h"
#include "capture/live/dpdk/eal.h"
#include "capture/live/dpdk/port_status.h"
#include "capture/live/dpdk_build.h"

#include <stdlib.h>

#include <rte_mbuf.h>

enum {
    BURST = 32, /* Vector drivers return no more in one call. */
    /* A thread spins this long after the last packet, and then sleeps between polls. A sleep is shorter than
     * the time that a ring takes to fill at 10 Gbit/s. */
    SPIN_NS = 50 * 1000,
    SLEEP_NS = 50 * 1000,
    /* A card goes on filling a queue that is shut, so draining stops at a count that exceeds any ring. */
    DRAIN_PACKETS = 1 << 16,
};

/* One receive queue of one port. */
struct port_queue {
    struct port_status *status;
    uint16_t port_id, queue;
    uint64_t backlog;     /* Packets read since the ring was last found empty. */
    int64_t packets_left; /* INT64_MAX until the queue is shut. */
};

/* What one capture thread polls. */
struct poller {
    alignas(CACHE_LINE_BYTES) struct rte_mbuf *buffers[BATCH_MAX]; /* Of the frames last returned. */
    unsigned n_buffers;
    struct rte_mempool *common_pool; /* Set if they can all be put into this pool without a reset. */
    struct port_queue *rx_queues;
    size_t n_rx_queues;
    size_t n_polls;
};

struct dpdk_tap {
    struct tap tap;
    const struct notifier *notifier;
    struct pinning pinning;
    bool closes_unprivileged;
    struct port ports[RTE_MAX_ETHPORTS];
    struct port_status statuses[RTE_MAX_ETHPORTS];
    struct tap_link links[RTE_MAX_ETHPORTS]; /* One for each port. */
    struct poller *pollers;                  /* One for each queue of the tap. */
};

static void attach(struct tap *tap, size_t queue) {
    const struct dpdk_tap *self = (struct dpdk_tap *)tap;
    pinning_apply(&self->pinning, queue, self->notifier);
    rte_thread_register(); /* For a cache of buffers. If it fails, the thread is only slower. */
}

/* Some drivers cut a burst a little short to end it on a cache line, so only half a burst means empty. */
static void track_backlog(struct port_queue *rx_queue, uint16_t n_read) {
    rx_queue->backlog = n_read < BURST / 2 ? 0 : rx_queue->backlog + n_read;
    if (UNLIKELY(rx_queue->backlog >= rx_queue->status->backlog_packets)) {
        rx_queue->status->n_backlogs++;
        rx_queue->backlog = 0;
    }
}

static void read_rx_queue(struct poller *poller, struct port_queue *rx_queue) {
    uint16_t n_read = BURST;
    while (n_read == BURST && poller->n_buffers + BURST <= BATCH_MAX && rx_queue->packets_left > 0) {
        n_read =
            rte_eth_rx_burst(rx_queue->port_id, rx_queue->queue, poller->buffers + poller->n_buffers, BURST);
        poller->n_buffers += n_read;
        rx_queue->packets_left -= n_read;
        track_backlog(rx_queue, n_read);
    }
}

/* Rx queues take turns to go first, so that a busy one cannot starve the rest. */
static bool poll_rx_queues(struct poller *poller) {
    poller->n_polls++;
    for (size_t turn = 0; turn < poller->n_rx_queues; turn++)
        read_rx_queue(poller, &poller->rx_queues[(poller->n_polls + turn) % poller->n_rx_queues]);
    return poller->n_buffers > 0;
}

static void wait_for_packets(struct poller *poller) {
    int64_t start_ns = clock_monotonic_ns(), waited_ns = 0;
    while (!poll_rx_queues(poller) && waited_ns < TAP_WAIT_MS * NS_PER_MS) {
        if (waited_ns > SPIN_NS) nanosleep(&(struct timespec){.tv_nsec = SLEEP_NS}, NULL);
        waited_ns = clock_monotonic_ns() - start_ns;
    }
}

static void release_buffers(struct poller *poller) {
    if (poller->common_pool)
        rte_mempool_put_bulk(poller->common_pool, (void **)poller->buffers, poller->n_buffers);
    else
        rte_pktmbuf_free_bulk(poller->buffers, poller->n_buffers);
    poller->n_buffers = 0;
    poller->common_pool = NULL;
}

/* A lone, unshared buffer has no field that rte_pktmbuf_free() would have to reset. */
static bool needs_no_reset(const struct rte_mbuf *buffer, const struct rte_mempool *pool) {
    return buffer->pool == pool && buffer->nb_segs == 1 && RTE_MBUF_DIRECT(buffer) &&
           rte_mbuf_refcnt_read(buffer) == 1;
}

static size_t receive(struct tap *tap, size_t index, struct frame *frames) {
    struct poller *poller = &((struct dpdk_tap *)tap)->pollers[index];
    release_buffers(poller);
    if (!poll_rx_queues(poller)) wait_for_packets(poller);
    struct rte_mempool *pool = poller->n_buffers ? poller->buffers[0]->pool : NULL;
    for (unsigned i = 0; i < poller->n_buffers; i++) {
        if (UNLIKELY(!needs_no_reset(poller->buffers[i], pool))) pool = NULL;
        const struct rte_mbuf *buffer = poller->buffers[i];
        frames[i] = (struct frame){.data = rte_pktmbuf_mtod(buffer, const uint8_t *),
                                   .captured_bytes = buffer->data_len,
                                   .wire_bytes = buffer->pkt_len,
                                   .link_type = LINK_ETHERNET};
        rte_prefetch0(frames[i].data);
    }
    poller->common_pool = pool;
    return poller->n_buffers;
}

/* A port's drops go to the thread that reads its first queue. */
static uint64_t dropped(struct tap *tap, size_t index) {
    const struct poller *poller = &((struct dpdk_tap *)tap)->pollers[index];
    uint64_t n_dropped = 0;
    for (size_t i = 0; i < poller->n_rx_queues; i++)
        if (poller->rx_queues[i].queue == 0) n_dropped += poller->rx_queues[i].status->dropped;
    return n_dropped;
}

static void shut(struct tap *tap, size_t index) {
    const struct poller *poller = &((struct dpdk_tap *)tap)->pollers[index];
    for (size_t i = 0; i < poller->n_rx_queues; i++) {
        struct port_queue *rx_queue = &poller->rx_queues[i];
        rx_queue->packets_left = MIN_OF(rx_queue->packets_left, DRAIN_PACKETS);
        if (rx_queue->queue == 0) port_status_read(rx_queue->status);
    }
}

/* A card can take a millisecond to give its counters, which is too long for a capture thread. */
static void tend(struct tap *tap) {
    struct dpdk_tap *self = (struct dpdk_tap *)tap;
    for (size_t i = 0; i < self->tap.n_links; i++)
        tap->links[i] = port_status_update(&self->statuses[i], self->notifier);
}

/* Closing an AF_XDP port takes privileges. Without them it is left for the end of the process to release. */
static bool close_port(const struct dpdk_tap *self, struct port *port) {
    if (self->closes_unprivileged && port->driver->is_xdp) {
        notify(self->notifier, NOTICE_INFO,
               "%s: its XDP program stays, and now passes every packet; root can remove it with `ip link set "
               "%s xdp off`",
               port->interface, port->interface);
        return false;
    }
    port_close(port);
    return true;
}

static void close_tap(struct tap *tap) {
    struct dpdk_tap *self = (struct dpdk_tap *)tap;
    for (size_t i = 0; i < tap->n_queues; i++) {
        release_buffers(&self->pollers[i]);
        free(self->pollers[i].rx_queues);
    }
    bool are_all_closed = true;
    for (size_t i = 0; i < self->tap.n_links; i++) {
        if (self->statuses[i].port) port_status_finish(&self->statuses[i], self->notifier);
        are_all_closed &= close_port(self, &self->ports[i]);
    }
    if (are_all_closed) eal_stop(); /* It would try the others again. */
    free(self->pollers);
    free(self);
}

/* AF_XDP leaves the packets of an interface's other queues to the kernel. Ports may share an interface. */
static void warn_of_unread_queues(const struct dpdk_tap *self, const struct port *port) {
    unsigned n_read = 0, n_queues = device_count_rx_queues(port->interface);
    for (const struct port *other = self->ports; other < self->ports + self->tap.n_links; other++)
        if (other->driver->is_xdp && strcmp(other->interface, port->interface) == 0)
            n_read += other->n_queues;
    if (n_read < n_queues)
        notify(self->notifier, NOTICE_WARNING,
               "%s: only %u of the %u receive queues of %s are read, and packets on the others are not "
               "counted; give queue_count=%u, or have fewer with `ethtool -L`",
               port->name, n_read, n_queues, port->interface, n_queues);
}

static int open_ports(struct dpdk_tap *self, const struct dpdk_tap_options *options, struct error *err) {
    for (uint16_t id = 0; id < RTE_MAX_ETHPORTS; id++) {
        /* A port that has an owner is part of another, such as a fail-safe port. */
        if (rte_eth_find_next_owned_by(id, RTE_ETH_DEV_NO_OWNER) != id) continue;
        size_t index = self->tap.n_links++;
        if (port_open(&self->ports[index], id, options, self->notifier, err) != 0) return -1;
        port_status_start(&self->statuses[index], &self->ports[index], self->notifier);
    }
    for (size_t i = 0; i < self->tap.n_links; i++)
        if (self->ports[i].driver->is_xdp) warn_of_unread_queues(self, &self->ports[i]);
    tend(&self->tap);
    return 0;
}

static int assign_rx_queues(struct dpdk_tap *self, size_t max_queues, struct error *err) {
    size_t n_rx_queues = 0;
    for (size_t i = 0; i < self->tap.n_links; i++) n_rx_queues += self->ports[i].n_queues;
    size_t n_queues = MIN_OF(max_queues, n_rx_queues);
    /* EAL starts even when it finds no device, or fails on each. */
    if (n_queues == 0)
        return error_set(err,
                         "--dpdk: DPDK found no port; bind a card to vfio-pci with dpdk-devbind.py, install "
                         "its driver (librte-net-*), or check the --vdev argument");
    self->pollers = aligned_alloc(alignof(struct poller), n_queues * sizeof *self->pollers);
    if (!self->pollers) return error_set(err, "out of memory");
    while (self->tap.n_queues < n_queues) {
        struct port_queue *rx_queues = calloc(n_rx_queues, sizeof *rx_queues);
        if (!rx_queues) return error_set(err, "out of memory");
        self->pollers[self->tap.n_queues++] = (struct poller){.rx_queues = rx_queues};
    }
    size_t n_assigned = 0;
    for (struct port_status *status = self->statuses; status < self->statuses + self->tap.n_links; status++) {
        for (uint16_t i = 0; i < status->port->n_queues; i++) {
            struct poller *poller = &self->pollers[n_assigned++ % n_queues];
            poller->rx_queues[poller->n_rx_queues++] = (struct port_queue){
                .status = status, .port_id = status->port->id, .queue = i, .packets_left = INT64_MAX};
        }
    }
    return 0;
}

static int open_tap(struct tap **out, const struct dpdk_tap_options *options, const struct notifier *notifier,
                    struct error *err) {
    struct dpdk_tap *self = calloc(1, sizeof *self);
    if (!self) return error_set(err, "out of memory");
    self->tap = (struct tap){.links = self->links,
                             .attach = attach,
                             .receive = receive,
                             .dropped = dropped,
                             .shut = shut,
                             .tend = tend,
                             .close = close_tap};
    self->notifier = notifier;
    self->pinning = options->pinning;
    if (eal_start(options->arguments, options->drops_privileges, notifier, err) != 0) {
        free(self);
        return -1;
    }
    if (open_ports(self, options, err) != 0 || assign_rx_queues(self, options->max_queues, err) != 0) {
        close_tap(&self->tap);
        return -1;
    }
    self->closes_unprivileged = options->drops_privileges;
    *out = &self->tap;
    return 0;
}

__attribute__((visibility("default")))
const struct dpdk_module pairwatch_dpdk_module = {DPDK_MODULE_VERSION, open_tap};
