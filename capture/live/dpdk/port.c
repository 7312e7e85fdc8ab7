#include "capture/live/dpdk/port.h"

#include "capture/live/device.h"
#include "capture/live/dpdk/pool.h"

#include <unistd.h>

#include <rte_bus.h>
#include <rte_errno.h>

enum {
    RX_DESCRIPTORS = 4096, /* Over a quarter of a millisecond of the smallest frames at 10 Gbit/s. */
    TX_DESCRIPTORS = 512,
};

/* What is worked out on the way to starting a port, and not needed afterwards. */
struct port_setup {
    struct rte_eth_dev_info device;
    uint16_t n_tx_queues;
    uint16_t n_rx_descriptors, n_tx_descriptors;
    bool scatters;
};

static uint64_t rss_fields(const struct rte_eth_dev_info *device) {
    return device->flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP);
}

static void plan(struct port *port, struct port_setup *setup, const struct dpdk_tap_options *options) {
    const struct rte_eth_dev_info *device = &setup->device;
    port->driver = driver_find(device->driver_name);
    if (port->driver->uses_kernel_interface) if_indextoname(device->if_index, port->interface);
    struct queue_limits limits = {.n_max = device->max_rx_queues,
                                  .n_preset = device->nb_rx_queues,
                                  .first_vmdq = device->vmdq_queue_base,
                                  .has_rss = rss_fields(device) != 0};
    port->n_queues = driver_count_queues(port->driver, limits, options->max_queues);
    /* Nothing is sent, but some drivers take their queues only in pairs. */
    setup->n_tx_queues = MIN_OF(port->n_queues, device->max_tx_queues);

    rte_eth_dev_get_mtu(port->id, &port->mtu);
    if (device->max_mtu) port->mtu = MIN_OF(port->mtu, device->max_mtu);
    if (options->mtu) port->mtu = options->mtu;
    /* Scattering costs many drivers their fast path, so it is only for frames that need it. */
    setup->scatters = port_frame_bytes(port) > pool_buffer_bytes(port, options) &&
                      (device->rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER);
}

static int configure(const struct port *port, struct port_setup *setup, bool sets_mtu) {
    struct rte_eth_conf conf = {
        .rxmode = {.mtu = port->mtu, .offloads = setup->scatters ? RTE_ETH_RX_OFFLOAD_SCATTER : 0}};
    if (port->n_queues > 1 && rss_fields(&setup->device)) {
        conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        conf.rx_adv_conf.rss_conf.rss_hf = rss_fields(&setup->device);
    }
    int status = rte_eth_dev_configure(port->id, port->n_queues, setup->n_tx_queues, &conf);
    if (status != 0) return status;
    /* Drivers that share the card with the kernel pass the MTU on only in this call. */
    status = sets_mtu ? rte_eth_dev_set_mtu(port->id, port->mtu) : 0;
    if (status != 0 && status != -ENOTSUP) return status;
    return rte_eth_dev_adjust_nb_rx_tx_desc(port->id, &setup->n_rx_descriptors, &setup->n_tx_descriptors);
}

static int start(const struct port *port, const struct port_setup *setup) {
    unsigned socket = (unsigned)rte_eth_dev_socket_id(port->id);
    int status = 0;
    for (uint16_t queue = 0; status == 0 && queue < port->n_queues; queue++)
        status = rte_eth_rx_queue_setup(port->id, queue, setup->n_rx_descriptors, socket, NULL, port->pool);
    for (uint16_t queue = 0; status == 0 && queue < setup->n_tx_queues; queue++)
        status = rte_eth_tx_queue_setup(port->id, queue, setup->n_tx_descriptors, socket, NULL);
    return status == 0 ? rte_eth_dev_start(port->id) : status;
}

/* DPDK would set a kernel interface's flag, which outlasts a crash and which only root can clear. */
static int make_promiscuous(struct port *port) {
    if (port->driver->uses_kernel_interface) {
        port->promiscuous_fd = device_hold_promiscuous(port->interface);
        return port->promiscuous_fd < 0 ? -errno : 0;
    }
    if (rte_eth_promiscuous_get(port->id) == 1) return 0;
    int status = rte_eth_promiscuous_enable(port->id);
    port->made_promiscuous = status == 0;
    return status;
}

/* Not every card counts the frames that it drops for their length, so this is said beforehand. */
static void warn_of_mtu(const struct port *port, const struct rte_eth_dev_info *device,
                        const struct notifier *notifier) {
    bool is_card = strcmp(rte_bus_name(rte_dev_bus(device->device)), "vdev") != 0;
    if (is_card && port->mtu <= RTE_ETHER_MTU)
        notify(notifier, NOTICE_WARNING,
               "%s: the MTU is %u, and the card may drop longer frames without counting them; give "
               "--dpdk-mtu 9000 if the link carries jumbo frames, or --dpdk-mtu %u if it does not",
               port->name, port->mtu, port->mtu);
}

int port_open(struct port *port, uint16_t id, const struct dpdk_tap_options *options,
              const struct notifier *notifier, struct error *err) {
    *port = (struct port){.id = id, .promiscuous_fd = -1};
    rte_eth_dev_get_name_by_port(id, port->name);
    struct port_setup setup = {.n_rx_descriptors = RX_DESCRIPTORS, .n_tx_descriptors = TX_DESCRIPTORS};
    int status = rte_eth_dev_info_get(id, &setup.device);
    if (status == 0) {
        plan(port, &setup, options);
        status = configure(port, &setup, options->mtu != 0);
    }
    if (status != 0)
        return error_set(
            err, "%s: cannot be configured: %s; lower %s--threads, or leave the port out with EAL's -b",
            port->name, rte_strerror(abs(status)), options->mtu ? "--dpdk-mtu or " : "");

    unsigned n_in_ring = driver_count_buffers(port->driver, setup.n_rx_descriptors, setup.scatters);
    if (pool_create(port, options, n_in_ring, err) != 0) return -1;
    status = start(port, &setup);
    if (status != 0)
        return error_set(
            err,
            "%s: cannot be started: %s; check its arguments, or raise --dpdk-buffers or --dpdk-buffer-size",
            port->name, rte_strerror(abs(status)));
    if (pool_check_spare(port, err) != 0) return -1;
    port->ring_buffers = rte_mempool_in_use_count(port->pool) / port->n_queues;

    status = options->promiscuous ? make_promiscuous(port) : 0;
    if (status != 0)
        notify(notifier, NOTICE_WARNING,
               "%s: cannot be made promiscuous (%s), so it sees only its own traffic; if it is a virtual "
               "function, let its host trust it",
               port->name, rte_strerror(-status));
    if (!options->mtu) warn_of_mtu(port, &setup.device, notifier);
    return 0;
}

void port_close(struct port *port) {
    if (port->promiscuous_fd >= 0) close(port->promiscuous_fd);
    if (port->made_promiscuous) rte_eth_promiscuous_disable(port->id);
    rte_eth_dev_stop(port->id);
    rte_eth_dev_close(port->id);
    rte_mempool_free(port->pool);
}
