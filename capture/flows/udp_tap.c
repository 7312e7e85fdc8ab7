#include "capture/flows/udp_tap.h"

#include "base/clock.h"
#include "capture/link_type.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/sock_diag.h>
#include <netdb.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    BURST = 64,
    HEADROOM_BYTES = CACHE_LINE_BYTES, /* For the IP and UDP headers. */
    PAYLOAD_BYTES_MAX = 1 << 16,
    /* Waking for each datagram costs more than reading it. So more are left to arrive for a moment,
       if the buffer holds what a 10 Gbit/s link brings meanwhile. */
    PAUSE_NS = NS_PER_MS,
    PAUSE_BUFFER_BYTES = 4 << 20,
};

union socket_address {
    struct sockaddr_in ipv4;
    struct sockaddr_in6 ipv6;
};

struct udp_tap {
    struct tap tap;
    struct udp_tap_options options;
    const struct notifier *notifier;
    struct tap_link links[UDP_LISTENERS_MAX];
    _Atomic uint64_t n_received[UDP_LISTENERS_MAX];

    /* The queue's own. */
    struct pollfd sockets[UDP_LISTENERS_MAX];
    uint32_t kernel_drops[UDP_LISTENERS_MAX]; /* As last read. They wrap. */
    uint64_t n_dropped;
    size_t next_socket;
    bool may_pause, is_shut;
    struct mmsghdr messages[BURST];
    struct iovec payloads[BURST];
    union socket_address senders[BURST];
    uint8_t buffers[BURST][HEADROOM_BYTES + PAYLOAD_BYTES_MAX];
};

static uint8_t *prepend(uint8_t *at, const void *header, size_t n_bytes) {
    return memcpy(at - n_bytes, header, n_bytes);
}

/* Returns the start of the IP header. Its destination and the checksums stay 0. */
static uint8_t *prepend_headers(uint8_t *payload, size_t n_bytes, const union socket_address *sender,
                                uint16_t port) {
    struct udphdr udp = {
        .source = sender->ipv4.sin_port, .dest = htons(port), .len = htons((uint16_t)(sizeof udp + n_bytes))};
    uint8_t *at = prepend(payload, &udp, sizeof udp);
    const struct in6_addr *ipv6 = &sender->ipv6.sin6_addr;
    if (sender->ipv4.sin_family == AF_INET6 && !IN6_IS_ADDR_V4MAPPED(ipv6)) {
        struct ip6_hdr ip = {
            .ip6_flow = htonl(6 << 28), .ip6_plen = udp.len, .ip6_nxt = IPPROTO_UDP, .ip6_src = *ipv6};
        return prepend(at, &ip, sizeof ip);
    }
    struct iphdr ip = {.version = 4,
                       .ihl = sizeof ip / 4,
                       .tot_len = htons((uint16_t)(sizeof ip + sizeof udp + n_bytes)),
                       .protocol = IPPROTO_UDP,
                       .saddr = sender->ipv4.sin_family == AF_INET ? sender->ipv4.sin_addr.s_addr
                                                                   : ipv6->s6_addr32[3]};
    return prepend(at, &ip, sizeof ip);
}

static size_t read_socket(struct udp_tap *self, size_t which, struct frame *frames) {
    int n_read = recvmmsg(self->sockets[which].fd, self->messages, BURST, MSG_DONTWAIT, NULL);
    if (n_read <= 0) return 0;
    int64_t now_ns = clock_wall_ns();
    for (int i = 0; i < n_read; i++) {
        uint8_t *payload = self->payloads[i].iov_base;
        size_t n_bytes = self->messages[i].msg_len;
        const uint8_t *start =
            prepend_headers(payload, n_bytes, &self->senders[i], self->options.listeners[which].port);
        uint32_t frame_bytes = (uint32_t)(payload + n_bytes - start);
        frames[i] = (struct frame){start, now_ns, frame_bytes, frame_bytes, LINK_RAW};
        self->messages[i].msg_hdr.msg_namelen = sizeof self->senders[i];
    }
    atomic_fetch_add_explicit(&self->n_received[which], (uint64_t)n_read, memory_order_relaxed);
    return (size_t)n_read;
}

/* The sockets take turns, so that a busy one starves no other. */
static size_t read_any(struct udp_tap *self, struct frame *frames) {
    size_t n_frames = 0, n_sockets = self->tap.n_links;
    for (size_t i = 0; i < n_sockets && !n_frames; i++)
        n_frames = read_socket(self, self->next_socket++ % n_sockets, frames);
    return n_frames;
}

static size_t receive(struct tap *tap, size_t queue, struct frame *frames) {
    struct udp_tap *self = (struct udp_tap *)tap;
    (void)queue;
    size_t n_frames = read_any(self, frames);
    if (n_frames || self->is_shut) return n_frames;
    if (poll(self->sockets, tap->n_links, TAP_WAIT_MS - 1) <= 0) return 0;
    if (self->may_pause) nanosleep(&(struct timespec){.tv_nsec = PAUSE_NS}, NULL);
    return read_any(self, frames);
}

static uint64_t dropped(struct tap *tap, size_t queue) {
    struct udp_tap *self = (struct udp_tap *)tap;
    (void)queue;
    for (size_t i = 0; i < tap->n_links && !self->is_shut; i++) {
        uint32_t memory[SK_MEMINFO_VARS] = {0};
        if (getsockopt(self->sockets[i].fd, SOL_SOCKET, SO_MEMINFO, memory, &(socklen_t){sizeof memory}))
            continue;
        self->n_dropped += memory[SK_MEMINFO_DROPS] - self->kernel_drops[i];
        self->kernel_drops[i] = memory[SK_MEMINFO_DROPS];
    }
    return self->n_dropped;
}

/* The kernel counts what a filter turns away as dropped, so the count ends here. */
static void shut(struct tap *tap, size_t queue) {
    struct udp_tap *self = (struct udp_tap *)tap;
    dropped(tap, queue);
    self->is_shut = true;
    struct sock_fprog drop_all = {1, &(struct sock_filter)BPF_STMT(BPF_RET | BPF_K, 0)};
    for (size_t i = 0; i < tap->n_links; i++)
        setsockopt(self->sockets[i].fd, SOL_SOCKET, SO_ATTACH_FILTER, &drop_all, sizeof drop_all);
}

static void attach(struct tap *tap, size_t queue) {
    struct udp_tap *self = (struct udp_tap *)tap;
    pinning_apply(&self->options.pinning, queue, self->notifier);
}

static void tend(struct tap *tap) {
    struct udp_tap *self = (struct udp_tap *)tap;
    for (size_t i = 0; i < tap->n_links; i++)
        tap->links[i].packets = atomic_load_explicit(&self->n_received[i], memory_order_relaxed);
}

static void close_tap(struct tap *tap) {
    struct udp_tap *self = (struct udp_tap *)tap;
    for (size_t i = 0; i < tap->n_links; i++) close(self->sockets[i].fd);
    free(self);
}

/* Only CAP_NET_ADMIN may pass net.core.rmem_max. The kernel doubles what is asked for. Returns its grant. */
static int size_buffer(int fd, uint64_t wanted_bytes) {
    int n_bytes = (int)MIN_OF(wanted_bytes / 2, INT32_MAX / 2);
    if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &n_bytes, sizeof n_bytes))
        setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &n_bytes, sizeof n_bytes);
    return getsockopt(fd, SOL_SOCKET, SO_RCVBUF, &n_bytes, &(socklen_t){sizeof n_bytes}) ? 0 : n_bytes;
}

static const char *remedy_for(int cause) {
    switch (cause) {
    case EADDRINUSE: return "stop the other collector, or choose another port";
    case EACCES: return "choose a port above 1023";
    default: return "give an address of this machine, or 0.0.0.0 or [::] for all";
    }
}

/* [::] takes IPv4 too, unless another listener has the same port. */
static bool shares_port(const struct udp_tap_options *options, size_t which) {
    for (size_t i = 0; i < options->n_listeners; i++)
        if (i != which && options->listeners[i].port == options->listeners[which].port) return true;
    return false;
}

static int open_socket(struct udp_tap *self, size_t which, struct error *err) {
    const struct udp_listener *listener = &self->options.listeners[which];
    char port[8];
    struct addrinfo *address;
    snprintf(port, sizeof port, "%d", listener->port);
    int failure = getaddrinfo(listener->host, port, &(struct addrinfo){.ai_socktype = SOCK_DGRAM}, &address);
    if (failure) return error_set(err, "%s: %s; %s", listener->name, gai_strerror(failure), remedy_for(0));
    int fd = socket(address->ai_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd >= 0) {
        self->sockets[which] = (struct pollfd){.fd = fd, .events = POLLIN};
        self->links[self->tap.n_links++] = (struct tap_link){.name = listener->name, .is_up = true};
        self->may_pause &= size_buffer(fd, self->options.buffer_bytes) >= PAUSE_BUFFER_BYTES;
        if (address->ai_family == AF_INET6)
            setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){shares_port(&self->options, which)},
                       sizeof(int));
    }
    int cause = fd < 0 || bind(fd, address->ai_addr, address->ai_addrlen) ? errno : 0;
    freeaddrinfo(address);
    return cause ? error_set(err, "%s: cannot receive flows: %s; %s", listener->name, strerror(cause),
                             remedy_for(cause))
                 : 0;
}

int udp_tap_open(struct tap **out, const struct udp_tap_options *options, const struct notifier *notifier,
                 struct error *err) {
    struct udp_tap *self = calloc(1, sizeof *self);
    if (!self) return error_set(err, "no memory to receive flows; free some and try again");
    self->tap = (struct tap){.n_queues = 1,
                             .links = self->links,
                             .attach = attach,
                             .receive = receive,
                             .dropped = dropped,
                             .shut = shut,
                             .tend = tend,
                             .close = close_tap};
    self->options = *options;
    self->notifier = notifier;
    self->may_pause = true;
    for (size_t i = 0; i < BURST; i++) {
        self->payloads[i] = (struct iovec){self->buffers[i] + HEADROOM_BYTES, PAYLOAD_BYTES_MAX};
        self->messages[i].msg_hdr = (struct msghdr){.msg_name = &self->senders[i],
                                                    .msg_namelen = sizeof self->senders[i],
                                                    .msg_iov = &self->payloads[i],
                                                    .msg_iovlen = 1};
    }
    for (size_t i = 0; i < options->n_listeners; i++) {
        if (open_socket(self, i, err) == 0) continue;
        close_tap(&self->tap);
        return -1;
    }
    *out = &self->tap;
    return 0;
}
