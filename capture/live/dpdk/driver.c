#include "capture/live/dpdk/driver.h"

#include <string.h>

static const struct driver drivers[] = {
    {"mlx5_auxiliary", .drop_statistic = "rx_phy_discard_packets"},
    {"mlx5_pci", .drop_statistic = "rx_phy_discard_packets"},
    {"net_af_packet", .hides_drops = true, .uses_kernel_interface = true},
    {"net_af_xdp", .uses_kernel_interface = true, .is_xdp = true},
    {"net_bnxt", .extra_scatter_rings = 4},
    {"net_e1000_igb_vf", .hides_drops = true},
    {"net_gve", .hides_drops = true},
    {"net_idpf", .extra_rings = 1, .hides_drops = true},
    {"net_ixgbe_vf", .needs_power_of_two = true, .hides_drops = true},
    {"net_mana", .needs_power_of_two = true},
    {"net_memif", .hides_drops = true},
    {"net_mlx4", .hides_drops = true},
    {"net_tap", .hides_drops = true},
    {"net_txgbe_vf", .needs_power_of_two = true, .hides_drops = true},
    {"net_vhost", .hides_drops = true},
    {"net_virtio", .hides_drops = true},
    {"net_virtio_user", .hides_drops = true},
    {"net_vmxnet3", .extra_rings = 1, .needs_power_of_two = true},
};

const struct driver *driver_find(const char *name) {
    static const struct driver ordinary;
    for (size_t i = 0; i < COUNT_OF(drivers); i++)
        if (strcmp(name, drivers[i].name) == 0) return &drivers[i];
    return &ordinary;
}

/* A card without RSS fills only its first queue. A virtual device fills all that its arguments gave it, so
 * each of those must be read, however few the threads. */
uint16_t driver_count_queues(const struct driver *driver, struct queue_limits limits, size_t n_threads) {
    if (driver->is_xdp) return limits.n_max; /* Its queue_count shows only there. */
    if (!limits.has_rss) return MAX_OF(limits.n_preset, 1);
    size_t n_queues = MIN_OF(n_threads, limits.first_vmdq ? limits.first_vmdq : limits.n_max);
    while (driver->needs_power_of_two && (n_queues & (n_queues - 1))) n_queues--;
    return (uint16_t)n_queues;
}

unsigned driver_count_buffers(const struct driver *driver, uint16_t n_descriptors, bool scatters) {
    return n_descriptors * (1U + driver->extra_rings + (scatters ? driver->extra_scatter_rings : 0U));
}
