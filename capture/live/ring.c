#include "capture/live/ring.h"

#include "base/clock.h"
#include "capture/link_type.h"
#include "capture/live/device.h"
#include "capture/live/kernel_filter.h"
#include "capture/tap.h"

#include <arpa/inet.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include <linux/if_ether.h>
#include <linux/if_packet.h>

enum {
    /* The kernel hands the ring over in blocks, which libpcap makes this large. */
    BLOCK_BYTES = 256 * 1024,
    /* A block that is not full comes within two of these periods, each rounded up to the kernel's tick. */
    BLOCK_TIMEOUT_MS = TAP_WAIT_MS * 2 / 5,
    /* On a busy machine that timer can be late. */
    LAST_BLOCK_WAIT_MS = 10 * TAP_WAIT_MS,
};

struct ring {
    pcap_t *pcap;
    int fd;
    uint32_t link_type;
    struct frame_store *store; /* During a read. */
    uint64_t n_entered, n_read, n_new_drops;
    bool is_shut, is_drained;
    int64_t give_up_ns; /* When a shut ring stops waiting for its last block. */
};

static int explain_activation(pcap_t *pcap, int status, struct error *err) {
    if (status == PCAP_ERROR_PERM_DENIED || status == PCAP_ERROR_PROMISC_PERM_DENIED)
        return error_set(err,
                         "no permission to capture; run as root (--user then drops the privileges), or grant "
                         "CAP_NET_RAW with `setcap cap_net_raw=ep` on the program");
    const char *cause = *pcap_geterr(pcap) ? pcap_geterr(pcap) : pcap_statustostr(status);
    return error_set(
        err, "cannot capture: %s; if memory or file descriptors are short, lower --ring-size or --threads",
        cause);
}

/* The handle takes no packet yet: until it has joined its group it would get a copy of every one. */
static int activate_unbound(struct ring *ring, const struct ring_group *group, struct error *err) {
    char cause[PCAP_ERRBUF_SIZE];
    pcap_t *pcap = ring->pcap = pcap_create(group->interface, cause);
    if (!pcap) return error_set(err, "cannot capture: %s", cause);
    bool is_any = strcmp(group->interface, DEVICE_ANY) == 0;
    uint64_t ring_bytes = MAX_OF(group->total_bytes / group->n_rings, 2 * (uint64_t)BLOCK_BYTES);
    pcap_set_protocol_linux(pcap, PROTOCOL_OF_NO_PACKET);
    pcap_set_snaplen(pcap, (int)group->snap_bytes);
    pcap_set_promisc(pcap, group->promiscuous && !is_any);
    pcap_set_buffer_size(pcap, (int)MIN_OF(ring_bytes, (uint64_t)(INT_MAX - BLOCK_BYTES)));
    pcap_set_timeout(pcap, BLOCK_TIMEOUT_MS);
    pcap_set_tstamp_precision(pcap, PCAP_TSTAMP_PRECISION_NANO);
    int status = pcap_activate(pcap);
    if (status < 0) return explain_activation(pcap, status, err);
    if (is_any && pcap_set_datalink(pcap, DLT_LINUX_SLL2) != 0)
        return explain_activation(pcap, PCAP_ERROR, err);
    if (pcap_setnonblock(pcap, 1, cause) != 0) return error_set(err, "cannot capture: %s", cause);
    ring->fd = pcap_fileno(pcap);
    ring->link_type = pcap_datalink(pcap) == DLT_RAW ? LINK_RAW : (uint32_t)pcap_datalink(pcap);
    return 0;
}

static int listen_to_all_protocols(const struct ring *ring) {
    struct sockaddr_ll address = {
        .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = ring_bound_index(ring)};
    return bind(ring->fd, (struct sockaddr *)&address, sizeof address);
}

/* Packets are spread at random. A hash would leave one large flow to one thread, and taking turns needs a
 * counter that all cores share and falls into step with regular traffic. The kernel picks an id that nobody
 * else has. */
static int join_group(const struct ring *ring, struct ring_group *group) {
    if (group->n_rings == 1) return 0;
    int request = PACKET_FANOUT_RND << 16;
    request |= group->fanout_id == RING_NEW_GROUP ? PACKET_FANOUT_FLAG_UNIQUEID << 16 : group->fanout_id;
    socklen_t n_bytes = sizeof request;
    if (setsockopt(ring->fd, SOL_PACKET, PACKET_FANOUT, &request, n_bytes) != 0) return -1;
    if (getsockopt(ring->fd, SOL_PACKET, PACKET_FANOUT, &request, &n_bytes) != 0) return -1;
    group->fanout_id = request & UINT16_MAX;
    return 0;
}

static int let_packets_in(const struct ring *ring, struct ring_group *group, struct error *err) {
    struct sock_fprog program;
    if (kernel_filter_make(&program, ring->pcap, group->filter, err) != 0) return -1;
    int status = 0;
    if (kernel_filter_block_all(ring->pcap) != 0 || listen_to_all_protocols(ring) != 0)
        status = error_set(err, "cannot capture: %s; check that the interface is up", strerror(errno));
    else if (join_group(ring, group) != 0)
        status =
            error_set(err, "cannot share the packets among threads: %s; use --threads 1", strerror(errno));
    else if (kernel_filter_attach(ring->pcap, &program) != 0)
        status = error_set(err, "the kernel refuses the filter: %s; shorten it, or raise net.core.optmem_max",
                           strerror(errno));
    free(program.filter);
    return status;
}

int ring_open(struct ring **out, struct ring_group *group, struct error *err) {
    struct ring *ring = calloc(1, sizeof *ring);
    if (!ring) return error_set(err, "out of memory");
    struct error cause;
    if (activate_unbound(ring, group, &cause) != 0 || let_packets_in(ring, group, &cause) != 0) {
        ring_close(ring);
        return error_set(err, "%s: %s", group->interface, cause.text);
    }
    *out = ring;
    return 0;
}

void ring_close(struct ring *ring) {
    if (ring && ring->pcap) pcap_close(ring->pcap);
    free(ring);
}

int ring_fd(const struct ring *ring) {
    return ring->fd;
}

int ring_bound_index(const struct ring *ring) {
    struct sockaddr_ll address = {0};
    socklen_t n_bytes = sizeof address;
    return getsockname(ring->fd, (struct sockaddr *)&address, &n_bytes) == 0 ? address.sll_ifindex : -1;
}

static void store_frame(u_char *context, const struct pcap_pkthdr *header, const u_char *packet) {
    struct ring *ring = (struct ring *)context;
    struct frame_store *store = ring->store;
    store->frames[store->n_frames++] = (struct frame){
        .data = memcpy(store->bytes + store->used_bytes, packet, header->caplen),
        .time_ns = header->ts.tv_sec * NS_PER_SECOND + header->ts.tv_usec, /* Nanoseconds, as asked for. */
        .captured_bytes = header->caplen,
        .wire_bytes = header->len,
        .link_type = ring->link_type,
    };
    store->used_bytes += header->caplen;
    ring->n_read++;
}

/* The kernel's counters have 32 bits and start again at each reading. pcap_stats() would add them up in 32
 * bits too, and open files under /sys on every call. */
static void read_counters(struct ring *ring) {
    struct tpacket_stats counters;
    socklen_t n_bytes = sizeof counters;
    if (getsockopt(ring->fd, SOL_PACKET, PACKET_STATISTICS, &counters, &n_bytes) != 0) return;
    ring->n_entered += counters.tp_packets - counters.tp_drops;
    ring->n_new_drops += counters.tp_drops;
}

size_t ring_read(struct ring *ring, struct frame_store *store) {
    ring->store = store;
    size_t n_before = store->n_frames;
    if (pcap_dispatch(ring->pcap, (int)(BATCH_MAX - n_before), store_frame, (u_char *)ring) < 0)
        ring_shut(ring);
    size_t n_added = store->n_frames - n_before;
    if (ring->is_shut && n_added == 0) {
        read_counters(ring);
        /* The counts never meet where libpcap itself filters. */
        ring->is_drained = ring->n_read >= ring->n_entered || clock_monotonic_ns() > ring->give_up_ns;
    }
    return n_added;
}

uint64_t ring_take_drops(struct ring *ring) {
    read_counters(ring);
    uint64_t n_drops = ring->n_new_drops;
    ring->n_new_drops = 0;
    return n_drops;
}

void ring_shut(struct ring *ring) {
    if (ring->is_shut) return;
    kernel_filter_block_all(ring->pcap);
    ring->is_shut = true;
    ring->give_up_ns = clock_deadline_ns(LAST_BLOCK_WAIT_MS);
}

bool ring_is_drained(const struct ring *ring) {
    return ring->is_drained;
}
