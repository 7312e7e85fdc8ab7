#include "output/syslog/receiver.h"
#include "tests/output/listener.h"
#include "tests/support/notices.h"
#include "tests/support/test.h"

#include <stdlib.h>
#include <unistd.h>

static const struct socket_kind {
    int family, type;
} transports[] = {{AF_UNIX, SOCK_DGRAM},  {AF_UNIX, SOCK_STREAM}, {AF_INET, SOCK_DGRAM},
                  {AF_INET, SOCK_STREAM}, {AF_INET6, SOCK_DGRAM}, {AF_INET6, SOCK_STREAM}};

struct fixture {
    struct listener listener;
    struct notices notices;
    struct send_queue *send_queue;
};

static void open_send_queue(struct fixture *f) {
    struct send_queue_options options = {"alerts",    1 << 24,     false, PATIENCE_MS,
                                         PATIENCE_MS, PATIENCE_MS, false};
    struct notifier notifier = notices_open(&f->notices);
    struct transport *receiver;
    struct error err;
    CU_ASSERT_EQUAL_FATAL(receiver_create(&receiver, &f->listener.endpoint, &err), 0);
    CU_ASSERT_EQUAL_FATAL(send_queue_open(&f->send_queue, &options, receiver, &notifier, &err), 0);
}

static void tear_down(struct fixture *f, size_t n_notices) {
    send_queue_close(f->send_queue);
    CU_ASSERT_EQUAL(notices_count(&f->notices, "\n"), n_notices);
    notices_close(&f->notices);
    listener_close(&f->listener);
}

static void put(struct fixture *f, const char *lines) {
    CU_ASSERT(send_queue_put(f->send_queue, lines, strlen(lines)));
}

static void await_delivery(struct fixture *f) {
    for (int n_naps = 0; send_queue_get_counters(f->send_queue).waiting > 0;) CU_ASSERT_FATAL(nap(&n_naps));
}

static void pass_a_line(struct fixture *f) {
    put(f, "first\n");
    CU_ASSERT_STRING_EQUAL(listener_line(&f->listener), "first");
    await_delivery(f);
}

/* The transports take each step side by side, so that their back-offs overlap. */
static void on_every_transport(void (*before)(struct fixture *), void (*after)(struct fixture *)) {
    struct fixture fixtures[COUNT_OF(transports)];
    size_t n = 0;
    for (size_t i = 0; i < COUNT_OF(transports); i++)
        if (listener_open(&fixtures[n].listener, transports[i].family, transports[i].type))
            before(&fixtures[n++]);
    for (size_t i = 0; i < n; i++) after(&fixtures[i]);
}

static void miss_two_lines(struct fixture *f) {
    put(f, "one\ntwo\n");
    CU_ASSERT(notices_await(&f->notices, "check that a receiver listens there"));
    CU_ASSERT(send_queue_get_counters(f->send_queue).in_trouble);
    CU_ASSERT_EQUAL(send_queue_get_counters(f->send_queue).waiting, 2);
    listener_return(&f->listener);
}

static void expect_two_lines(struct fixture *f) {
    CU_ASSERT_STRING_EQUAL(listener_line(&f->listener), "one");
    CU_ASSERT_STRING_EQUAL(listener_line(&f->listener), "two");
    CU_ASSERT(notices_await(&f->notices, "syslog there: working again; alerts lost meanwhile: 0"));
    CU_ASSERT_FALSE(listener_await(&f->listener, 0));
    tear_down(f, 2);
}

static void start_late(struct fixture *f) {
    listener_leave(&f->listener);
    open_send_queue(f);
    miss_two_lines(f);
}

TEST(lines_wait_for_a_receiver_that_starts_late) {
    on_every_transport(start_late, expect_two_lines);
}

static void stop_and_start(struct fixture *f) {
    open_send_queue(f);
    pass_a_line(f);
    listener_leave(&f->listener);
    miss_two_lines(f);
}

TEST(a_receiver_that_goes_and_returns_misses_no_line_and_is_warned_of_twice) {
    on_every_transport(stop_and_start, expect_two_lines);
}

TEST(the_first_line_after_a_quick_restart_is_not_written_to_the_closed_peer) {
    struct fixture f;
    CU_ASSERT_FATAL(listener_open(&f.listener, AF_INET, SOCK_STREAM));
    open_send_queue(&f);
    pass_a_line(&f);
    shutdown(f.listener.connection, SHUT_WR); /* Its kernel would still acknowledge a line. */
    int old_connection = f.listener.connection;
    f.listener.connection = -1;
    pass_a_line(&f);
    tear_down(&f, 0);
    close(old_connection);
}

TEST(a_receiver_that_closes_an_idle_connection_is_no_cause_for_a_warning) {
    struct fixture f;
    CU_ASSERT_FATAL(listener_open(&f.listener, AF_INET, SOCK_STREAM));
    open_send_queue(&f);
    close(accept(f.listener.fd, NULL, NULL));
    f.listener.connection = accept(f.listener.fd, NULL, NULL);
    pass_a_line(&f);
    tear_down(&f, 0);
}

enum { N_MANY = 40000 };

/* 8 MB: more than the sockets' buffers hold. */
static void put_many(struct fixture *f) {
    char line[256];
    for (int i = 0; i < N_MANY; i++) {
        snprintf(line, sizeof line, "%200d\n", i);
        put(f, line);
    }
}

/* Reads up to the last line, and returns the number of the first. */
static long read_in_order(struct fixture *f) {
    const char *line = listener_line(&f->listener);
    CU_ASSERT_EQUAL_FATAL(strlen(line), 200);
    long first = strtol(line, NULL, 10);
    for (long i = first + 1; i < N_MANY; i++)
        CU_ASSERT_EQUAL_FATAL(strtol(listener_line(&f->listener), NULL, 10), i);
    return first;
}

TEST(a_slow_receiver_gets_every_line_in_order) {
    for (size_t i = 0; i < COUNT_OF(transports); i++) {
        struct fixture f;
        if (transports[i].family != AF_UNIX && transports[i].type == SOCK_DGRAM) continue;
        if (!listener_open(&f.listener, transports[i].family, transports[i].type)) continue;
        open_send_queue(&f);
        put_many(&f);
        CU_ASSERT_EQUAL(read_in_order(&f), 0);
        tear_down(&f, 0);
    }
}

TEST(what_a_dying_tcp_receiver_had_not_acknowledged_is_sent_again_from_the_start_of_a_line) {
    struct fixture f;
    CU_ASSERT_FATAL(listener_open(&f.listener, AF_INET, SOCK_STREAM));
    open_send_queue(&f);
    put_many(&f);
    for (int n_naps = 0; send_queue_get_counters(f.send_queue).delivered == 0;) CU_ASSERT_FATAL(nap(&n_naps));
    int buffer_bytes = 0;
    getsockopt(f.listener.fd, SOL_SOCKET, SO_RCVBUF, &buffer_bytes, &(socklen_t){sizeof buffer_bytes});
    listener_leave(&f.listener);
    CU_ASSERT(notices_await(&f.notices, "reset"));
    long n_delivered = (long)send_queue_get_counters(f.send_queue).delivered;
    CU_ASSERT(n_delivered * 200 <= 2L * buffer_bytes);
    CU_ASSERT_EQUAL(send_queue_get_counters(f.send_queue).resets, 1);

    listener_return(&f.listener);
    CU_ASSERT_EQUAL(read_in_order(&f), n_delivered);
    CU_ASSERT(notices_await(&f.notices, "working again"));
    tear_down(&f, 3);
}
