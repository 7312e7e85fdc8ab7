/* The benchmark's one-way workloads, in which no packet depends on another. */
#include "tools/generate/hosts.h"
#include "tools/generate/traffic.h"

#define DARK_NETWORK IPV4(10, 0, 0, 0)

enum { DARK_BITS = 24 };

static struct prefix dark_address(struct rng *rng) {
    return prefix_from_ipv4(DARK_NETWORK + rng_below(rng, 1U << DARK_BITS));
}

static struct packet backscatter(struct rng *rng) {
    struct rng victim = host_of(VICTIMS, zipf(rng, 10));
    struct prefix spoofed = dark_address(rng);
    struct packet syn = packet_syn(spoofed, outside_address(&victim), 443, rng_next(rng));
    return packet_reply(&syn, rng_below(&victim, 4) ? TCP_SYN | TCP_ACK : TCP_RST | TCP_ACK, 0);
}

/* 80% sweeps, 12% from stray hosts to addresses that attract them, and 8% backscatter. */
struct packet draw_telescope(struct rng *rng, uint64_t i) {
    (void)i;
    enum { SCANNER_BITS = 21 };
    uint32_t percent = rng_below(rng, 100);
    if (percent < 80) {
        struct prefix destination = dark_address(rng);
        return probe(rng, zipf(rng, SCANNER_BITS), destination);
    }
    if (percent >= 92) return backscatter(rng);
    struct rng target = host_of(TARGETS, zipf(rng, 16));
    return probe(rng, rng_below(rng, 1U << SCANNER_BITS), dark_address(&target));
}

/* One direction of a million flows, whose sizes, clients and servers all follow Zipf's law. */
struct packet draw_backbone(struct rng *rng, uint64_t i) {
    (void)i;
    struct rng flow = host_of(FLOWS, zipf(rng, 20));
    struct rng client = host_of(CLIENTS, zipf(&flow, 19));
    struct rng server = host_of(SERVERS, zipf(&flow, 17));
    struct packet packet =
        packet_syn(outside_address(&client), outside_address(&server), 443, rng_next(&flow));
    packet.is_udp = rng_below(&flow, 5) == 0;
    if (packet.is_udp || rng_below(rng, 16)) {
        packet.tcp_flags = TCP_ACK;
        packet.payload_bytes = (uint16_t)(rng_below(rng, 2) * 1400);
    }
    return packet;
}

/* 98% from a new spoofed source each. In the rest, 1,000 slow scanners go over 10 to 320 targets each. */
static struct packet spoofed_flood(struct rng *rng, uint32_t n_victims) {
    if (rng_below(rng, 100) < 98) {
        struct prefix source = outside_address(rng);
        struct prefix victim = prefix_from_ipv4(DARK_NETWORK + IPV4(0, 80, 0, 1) + rng_below(rng, n_victims));
        return packet_syn(source, victim, 443, rng_next(rng));
    }
    uint32_t rank = rng_below(rng, 1000);
    uint32_t n_targets = (uint32_t)(10 * exp2(rank / 200.0));
    struct rng target = host_of(TARGETS, rank << 16 | rng_below(rng, n_targets));
    return probe(rng, rank, dark_address(&target));
}

struct packet draw_flood(struct rng *rng, uint64_t i) {
    (void)i;
    return spoofed_flood(rng, 4);
}

struct packet draw_carpet(struct rng *rng, uint64_t i) {
    (void)i;
    return spoofed_flood(rng, 4096);
}

/* From 3fff::/20 into 2001:db8::/32. Every other scanner draws a new source from its /64 for each probe, and
 * one probe in ten goes to an address from a public list. */
struct packet draw_ipv6(struct rng *rng, uint64_t i) {
    (void)i;
    bool listed = rng_below(rng, 10) == 0;
    struct rng target = host_of(TARGETS, zipf(rng, 16));
    uint32_t rank = zipf(rng, 20);
    struct rng scanner = host_of(SCANNERS, rank);
    struct ipv6 source = address_within(&scanner, UINT64_C(0x3fff) << 48, 20);
    if (rank % 2) source.low = rng_next(rng);
    struct ipv6 destination = address_within(listed ? &target : rng, UINT64_C(0x20010db8) << 32, 32);
    return packet_syn(prefix_from_ipv6(source), prefix_from_ipv6(destination), popular_port(&scanner),
                      rng_next(rng));
}
