/* Sends the smallest UDP datagrams as fast as one core can, from 198.18.0.1 to 198.18.0.64 in turn to each
 * address of 198.19.0.0/16, and prints how many it sent and in how many seconds.
 *
 * RFC 2544 sets these ranges aside for benchmarks. It uses ordinary sockets, so it refuses to start on a host
 * that does not hold the source addresses: bench/live.py makes network namespaces that hold both ranges. */
#include "base/clock.h"
#include "tools/number.h"

#include <inttypes.h>
#include <netinet/in.h>
#include <stdio.h>
#include <sys/socket.h>

#define FIRST_SOURCE 0xc6120001U
#define DESTINATIONS 0xc6130000U

enum { N_SOURCES = 64, BURST = 250, PAYLOAD_BYTES = 18, DISCARD_PORT = 9, PACKETS_MAX = 1000000000 };

static struct sockaddr_in endpoint(uint32_t address, uint16_t port) {
    return (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(address)}};
}

static int open_sources(int sockets[N_SOURCES]) {
    for (uint32_t i = 0; i < N_SOURCES; i++) {
        struct sockaddr_in source = endpoint(FIRST_SOURCE + i, 0);
        sockets[i] = socket(AF_INET, SOCK_DGRAM, 0);
        if (sockets[i] < 0 || bind(sockets[i], (struct sockaddr *)&source, sizeof source) < 0) return -1;
    }
    return 0;
}

/* Returns how many were sent, or -1. */
static int send_burst(int from, uint64_t n_sent, unsigned n_packets) {
    static char payload[PAYLOAD_BYTES];
    struct iovec content = {payload, sizeof payload};
    struct sockaddr_in destinations[BURST];
    struct mmsghdr messages[BURST];
    for (unsigned i = 0; i < n_packets; i++) {
        destinations[i] = endpoint(DESTINATIONS | (uint16_t)(n_sent + i), DISCARD_PORT);
        messages[i].msg_hdr = (struct msghdr){.msg_name = &destinations[i],
                                              .msg_namelen = sizeof *destinations,
                                              .msg_iov = &content,
                                              .msg_iovlen = 1};
    }
    return sendmmsg(from, messages, n_packets, 0);
}

int main(int argc, char **argv) {
    uint64_t n_packets, n_sent = 0;
    if (argc != 2 || !parse_number(argv[1], PACKETS_MAX, &n_packets)) {
        fputs("usage: send PACKETS\n", stderr);
        return 2;
    }
    int sockets[N_SOURCES];
    if (open_sources(sockets) < 0) {
        perror(
            "send: this runs only in the namespace that ./dev bench makes: cannot send from 198.18.0.0/24");
        return 1;
    }
    int64_t began_ns = clock_monotonic_ns();
    for (size_t turn = 0; n_sent < n_packets; turn++) {
        int n = send_burst(sockets[turn % N_SOURCES], n_sent, (unsigned)MIN_OF(n_packets - n_sent, BURST));
        if (n < 0) {
            perror("send");
            return 1;
        }
        n_sent += (unsigned)n;
    }
    printf("%" PRIu64 " %.6f\n", n_sent, (double)(clock_monotonic_ns() - began_ns) / (double)NS_PER_SECOND);
    return 0;
}
