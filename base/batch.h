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
    uint32_t metas[BATCH_MAX];    /* See base/packet_meta.h. */
    uint32_t ports[BATCH_MAX];    /* The source's in the upper half, or 0 if there are none. */
    uint32_t hardware[BATCH_MAX]; /* The last four bytes of the sender's hardware address, or 0. */
    size_t n;
};

struct ipv6_pairs {
    alignas(CACHE_LINE_BYTES) struct ipv6 sources[BATCH_MAX];
    struct ipv6 destinations[BATCH_MAX];
    uint32_t wire_bytes[BATCH_MAX];
    uint32_t metas[BATCH_MAX];
    uint32_t ports[BATCH_MAX];
    size_t n;
};

struct arp_packets {
    uint32_t senders[BATCH_MAX], targets[BATCH_MAX], wire_bytes[BATCH_MAX];
    uint32_t is_request[BATCH_MAX], hardware[BATCH_MAX];
    size_t n;
};

/* What a row has that is a flow record. Its `wire_bytes` is then the mean, and its meta may have two roles.
 */
struct flow_extent {
    uint64_t bytes;
    uint32_t packets;
    uint32_t last_second, n_seconds; /* On the exporter's clock. `n_seconds` is 0 if it tells no times. */
};

struct batch {
    struct ipv4_pairs ipv4;
    struct ipv6_pairs ipv6;
    struct arp_packets arp;
    struct flow_extent *extents[N_FAMILIES]; /* NULL where the rows are packets. */
    uint32_t sampling;                       /* Above 1, each packet stands for this many. */
};
