#include "base/prefix_scan.h"

#include <string.h>

static inline size_t count_inside(const uint8_t *inside, size_t n) {
    uint32_t n_inside = 0; /* Twice as many fit a vector as of size_t. */
    for (size_t i = 0; i < n; i++) n_inside += inside[i];
    return n_inside;
}

size_t KERNEL(prefix_scan_ipv4)(const struct prefix *prefixes, size_t n_prefixes,
                                const uint32_t *restrict addresses, size_t n, uint8_t *restrict inside) {
    memset(inside, 0, n);
    for (size_t k = 0; k < n_prefixes; k++) {
        uint32_t bits = prefix_to_ipv4(&prefixes[k]);
        uint32_t mask = (uint32_t)(ipv6_mask(prefixes[k].length).high >> 32);
        for (size_t i = 0; i < n; i++) inside[i] |= (addresses[i] & mask) == bits;
    }
    return count_inside(inside, n);
}

size_t KERNEL(prefix_scan_ipv6)(const struct prefix *prefixes, size_t n_prefixes,
                                const struct ipv6 *restrict addresses, size_t n, uint8_t *restrict inside) {
    memset(inside, 0, n);
    for (size_t k = 0; k < n_prefixes; k++) {
        struct ipv6 bits = prefixes[k].bits, mask = ipv6_mask(prefixes[k].length);
        for (size_t i = 0; i < n; i++) inside[i] |= ipv6_equal(ipv6_and(addresses[i], mask), bits);
    }
    return count_inside(inside, n);
}
