/* A batch of decoded packets: what capture/ hands to detect/. It is stored by column, for vector
 * instructions, and by family, so that IPv4 does not pay for the width of IPv6. */
#pragma once

#include "base/address.h"

#include <stdalign.h>

enum { BATCH_MAX = 256 };

struct ipv4_pairs {
    alignas(CACHE_LINE_BYTES) uint32_t sources[BATCH_MAX]; /* In host byte order. */
    uint32_t destinations[BATCH_MAX];
    uint32_t wire_bytes[BATCH_MAX];
    uint32_t metas[BATCH_MAX]; /* See base/packet_meta.h. */
    size_t n;
};

struct ipv6_pairs {
    alignas(CACHE_LINE_BYTES) struct ipv6 sources[BATCH_MAX];
    struct ipv6 destinations[BATCH_MAX];
    uint32_t wire_bytes[BATCH_MAX];
    uint32_t metas[BATCH_MAX];
    size_t n;
};

struct batch {
    struct ipv4_pairs ipv4;
    struct ipv6_pairs ipv6;
};
