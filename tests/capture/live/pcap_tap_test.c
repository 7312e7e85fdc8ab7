/* The tap on the loopback of a network namespace of its own. One thread plays every part, so a ring fills
 * exactly when a test wants it to. */
#include "base/batch.h"
#include "capture/live/pcap_tap.h"
#include "tests/support/test.h"

#include <arpa/inet.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { N_QUEUES = 2, SNAP_BYTES = 96, PORT = 9999, PAYLOAD_BYTES = 400, SENT_MAX = 20000 };

struct fixture {
    struct tap *tap;
    int socket; /* Sends to itself, so that no ICMP error joins the traffic. */
    uint32_t n_sent;
    uint8_t times_seen[SENT_MAX];
    uint64_t n_received[N_QUEUES], n_dropped;
};

static void expect_no_message(void *context, enum notice_kind kind, const char *text) {
    (void)context, (void)kind;
    CU_ASSERT_STRING_EQUAL(text, "");
}

static bool set_up(struct fixture *f, const char *interface, const char *filter, uint64_t ring_bytes) {
    if (unshare(CLONE_NEWNET) != 0) {
        fputs("skipped: cannot make a network namespace; run as root\n", stderr);
        return false;
    }
    *f = (struct fixture){.socket = socket(AF_INET, SOCK_DGRAM, 0)};
    struct ifreq loopback_up = {.ifr_name = "lo", .ifr_flags = IFF_UP};
    CU_ASSERT_FATAL(ioctl(f->socket, SIOCSIFFLAGS, &loopback_up) == 0);
    struct sockaddr_in self = {
        .sin_family = AF_INET, .sin_port = htons(PORT), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    CU_ASSERT_FATAL(bind(f->socket, (struct sockaddr *)&self, sizeof self) == 0);
    CU_ASSERT_FATAL(connect(f->socket, (struct sockaddr *)&self, sizeof self) == 0);

    static const struct notifier notifier = {.say = expect_no_message};
    struct pcap_tap_options options = {.interfaces = &interface,
                                       .n_interfaces = 1,
                                       .filter = filter,
                                       .n_queues = N_QUEUES,
                                       .snap_bytes = SNAP_BYTES,
                                       .ring_bytes = ring_bytes};
    struct error err;
    CU_ASSERT_EQUAL_FATAL(pcap_tap_open(&f->tap, &options, &notifier, &err), 0);
    return true;
}

/* A payload starts with the packet's number, and ends with the number's last bit. */
static void send_numbered(struct fixture *f, uint32_t n_packets) {
    for (uint32_t i = 0; i < n_packets; i++, f->n_sent++) {
        uint8_t payload[PAYLOAD_BYTES] = {[PAYLOAD_BYTES - 1] = f->n_sent & 1};
        memcpy(payload, &f->n_sent, sizeof f->n_sent);
        CU_ASSERT(send(f->socket, payload, sizeof payload, 0) == sizeof payload);
    }
}

static void drain(struct fixture *f, size_t queue) {
    struct frame frames[BATCH_MAX];
    for (size_t n; (n = f->tap->receive(f->tap, queue, frames)) > 0; f->n_received[queue] += n) {
        for (size_t i = 0; i < n; i++) {
            uint32_t number;
            CU_ASSERT_EQUAL(frames[i].captured_bytes, SNAP_BYTES);
            memcpy(&number, frames[i].data + frames[i].wire_bytes - PAYLOAD_BYTES, sizeof number);
            CU_ASSERT_FATAL(number < f->n_sent);
            f->times_seen[number]++;
        }
    }
    f->n_dropped += f->tap->dropped(f->tap, queue);
}

/* Sends a few more packets after the tap is shut, which must not show. */
static void finish(struct fixture *f) {
    for (size_t queue = 0; queue < N_QUEUES; queue++) f->tap->shut(f->tap, queue);
    send_numbered(f, 10);
    f->n_sent -= 10;
    for (size_t queue = 0; queue < N_QUEUES; queue++) drain(f, queue);
    f->tap->close(f->tap);
    close(f->socket);
}

TEST(one_flow_is_shared_among_queues_and_each_packet_comes_once) {
    const char *interfaces[] = {"lo", "any"};
    for (size_t i = 0; i < COUNT_OF(interfaces); i++) {
        struct fixture f;
        if (!set_up(&f, interfaces[i], NULL, 32 << 20)) return;
        send_numbered(&f, 2000);
        finish(&f);
        for (uint32_t number = 0; number < f.n_sent; number++) CU_ASSERT_EQUAL(f.times_seen[number], 1);
        CU_ASSERT(f.n_received[0] > 800 && f.n_received[1] > 800); /* Nine standard deviations below half. */
        CU_ASSERT_EQUAL(f.n_dropped, 0);
    }
}

TEST(what_a_full_ring_loses_is_counted_exactly) {
    struct fixture f;
    if (!set_up(&f, "lo", NULL, 1 << 20)) return;
    send_numbered(&f, SENT_MAX);
    finish(&f);
    CU_ASSERT(f.n_dropped > 0);
    CU_ASSERT_EQUAL(f.n_received[0] + f.n_received[1] + f.n_dropped, SENT_MAX);
}

TEST(a_filter_sees_metadata_and_bytes_past_the_snap_length_from_the_first_packet) {
    /* The kernel cannot run the last, which has a loop. */
    const char *cases[][2] = {{"lo", "inbound and udp[407] = 1"},
                              {"any", "inbound and udp[407] = 1"},
                              {"lo", "ip protochain 17 and udp[407] = 1"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct fixture f;
        if (!set_up(&f, cases[i][0], cases[i][1], 32 << 20)) return;
        send_numbered(&f, 100);
        finish(&f);
        for (uint32_t number = 0; number < f.n_sent; number++)
            CU_ASSERT_EQUAL(f.times_seen[number], number & 1);
    }
}
