#include "fleet/nats/watchdog.h"

#include "base/clock.h"
#include "base/signal_mask.h"

#include <fcntl.h>
#include <linux/tcp.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    CHECK_MS = 250,
    STALL_ROUND_TRIPS = 4, /* On top of the fixed time, for a link whose queues are seconds long. */
    CLOSED_RUN_MAX = 4096, /* Descriptors are given out lowest first, so none lies past so long a gap. */
};

/* What the checks of one call have seen. */
struct progress {
    int64_t moved_ns;
    bool has_counters;
    uint32_t segments_in, segments_delivered;
};

/* Unlike getpeername(), this also works while the socket is connecting. */
static bool leads_to_port(int fd, uint16_t port) {
    struct sockaddr_in peer = {0}; /* IPv6 has its port in the same place. */
    socklen_t length = sizeof peer;
    return getsockopt(fd, SOL_SOCKET, SO_PEERNAME, &peer, &length) == 0 &&
           (peer.sin_family == AF_INET || peer.sin_family == AF_INET6) && ntohs(peer.sin_port) == port;
}

/* The library does not reveal its socket. It is the one that leads to the server's port and, unlike all of
 * ours, stays open on exec. Returns a duplicate, since the library may close its own at any time; or -1. */
static int find_socket(uint16_t port) {
    for (int fd = 0, last_open = 0; fd < last_open + CLOSED_RUN_MAX; fd++) {
        int flags = fcntl(fd, F_GETFD);
        if (flags >= 0) last_open = fd;
        if (flags != 0 || !leads_to_port(fd, port)) continue;
        int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);
        if (copy < 0 || leads_to_port(copy, port)) return copy;
        close(copy);
    }
    return -1;
}

/* Before there is a socket the resolver is at work, and that has timeouts of its own. */
static bool has_stalled(struct watchdog *watchdog, struct progress *progress, int fd) {
    struct tcp_info tcp = {0};
    socklen_t length = sizeof tcp;
    int64_t now_ns = clock_monotonic_ns();
    if (fd < 0 || getsockopt(fd, IPPROTO_TCP, TCP_INFO, &tcp, &length)) {
        *progress = (struct progress){.moved_ns = now_ns};
        return false;
    }
    bool has_received = progress->has_counters && tcp.tcpi_data_segs_in != progress->segments_in;
    bool has_sent = progress->has_counters && tcp.tcpi_delivered != progress->segments_delivered;
    watchdog->was_receiving |= has_received;
    *progress = (struct progress){has_received || has_sent ? now_ns : progress->moved_ns, true,
                                  tcp.tcpi_data_segs_in, tcp.tcpi_delivered};
    int64_t round_trip_ns = tcp.tcpi_rtt * INT64_C(1000);
    return now_ns - progress->moved_ns >
           WATCHDOG_STALL_SECONDS * NS_PER_SECOND + STALL_ROUND_TRIPS * round_trip_ns;
}

static void *run_call(void *argument) {
    struct watchdog *watchdog = argument;
    watchdog->call(watchdog->argument);
    sem_post(&watchdog->has_returned);
    return NULL;
}

static bool await_return(struct watchdog *watchdog) {
    struct timespec deadline = clock_timespec(clock_deadline_ns(CHECK_MS));
    return sem_clockwait(&watchdog->has_returned, CLOCK_MONOTONIC, &deadline) == 0;
}

/* After a cut in connecting the library tries the host's next address, so the checks go on until it returns.
 */
static enum watchdog_outcome watch(struct watchdog *watchdog, int limit_seconds) {
    enum watchdog_outcome outcome = WATCHDOG_RETURNED;
    struct progress progress = {.moved_ns = clock_monotonic_ns()};
    int64_t limit_ns = progress.moved_ns + limit_seconds * NS_PER_SECOND;
    while (!await_return(watchdog)) {
        int fd = find_socket(watchdog->server_port);
        if (fd < 0 && outcome == WATCHDOG_CANCELLED && watchdog->is_connecting) return WATCHDOG_ABANDONED;
        enum watchdog_outcome fault = WATCHDOG_RETURNED;
        if (has_stalled(watchdog, &progress, fd)) fault = WATCHDOG_STALLED;
        if (clock_monotonic_ns() > limit_ns) fault = WATCHDOG_OVERDUE;
        if (!watchdog->client->keeps_waiting(watchdog->client->context)) fault = WATCHDOG_CANCELLED;
        if (fault != WATCHDOG_RETURNED) {
            outcome = fault;
            progress = (struct progress){.moved_ns = clock_monotonic_ns()};
            if (fd >= 0) shutdown(fd, SHUT_RDWR);
        }
        if (fd >= 0) close(fd);
    }
    return outcome;
}

enum watchdog_outcome watchdog_run(struct watchdog *watchdog, int limit_seconds, void (*call)(void *argument),
                                   void *argument) {
    pthread_t thread;
    watchdog->call = call;
    watchdog->argument = argument;
    watchdog->was_receiving = false;
    sem_init(&watchdog->has_returned, 0, 0);
    if (signal_mask_start_thread(&thread, run_call, watchdog)) return WATCHDOG_NO_THREAD;
    enum watchdog_outcome outcome = watch(watchdog, limit_seconds);
    if (outcome == WATCHDOG_ABANDONED) {
        pthread_detach(thread);
    } else {
        pthread_join(thread, NULL);
        sem_destroy(&watchdog->has_returned);
    }
    return outcome;
}
