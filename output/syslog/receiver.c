#include "output/syslog/receiver.h"

#include "base/clock.h"

#include <errno.h>
#include <linux/sockios.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    CONNECT_MS = 2000,
    ROOM_WAIT_MS = 100,
    ACK_WAIT_MS = 10,
    KEEPALIVE_SECONDS = 60,
    /* UDP has no flow control. A burst fills about a quarter of Linux's default receive buffer. */
    BURST_LINES = 64,
    BURST_PAUSE_MS = 20,
    FIRST_PAUSE_MS = 250, /* Long enough for a distant host's refusal. */
    /* A host refuses only one datagram a second, so an earlier retry would seem to succeed. */
    RETRY_DELAY_MS = 1100,
};

struct receiver {
    struct transport transport;
    enum scheme scheme;
    char place[NI_MAXHOST]; /* The path or the host. */
    char port[8];

    int fd; /* Negative while there is no connection. */
    bool is_stream;
    bool has_delivered;   /* Over this connection. */
    size_t written_bytes; /* Of a stream: how much of the lines that wait is in the socket already. */
    size_t n_refusals;    /* Of UDP, since the start. */
    int64_t refused_ns;   /* 0 once a retry has succeeded. */
};

/* Functions here that return an int return 0 or an errno value. */

static int pending_error(int fd) {
    int failure = 0;
    socklen_t size = sizeof failure;
    return getsockopt(fd, SOL_SOCKET, SO_ERROR, &failure, &size) ? errno : failure;
}

static bool poll_for(int fd, short events, int ms) {
    return poll(&(struct pollfd){.fd = fd, .events = events}, 1, ms) > 0;
}

static void disconnect(struct receiver *receiver) {
    if (receiver->fd >= 0) close(receiver->fd);
    receiver->fd = -1;
    receiver->has_delivered = false;
    receiver->written_bytes = 0;
}

static int connect_to(struct receiver *receiver, int type, const struct sockaddr *address, socklen_t size) {
    receiver->is_stream = type == SOCK_STREAM;
    receiver->fd = socket(address->sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    int failure = receiver->fd < 0 || connect(receiver->fd, address, size) ? errno : 0;
    if (failure == EINPROGRESS)
        failure = poll_for(receiver->fd, POLLOUT, CONNECT_MS) ? pending_error(receiver->fd) : ETIMEDOUT;
    if (failure) disconnect(receiver);
    return failure;
}

static int connect_to_path(struct receiver *receiver) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path, receiver->place, strnlen(receiver->place, sizeof address.sun_path));
    int failure = connect_to(receiver, SOCK_DGRAM, (struct sockaddr *)&address, sizeof address);
    if (failure != EPROTOTYPE) return failure;
    return connect_to(receiver, SOCK_STREAM, (struct sockaddr *)&address, sizeof address);
}

/* Alerts may be days apart. Keepalives hold a firewall open, and find a receiver that went without a word. */
static void tune_tcp(int fd) {
    setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &(int){1}, sizeof(int));
    setsockopt(fd, IPPROTO_TCP, TCP_KEEPIDLE, &(int){KEEPALIVE_SECONDS}, sizeof(int));
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
}

/* UDP connects to any address, so each refusal moves it on to the host's next one. */
static int connect_to_any(struct receiver *receiver, const struct addrinfo *addresses) {
    const struct addrinfo *first = addresses;
    size_t n_addresses = 1;
    for (const struct addrinfo *at = first->ai_next; at; at = at->ai_next) n_addresses++;
    for (size_t i = receiver->n_refusals % n_addresses; i > 0 && first->ai_next; i--) first = first->ai_next;

    const struct addrinfo *at = first;
    int failure;
    do {
        failure = connect_to(receiver, at->ai_socktype, at->ai_addr, at->ai_addrlen);
        at = at->ai_next ? at->ai_next : addresses;
    } while (failure && at != first);
    if (!failure && receiver->is_stream) tune_tcp(receiver->fd);
    return failure;
}

static void describe_failure(int failure, struct error *cause) {
    bool is_forbidden = failure == EACCES || failure == EPERM;
    error_set(cause, "%s; alerts wait until it answers: check %s", strerror(failure),
              is_forbidden ? "that pairwatch's user may write to it" : "that a receiver listens there");
}

static bool open_connection(struct receiver *receiver, struct error *cause) {
    int failure;
    if (receiver->scheme == SCHEME_UNIX) {
        failure = connect_to_path(receiver);
    } else {
        struct addrinfo *addresses, hints = {.ai_flags = AI_NUMERICSERV};
        hints.ai_socktype = receiver->scheme == SCHEME_TCP ? SOCK_STREAM : SOCK_DGRAM;
        failure = getaddrinfo(receiver->place, receiver->port, &hints, &addresses);
        if (failure) {
            error_set(cause, "%s; alerts wait until the name resolves: check it", gai_strerror(failure));
            return false;
        }
        failure = connect_to_any(receiver, addresses);
        freeaddrinfo(addresses);
    }
    if (failure) describe_failure(failure, cause);
    return !failure;
}

/* A write to a peer that has closed succeeds once, and is lost; only a read tells in time. */
static int check_peer(int fd) {
    char ignored[4096];
    ssize_t n_read = recv(fd, ignored, sizeof ignored, 0);
    if (n_read == 0) return EPIPE;
    return n_read > 0 || errno == EAGAIN ? 0 : errno;
}

/* The whole lines among those written that the receiver's kernel has. */
static size_t confirmed_bytes(const struct receiver *receiver, const char *lines) {
    int unacknowledged = 0;
    if (receiver->scheme == SCHEME_TCP && ioctl(receiver->fd, SIOCOUTQ, &unacknowledged)) return 0;
    size_t n_bytes = receiver->written_bytes - MIN_OF((size_t)unacknowledged, receiver->written_bytes);
    const char *last = memrchr(lines, '\n', n_bytes);
    return last ? (size_t)(last + 1 - lines) : 0;
}

static int write_stream(struct receiver *receiver, const char *lines, size_t n_bytes, size_t *n_delivered) {
    int failure = check_peer(receiver->fd);
    size_t n_unwritten = n_bytes - receiver->written_bytes;
    if (!failure && n_unwritten > 0) {
        ssize_t n_sent = send(receiver->fd, lines + receiver->written_bytes, n_unwritten, MSG_NOSIGNAL);
        if (n_sent >= 0) receiver->written_bytes += (size_t)n_sent;
        if (n_sent < 0 && errno != EAGAIN) failure = errno;
    }
    *n_delivered = confirmed_bytes(receiver, lines);
    receiver->written_bytes -= *n_delivered;
    if (!failure && n_bytes > 0 && *n_delivered == 0) poll_for(receiver->fd, 0, ACK_WAIT_MS);
    return failure;
}

static int send_datagrams(int fd, const char *lines, size_t n_bytes, size_t n_lines_max, size_t *n_sent) {
    *n_sent = 0;
    for (size_t i = 0; i < n_lines_max && *n_sent < n_bytes; i++) {
        const char *line = lines + *n_sent;
        size_t length = (size_t)((const char *)memchr(line, '\n', n_bytes - *n_sent) - line);
        if (send(fd, line, length, MSG_NOSIGNAL) < 0) {
            if (errno != EAGAIN) return errno;
            poll_for(fd, POLLOUT, ROOM_WAIT_MS);
            break;
        }
        *n_sent += length + 1;
    }
    return 0;
}

static int send_udp(struct receiver *receiver, const char *lines, size_t n_bytes, size_t *n_delivered) {
    bool is_retry = receiver->refused_ns != 0;
    if (is_retry &&
        (n_bytes == 0 || clock_monotonic_ns() < receiver->refused_ns + RETRY_DELAY_MS * NS_PER_MS))
        return ECONNREFUSED;

    size_t n_sent = 0;
    int failure = pending_error(receiver->fd);
    if (failure) /* It came too late to keep the lines that it is about. */
        failure = ECONNRESET;
    else
        failure = send_datagrams(receiver->fd, lines, n_bytes, is_retry ? 1 : BURST_LINES, &n_sent);
    int wait_ms = receiver->has_delivered ? BURST_PAUSE_MS : FIRST_PAUSE_MS;
    if (!failure && n_sent > 0 && poll_for(receiver->fd, 0, wait_ms)) failure = pending_error(receiver->fd);

    receiver->refused_ns = failure ? clock_monotonic_ns() : 0;
    receiver->n_refusals += failure != 0;
    *n_delivered = failure ? 0 : n_sent;
    return failure;
}

static int transmit(struct receiver *receiver, const char *lines, size_t n_bytes, size_t *n_delivered) {
    if (receiver->is_stream) return write_stream(receiver, lines, n_bytes, n_delivered);
    if (receiver->scheme == SCHEME_UDP) return send_udp(receiver, lines, n_bytes, n_delivered);
    return send_datagrams(receiver->fd, lines, n_bytes, SIZE_MAX, n_delivered);
}

static enum delivery_outcome deliver(struct transport *transport, const char *lines, size_t n_bytes,
                                     struct delivery *delivery) {
    struct receiver *receiver = (struct receiver *)transport;
    if (receiver->fd < 0 && !open_connection(receiver, &delivery->cause)) return DELIVERY_FAILED;
    int failure = transmit(receiver, lines, n_bytes, &delivery->n_bytes);
    if (delivery->n_bytes > 0) receiver->has_delivered = true;
    if (!failure) return DELIVERY_OK;

    bool had_delivered = receiver->has_delivered;
    disconnect(receiver);
    describe_failure(failure, &delivery->cause);
    if (had_delivered && failure == ECONNRESET) return DELIVERY_RESET; /* It closed with lines unread. */

    /* One that restarted, or that closes idle connections, may answer at once. That is worth no warning. */
    bool may_be_back = !receiver->refused_ns && (had_delivered || n_bytes == 0);
    return may_be_back && open_connection(receiver, &delivery->cause) ? DELIVERY_OK : DELIVERY_FAILED;
}

static void destroy(struct transport *transport) {
    disconnect((struct receiver *)transport);
    free(transport);
}

int receiver_create(struct transport **out, const struct endpoint *endpoint, struct error *err) {
    struct receiver *receiver = malloc(sizeof *receiver);
    if (!receiver) return error_set(err, "syslog %s: out of memory", endpoint->name);
    *receiver = (struct receiver){
        .transport = {.deliver = deliver, .destroy = destroy}, .scheme = endpoint->scheme, .fd = -1};
    snprintf(receiver->transport.name, sizeof receiver->transport.name, "syslog %s", endpoint->name);
    snprintf(receiver->place, sizeof receiver->place, "%s",
             endpoint->scheme == SCHEME_UNIX ? endpoint->path : endpoint->host);
    snprintf(receiver->port, sizeof receiver->port, "%u", endpoint->port);
    *out = &receiver->transport;
    return 0;
}
