#include "capture/live/dpdk/port.h"

#include "base/batch.h"

#include <rte_errno.h>
#include <rte_mbuf.h>

enum {
    RX_DESCRIPTORS = 4096, /* Over a quarter of a millisecond of the smallest frames at 10 Gbit/s. */
    TX_DESCRIPTORS = 512,
    CACHED_BUFFERS = RTE_MEMPOOL_CACHE_MAX_SIZE,
    JUMBO_MTU = 9000,
    JUMBO_FRAME_BYTES = JUMBO_MTU + RTE_ETHER_HDR_LEN + 2 * RTE_VLAN_HLEN + RTE_ETHER_CRC_LEN,
};

static uint64_t rss_fields(const struct rte_eth_dev_info *device) {
    return device->flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP);
}

/* A card without RSS fills only its first queue. A virtual device fills all that its arguments gave it, so
 * each of those must be read, however few the threads. */
static uint16_t count_queues(const struct rte_eth_dev_info *device, size_t n_threads) {
    if (rss_fields(device)) return (uint16_t)MIN_OF(n_threads, device->max_rx_queues);
    return MAX_OF(device->nb_rx_queues, 1);
}

static int configure(const struct port *port, const struct rte_eth_dev_info *device) {
    struct rte_eth_conf conf = {0};
    if (port->n_queues > 1 && rss_fields(device)) {
        conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        conf.rx_adv_conf.rss_conf.rss_hf = rss_fields(device);
    }
    /* A mirror carries frames as large as any on its network. The first buffer of one holds its headers. */
    if ((device->rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER) && device->max_mtu >= JUMBO_MTU &&
        device->max_rx_pktlen >= JUMBO_FRAME_BYTES) {
        conf.rxmode.offloads = RTE_ETH_RX_OFFLOAD_SCATTER;
        conf.rxmode.mtu = JUMBO_MTU;
    }
    /* Nothing is sent, but some drivers do not start without a queue for it. */
    return rte_eth_dev_configure(port->id, port->n_queues, device->max_tx_queues > 0, &conf);
}

/* A queue's buffers lie in its ring, in the batch that is being decoded, or in its thread's cache, which may
 * overfill by half. */
static int create_pool(struct port *port, const struct dpdk_tap_options *options, uint16_t n_descriptors,
                       struct error *err) {
    unsigned n_for_frame = JUMBO_FRAME_BYTES / options->buffer_bytes + 1U;
    unsigned n_for_queue = n_descriptors + BATCH_MAX * n_for_frame + 2 * CACHED_BUFFERS;
    unsigned n_buffers = (unsigned)MAX_OF(options->n_buffers, (uint64_t)port->n_queues * n_for_queue);
    char name[RTE_MEMPOOL_NAMESIZE];
    snprintf(name, sizeof name, "pairwatch_%u", port->id);
    port->pool = rte_pktmbuf_pool_create(name, n_buffers, CACHED_BUFFERS, 0,
                                         (uint16_t)(RTE_PKTMBUF_HEADROOM + options->buffer_bytes),
                                         rte_eth_dev_socket_id(port->id));
    if (port->pool) return 0;
    return error_set(
        err,
        "%s: cannot make %u packet buffers: %s; give DPDK more memory (huge pages, or -m), or lower "
        "--threads or --dpdk-buffers",
        port->name, n_buffers, rte_strerror(rte_errno));
}

static int start(const struct port *port, const struct rte_eth_dev_info *device, uint16_t n_rx_descriptors,
                 uint16_t n_tx_descriptors) {
    unsigned socket = (unsigned)rte_eth_dev_socket_id(port->id);
    int status = 0;
    for (uint16_t queue = 0; status == 0 && queue < port->n_queues; queue++)
        status = rte_eth_rx_queue_setup(port->id, queue, n_rx_descriptors, socket, NULL, port->pool);
    if (status == 0 && device->max_tx_queues > 0)
        status = rte_eth_tx_queue_setup(port->id, 0, n_tx_descriptors, socket, NULL);
    return status == 0 ? rte_eth_dev_start(port->id) : status;
}

static void make_promiscuous(struct port *port, const struct notifier *notifier) {
    if (rte_eth_promiscuous_get(port->id) == 1) return;
    int status = rte_eth_promiscuous_enable(port->id);
    port->made_promiscuous = status == 0;
    if (status != 0)
        notify(notifier, NOTICE_WARNING,
               "%s: cannot be made promiscuous (%s), so it sees only its own traffic; if it is a virtual "
               "function, let its host trust it",
               port->name, rte_strerror(-status));
}

int port_open(struct port *port, uint16_t id, const struct dpdk_tap_options *options,
              const struct notifier *notifier, struct error *err) {
    *port = (struct port){.id = id};
    rte_eth_dev_get_name_by_port(id, port->name);
    uint16_t n_rx_descriptors = RX_DESCRIPTORS, n_tx_descriptors = TX_DESCRIPTORS;
    struct rte_eth_dev_info device;
    int status = rte_eth_dev_info_get(id, &device);
    if (status == 0) {
        port->n_queues = count_queues(&device, options->max_queues);
        status = configure(port, &device);
    }
    if (status == 0) status = rte_eth_dev_adjust_nb_rx_tx_desc(id, &n_rx_descriptors, &n_tx_descriptors);
    if (status != 0)
        return error_set(err,
                         "%s: cannot be configured: %s; lower --threads, or leave the port out with EAL's -b",
                         port->name, rte_strerror(-status));
    if (create_pool(port, options, n_rx_descriptors, err) != 0) return -1;
    status = start(port, &device, n_rx_descriptors, n_tx_descriptors);
    if (status != 0)
        return error_set(
            err,
            "%s: cannot be started: %s; check its arguments, or raise --dpdk-buffers or --dpdk-buffer-size",
            port->name, rte_strerror(abs(status)));
    if (options->promiscuous) make_promiscuous(port, notifier);
    rte_eth_stats_reset(id);
    return 0;
}

void port_close(struct port *port) {
    /* Where the kernel keeps the device, the mode would outlast us. */
    if (port->made_promiscuous) rte_eth_promiscuous_disable(port->id);
    rte_eth_dev_stop(port->id);
    rte_eth_dev_close(port->id);
    rte_mempool_free(port->pool);
}

/* rx_nombuf counts failed attempts, not packets: what is lost by them shows in imissed. */
void port_read_counters(struct port *port) {
    struct rte_eth_stats stats;
    if (rte_eth_stats_get(port->id, &stats) != 0) return;
    port->packets = stats.ipackets;
    if (stats.imissed + stats.ierrors > port->dropped) port->dropped = stats.imissed + stats.ierrors;
}

static void watch_link(struct port *port, const struct notifier *notifier) {
    struct rte_eth_link link;
    if (rte_eth_link_get_nowait(port->id, &link) != 0) return;
    bool is_down = link.link_status == RTE_ETH_LINK_DOWN;
    if (is_down == port->link_is_down) return;
    port->link_is_down = is_down;
    if (is_down)
        notify(notifier, NOTICE_WARNING,
               "%s: the link is down; check the cable and the port at its other end", port->name);
    else
        notify(notifier, NOTICE_INFO, "%s: the link is up", port->name);
}

struct tap_link port_tend(struct port *port, const struct notifier *notifier) {
    port_read_counters(port);
    watch_link(port, notifier);
    return (struct tap_link){.name = port->name, .is_up = !port->link_is_down, .packets = port->packets};
}
