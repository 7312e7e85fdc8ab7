#include "capture/live/pcap_tap.h"

#include "base/clock.h"
#include "capture/live/interface.h"

#include <poll.h>
#include <stdlib.h>

/* Often enough that the kernel's 32-bit count cannot wrap, however seldom the caller asks for it. */
enum { RECEIVES_PER_DROP_COUNT = 1024 };

struct pcap_queue {
    struct frame_store store;
    struct pollfd *waits; /* One for each interface. The descriptor is -1 while the slot is idle. */
    uint64_t n_receives;
    uint64_t dropped;
    bool is_shut;
    /* The store is written for every packet, so queues must not share a line. */
    uint8_t apart[CACHE_LINE_BYTES];
};

struct pcap_tap {
    struct tap tap;
    const struct notifier *notifier;
    struct pinning pinning;
    struct pcap_queue *queues;
    struct interface *interfaces; /* One for each of the tap's links. */
};

static void attach(struct tap *tap, size_t queue) {
    const struct pcap_tap *self = (struct pcap_tap *)tap;
    pinning_apply(&self->pinning, queue, self->notifier);
}

/* The queue's ring on an interface, or NULL. */
static struct ring *held_ring(struct interface *interface, size_t queue) {
    struct ring_slot *slot = &interface->slots[queue];
    return atomic_load_explicit(&slot->state, memory_order_acquire) == SLOT_IDLE ? NULL : slot->ring;
}

static uint64_t dropped(struct tap *tap, size_t index) {
    struct pcap_tap *self = (struct pcap_tap *)tap;
    struct pcap_queue *queue = &self->queues[index];
    uint64_t missed_by_cards = 0;
    for (size_t i = 0; i < self->tap.n_links; i++) {
        struct ring *ring = held_ring(&self->interfaces[i], index);
        if (ring) queue->dropped += ring_take_drops(ring);
        missed_by_cards += self->interfaces[i].missed_packets;
    }
    return queue->dropped + (index == 0 ? missed_by_cards : 0);
}

/* Returns the descriptor to wait on for more, or -1. */
static int read_slot(struct pcap_queue *queue, struct ring_slot *slot) {
    enum slot_state state = atomic_load_explicit(&slot->state, memory_order_acquire);
    if (state == SLOT_IDLE) return -1;
    if (state == SLOT_RETIRING) ring_shut(slot->ring);
    uint64_t packets = atomic_load_explicit(&slot->packets, memory_order_relaxed);
    atomic_store_explicit(&slot->packets, packets + ring_read(slot->ring, &queue->store),
                          memory_order_relaxed);
    if (!ring_is_drained(slot->ring)) return ring_fd(slot->ring);
    queue->dropped += ring_take_drops(slot->ring);
    atomic_store_explicit(&slot->state, SLOT_IDLE, memory_order_release);
    return -1;
}

/* They take turns to go first, so that a busy one cannot starve the rest. Returns whether any has a ring. */
static bool read_interfaces(struct pcap_tap *self, size_t index) {
    struct pcap_queue *queue = &self->queues[index];
    bool has_ring = false;
    for (size_t turn = 0; turn < self->tap.n_links && queue->store.n_frames < BATCH_MAX; turn++) {
        size_t i = (queue->n_receives + turn) % self->tap.n_links;
        queue->waits[i] =
            (struct pollfd){.fd = read_slot(queue, &self->interfaces[i].slots[index]), .events = POLLIN};
        has_ring |= queue->waits[i].fd >= 0;
    }
    return has_ring;
}

static size_t receive(struct tap *tap, size_t index, struct frame *frames) {
    struct pcap_tap *self = (struct pcap_tap *)tap;
    struct pcap_queue *queue = &self->queues[index];
    if (++queue->n_receives % RECEIVES_PER_DROP_COUNT == 0) dropped(tap, index);
    queue->store.frames = frames;
    queue->store.n_frames = queue->store.used_bytes = 0;
    int64_t deadline_ns = clock_deadline_ns(TAP_WAIT_MS);
    for (;;) {
        bool has_ring = read_interfaces(self, index);
        if (queue->store.n_frames > 0) return queue->store.n_frames;
        int left_ms = clock_ms_until(deadline_ns);
        if (queue->is_shut ? !has_ring : left_ms == 0) return 0;
        poll(queue->waits, self->tap.n_links, MAX_OF(left_ms, 1));
    }
}

static void shut(struct tap *tap, size_t index) {
    struct pcap_tap *self = (struct pcap_tap *)tap;
    self->queues[index].is_shut = true;
    for (size_t i = 0; i < self->tap.n_links; i++) {
        struct ring *ring = held_ring(&self->interfaces[i], index);
        if (ring) ring_shut(ring);
    }
}

static void tend(struct tap *tap) {
    struct pcap_tap *self = (struct pcap_tap *)tap;
    for (size_t i = 0; i < self->tap.n_links; i++) {
        interface_tend(&self->interfaces[i], self->notifier);
        tap->links[i] = interface_describe(&self->interfaces[i]);
    }
}

static void close_tap(struct tap *tap) {
    struct pcap_tap *self = (struct pcap_tap *)tap;
    for (size_t i = 0; i < self->tap.n_links; i++) interface_close(&self->interfaces[i]);
    for (size_t i = 0; self->queues && i < tap->n_queues; i++) {
        free(self->queues[i].waits);
        free(self->queues[i].store.bytes);
    }
    free(self->interfaces);
    free(self->queues);
    free(tap->links);
    free(self);
}

static int allocate(struct pcap_tap *self, const struct pcap_tap_options *options, struct error *err) {
    self->interfaces = calloc(options->n_interfaces, sizeof *self->interfaces);
    self->queues = calloc(self->tap.n_queues, sizeof *self->queues);
    self->tap.links = calloc(options->n_interfaces, sizeof *self->tap.links);
    if (!self->interfaces || !self->queues || !self->tap.links) return error_set(err, "out of memory");
    for (size_t i = 0; i < self->tap.n_queues; i++) {
        struct pcap_queue *queue = &self->queues[i];
        queue->waits = calloc(options->n_interfaces, sizeof *queue->waits);
        queue->store.bytes = calloc((size_t)BATCH_MAX * options->snap_bytes + FRAME_READABLE_BYTES, 1);
        if (!queue->waits || !queue->store.bytes) return error_set(err, "out of memory");
    }
    return 0;
}

/* An interface may have several names, so it is the indexes that tell. */
static int refuse_overlap(const struct pcap_tap *self, const struct interface *added, struct error *err) {
    for (const struct interface *other = self->interfaces; other < added; other++)
        if (other->device.index == added->device.index || other->device.index == 0 ||
            added->device.index == 0)
            return error_set(err, "-i %s and -i %s would count the same packets twice; leave one out",
                             other->group.interface, added->group.interface);
    return 0;
}

static int open_interfaces(struct pcap_tap *self, const struct pcap_tap_options *options, struct error *err) {
    struct ring_group group = {.filter = options->filter,
                               .promiscuous = options->promiscuous,
                               .snap_bytes = options->snap_bytes,
                               .total_bytes = options->ring_bytes,
                               .n_rings = options->n_queues};
    for (size_t i = 0; i < options->n_interfaces; i++) {
        struct interface *interface = &self->interfaces[self->tap.n_links++];
        group.interface = options->interfaces[i];
        if (interface_open(interface, &group, self->notifier, err) != 0) return -1;
        if (refuse_overlap(self, interface, err) != 0) return -1;
        self->tap.links[i] = interface_describe(interface);
    }
    return 0;
}

int pcap_tap_open(struct tap **out, const struct pcap_tap_options *options, const struct notifier *notifier,
                  struct error *err) {
    struct pcap_tap *self = malloc(sizeof *self);
    if (!self) return error_set(err, "out of memory");
    *self = (struct pcap_tap){
        .tap = {.n_queues = options->n_queues,
                .attach = attach,
                .receive = receive,
                .dropped = dropped,
                .shut = shut,
                .tend = tend,
                .close = close_tap},
        .notifier = notifier,
        .pinning = options->pinning,
    };
    if (allocate(self, options, err) != 0 || open_interfaces(self, options, err) != 0) {
        close_tap(&self->tap);
        return -1;
    }
    *out = &self->tap;
    return 0;
}
