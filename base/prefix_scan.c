#include "base/prefix_scan.h"

#include <string.h>

size_t KERNEL(prefix_scan)(const struct ipv4_network *networks, size_t n_networks,
                           const uint32_t *restrict addresses, size_t n, uint8_t *restrict inside) {
    memset(inside, 0, n);
    for (size_t k = 0; k < n_networks; k++) {
        struct ipv4_network network = networks[k];
        for (size_t i = 0; i < n; i++) inside[i] |= (addresses[i] & network.mask) == network.bits;
    }
    uint32_t n_inside = 0; /* Twice as many fit a vector as of size_t. */
    for (size_t i = 0; i < n; i++) n_inside += inside[i];
    return n_inside;
}
