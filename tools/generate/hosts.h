/* The hosts of the benchmark's workloads. None is stored: a host is a rank, whose hash gives all else. */
#pragma once

#include "tools/generate/packet.h"
#include "tools/rng.h"

#include <math.h>

/* Hosts of equal rank in different crowds are unrelated. */
enum crowd { SCANNERS, VICTIMS, TARGETS, FLOWS, CLIENTS, SERVERS, NAME_SERVERS };

static inline struct rng host_of(enum crowd crowd, uint32_t rank) {
    struct rng host = {(uint64_t)crowd << 32 | rank};
    return (struct rng){rng_next(&host)};
}

/* A rank from 1 to 2^bits - 1, with a chance nearly proportional to 1/rank: Zipf's law. */
static inline uint32_t zipf(struct rng *rng, unsigned bits) {
    return (uint32_t)exp2(rng_unit(rng) * bits);
}

/* Unicast, and neither dark nor loopback. */
static inline struct prefix outside_address(struct rng *rng) {
    return prefix_from_ipv4(IPV4(11, 0, 0, 0) + rng_below(rng, IPV4(127 - 11, 0, 0, 0)));
}

/* A random address whose first `length` bits are those of `high`. */
static inline struct ipv6 address_within(struct rng *rng, uint64_t high, unsigned length) {
    high |= rng_next(rng) >> length;
    return (struct ipv6){high, rng_next(rng)};
}

static inline uint16_t popular_port(struct rng *rng) {
    static const uint16_t ports[] = {23,   22,   80, 445,  443, 3389, 8080, 2323,
                                     5555, 1433, 81, 6379, 21,  25,   5900};
    return ports[zipf(rng, 4) - 1];
}

/* Each scanner keeps to one port and one tool. */
static inline struct packet probe(struct rng *rng, uint32_t scanner_rank, struct prefix destination) {
    struct rng scanner = host_of(SCANNERS, scanner_rank);
    struct prefix source = outside_address(&scanner);
    uint16_t port = popular_port(&scanner);
    struct packet packet = packet_syn(source, destination, port, rng_next(rng));
    packet_mark(&packet, (enum tool)rng_below(&scanner, TOOL_ZMAP + 1));
    return packet;
}
