#include "capture/live/dpdk/pool.h"

#include "base/batch.h"

#include <rte_errno.h>
#include <rte_mbuf.h>

enum {
    CACHE_BUFFERS = RTE_MEMPOOL_CACHE_MAX_SIZE,
    FULL_CACHE_BUFFERS = CACHE_BUFFERS * 3 / 2, /* A thread's cache may overfill by half. */
    JUMBO_FRAME_BYTES = 9216,                   /* Virtual devices deliver these whatever the MTU. */
    /* net_af_xdp shows the kernel only count * size bytes of the pool, so a buffer beyond them is lost for
     * good. A pool leaves a gap wherever a buffer would cross a page, unless its size divides the page's. */
    XDP_OBJECT_BYTES = 4096,
};

uint16_t pool_buffer_bytes(const struct port *port, const struct dpdk_tap_options *options) {
    if (!port->driver->is_xdp) return options->buffer_bytes;
    struct rte_mempool_objsz object;
    rte_mempool_calc_obj_size(XDP_OBJECT_BYTES, RTE_MEMPOOL_F_NO_SPREAD, &object);
    return (uint16_t)(XDP_OBJECT_BYTES - object.header_size - object.trailer_size - sizeof(struct rte_mbuf) -
                      RTE_PKTMBUF_HEADROOM);
}

static struct rte_mempool *allocate(const struct port *port, unsigned n_buffers, uint16_t buffer_bytes) {
    char name[RTE_MEMPOOL_NAMESIZE];
    snprintf(name, sizeof name, "pairwatch_%u", port->id);
    uint16_t room_bytes = (uint16_t)(RTE_PKTMBUF_HEADROOM + buffer_bytes);
    int socket = rte_eth_dev_socket_id(port->id);
    if (!port->driver->is_xdp)
        return rte_pktmbuf_pool_create(name, n_buffers, CACHE_BUFFERS, 0, room_bytes, socket);
    /* The call above would pad each buffer, to spread them over the memory channels. */
    return rte_mempool_create(name, n_buffers, (unsigned)sizeof(struct rte_mbuf) + room_bytes, CACHE_BUFFERS,
                              sizeof(struct rte_pktmbuf_pool_private), rte_pktmbuf_pool_init, NULL,
                              rte_pktmbuf_init, NULL, socket, RTE_MEMPOOL_F_NO_SPREAD);
}

/* Outside the rings, buffers lie in each thread's batch and cache, and in the cache of the main thread. */
static unsigned count_spare(const struct port *port, unsigned n_for_frame) {
    return port->n_queues * (BATCH_MAX * n_for_frame + FULL_CACHE_BUFFERS) + FULL_CACHE_BUFFERS;
}

int pool_create(struct port *port, const struct dpdk_tap_options *options, unsigned n_in_ring,
                struct error *err) {
    uint16_t buffer_bytes = pool_buffer_bytes(port, options);
    unsigned n_for_frame = MAX_OF(port_frame_bytes(port), JUMBO_FRAME_BYTES) / buffer_bytes + 1U;
    unsigned n_needed = port->n_queues * n_in_ring + count_spare(port, n_for_frame);
    unsigned n_buffers = (unsigned)MAX_OF(options->n_buffers, n_needed);
    port->pool = allocate(port, n_buffers, buffer_bytes);
    if (port->pool) return 0;
    return error_set(
        err,
        "%s: cannot make %u packet buffers: %s; give DPDK more memory (huge pages, or -m), or lower "
        "--threads or --dpdk-buffers",
        port->name, n_buffers, rte_strerror(rte_errno));
}

int pool_check_spare(const struct port *port, struct error *err) {
    if (rte_mempool_avail_count(port->pool) >= count_spare(port, 1)) return 0;
    return error_set(err,
                     "%s: its driver took %u of the %u packet buffers, which leaves too few to receive with; "
                     "give --dpdk-buffers %u or more",
                     port->name, rte_mempool_in_use_count(port->pool), port->pool->size,
                     2 * port->pool->size);
}
