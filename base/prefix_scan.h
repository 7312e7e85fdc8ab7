/* The kernels behind a small prefix set: they compare every address with every prefix. The prefixes are all
 * of the addresses' family. inside[i] becomes 1 or 0, and the result is how many are inside. */
#pragma once

#include "base/address.h"
#include "base/isa.h"

typedef size_t scan_ipv4_kernel(const struct prefix *prefixes, size_t n_prefixes,
                                const uint32_t *restrict addresses, size_t n, uint8_t *restrict inside);
KERNEL_DECLARE(scan_ipv4_kernel, prefix_scan_ipv4);

typedef size_t scan_ipv6_kernel(const struct prefix *prefixes, size_t n_prefixes,
                                const struct ipv6 *restrict addresses, size_t n, uint8_t *restrict inside);
KERNEL_DECLARE(scan_ipv6_kernel, prefix_scan_ipv6);
