/* The kernel behind a small prefix set: it compares every IPv4 address with every network. */
#pragma once

#include "base/isa.h"

struct ipv4_network {
    uint32_t bits, mask;
};

/* inside[i] becomes 1 or 0. Returns how many are inside. */
typedef size_t prefix_scan_kernel(const struct ipv4_network *networks, size_t n_networks,
                                  const uint32_t *restrict addresses, size_t n, uint8_t *restrict inside);
KERNEL_DECLARE(prefix_scan_kernel, prefix_scan);
