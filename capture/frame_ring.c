#include "capture/frame_ring.h"

#include "base/array.h"
#include "base/clock.h"
#include "base/huge_pages.h"
#include "base/packet_meta.h"

#include <assert.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum packet_class { CLASS_TCP_CONTROL, CLASS_DATAGRAM, CLASS_OTHER, CLASS_BULK, N_CLASSES };

enum {
    CLASS_SHARE = 16,
    BULK_BYTES_MIN = 512, /* Probes are small, to be cheap. */
    QUOTA_CELL_BITS = 12,
    SLOT_HEADER_WORDS = 2, /* The time; and the two lengths with the link type. */
};

#define GOLDEN_RATIO 0x9e3779b1U

static_assert((int)FRAME_RING_SNAP_BYTES_MAX >= (int)FRAME_READABLE_BYTES, "copies go to the decoder");

struct class_sampler {
    uint64_t n_offered, n_offered_before; /* In this period, and in the last. */
    uint32_t phase, kept_below;
};

/* A reader copies a slot and then looks at `n_begun`, as with a sequence lock. Words are stored with release
 * and loaded with acquire, so a reader that has seen any word of a later frame also sees that it was begun.
 */
struct frame_ring {
    _Atomic uint64_t n_begun, n_ended;
    _Atomic uint64_t *words;
    size_t n_slots, slot_words;

    alignas(CACHE_LINE_BYTES) size_t next_slot;
    int64_t period_ns, period;
    struct class_sampler samplers[N_CLASSES];
    /* For sources and for destinations: a tag above a count. A collision starts a count afresh, so it only
       lets more packets in. */
    uint32_t quotas[2][1 << QUOTA_CELL_BITS];
};

struct frame_ring *frame_ring_create(size_t memory_bytes, size_t snap_bytes, int64_t period_ns) {
    assert(snap_bytes % sizeof(uint64_t) == 0 && snap_bytes <= FRAME_RING_SNAP_BYTES_MAX);
    struct frame_ring *ring = allocate_lines(sizeof *ring);
    if (!ring) return NULL;
    ring->period_ns = period_ns;
    ring->slot_words = SLOT_HEADER_WORDS + snap_bytes / sizeof(uint64_t);
    ring->n_slots = MAX_OF(memory_bytes / sizeof(uint64_t) / ring->slot_words, BATCH_MAX);
    size_t n_bytes = ring->n_slots * ring->slot_words * sizeof(uint64_t);
    void *words = huge_pages_allocate(n_bytes);
    if (!words) {
        free(ring);
        return NULL;
    }
    ring->words = memset(words, 0, n_bytes); /* Now, so that the capture thread takes no page fault. */
    return ring;
}

void frame_ring_free(struct frame_ring *ring) {
    if (ring) free((void *)ring->words);
    free(ring);
}

static void store(struct frame_ring *ring, const struct frame *frame, int64_t now_ns) {
    uint64_t number = atomic_load_explicit(&ring->n_begun, memory_order_relaxed);
    _Atomic uint64_t *slot = ring->words + ring->next_slot * ring->slot_words;
    size_t n_bytes = MIN_OF(frame->captured_bytes, (ring->slot_words - SLOT_HEADER_WORDS) * sizeof(uint64_t));
    uint64_t words[SLOT_HEADER_WORDS + FRAME_RING_SNAP_BYTES_MAX / sizeof(uint64_t) + 1];
    words[0] = (uint64_t)(frame->time_ns ? frame->time_ns : now_ns);
    words[1] = (uint64_t)frame->wire_bytes << 32 | frame->link_type << 16 | n_bytes;
    words[SLOT_HEADER_WORDS + n_bytes / sizeof *words] = 0;
    memcpy(words + SLOT_HEADER_WORDS, frame->data, n_bytes);

    atomic_store_explicit(&ring->n_begun, number + 1, memory_order_relaxed);
    for (size_t i = 0; i < SLOT_HEADER_WORDS + (n_bytes + sizeof *words - 1) / sizeof *words; i++)
        atomic_store_explicit(&slot[i], words[i], memory_order_release);
    atomic_store_explicit(&ring->n_ended, number + 1, memory_order_release);
    ring->next_slot = ring->next_slot + 1 < ring->n_slots ? ring->next_slot + 1 : 0;
}

/* The rate of sampling goes by the last period, or by this one once that has had more. */
static void set_samplers(struct frame_ring *ring, int64_t now_ns) {
    int64_t period = now_ns / ring->period_ns;
    if (period == ring->period - 1) period++; /* Several interfaces are not quite in step. */
    uint64_t budget = ring->n_slots / CLASS_SHARE;
    for (struct class_sampler *sampler = ring->samplers; sampler < ring->samplers + N_CLASSES; sampler++) {
        if (period != ring->period) {
            sampler->n_offered_before = period == ring->period + 1 ? sampler->n_offered : 0;
            sampler->n_offered = 0;
        }
        uint64_t n_offered = MAX_OF(sampler->n_offered, sampler->n_offered_before);
        sampler->kept_below = n_offered <= budget ? UINT32_MAX : (uint32_t)(UINT32_MAX * budget / n_offered);
    }
    ring->period = period;
}

static enum packet_class class_of(uint32_t meta, uint32_t wire_bytes) {
    enum protocol protocol = meta_protocol(meta);
    enum packet_class of_small = protocol == PROTOCOL_TCP   ? CLASS_TCP_CONTROL
                                 : protocol == PROTOCOL_UDP ? CLASS_DATAGRAM
                                                            : CLASS_OTHER;
    return (meta & ROLE_FOLLOW) || wire_bytes >= BULK_BYTES_MIN ? CLASS_BULK : of_small;
}

static uint32_t mix(uint32_t bits) {
    bits *= GOLDEN_RATIO;
    return (bits ^ bits >> 15) * 0x846ca68bU;
}

/* Steps of the golden ratio spread the sample evenly, and fall in with no period of the traffic. */
static bool is_sampled(struct class_sampler *sampler) {
    sampler->n_offered++;
    sampler->phase += GOLDEN_RATIO;
    return sampler->phase <= sampler->kept_below;
}

/* Quotas come first, so that a flood does not thin out its class; but most packets are bulk, and sampling
 * costs less. A packet that is sampled away uses up no quota. */
ALWAYS_INLINE void offer(struct frame_ring *ring, const struct frame *frame, const uint32_t hosts[static 2],
                         uint32_t meta, int64_t now_ns) {
    enum packet_class class = class_of(meta, frame->wire_bytes);
    if (class == CLASS_BULK && !is_sampled(&ring->samplers[class])) return;
    uint32_t salt = mix(meta_service(meta) * N_CLASSES + class) + (uint32_t)ring->period, *cells[2],
             counts[2];
    for (size_t side = 0; side < 2; side++) {
        uint32_t hash = mix(hosts[side] * GOLDEN_RATIO + salt), tag = hash << 8;
        cells[side] = &ring->quotas[side][hash >> (32 - QUOTA_CELL_BITS)];
        counts[side] = (*cells[side] & ~(uint32_t)FRAME_RING_QUOTA) == tag ? *cells[side] : tag;
        if ((counts[side] & FRAME_RING_QUOTA) == FRAME_RING_QUOTA) return;
    }
    if (class != CLASS_BULK && !is_sampled(&ring->samplers[class])) return;
    for (size_t side = 0; side < 2; side++) *cells[side] = counts[side] + 1;
    store(ring, frame, now_ns);
}

static uint32_t fold(struct ipv6 address) {
    return (uint32_t)((address.high * GOLDEN_RATIO + address.low) * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}

static void add(void *context, const struct decoded_frames *decoded) {
    struct frame_ring *ring = context;
    const struct ipv4_pairs *ipv4 = &decoded->batch->ipv4;
    const struct ipv6_pairs *ipv6 = &decoded->batch->ipv6;
    const struct arp_packets *arp = &decoded->batch->arp;
    if (!decoded->n_frames) return;
    int64_t now_ns = decoded->frames->time_ns ? decoded->frames->time_ns : clock_wall_ns();
    set_samplers(ring, now_ns);
    for (size_t i = 0; i < ipv4->n; i++)
        offer(ring, decoded->rows->ip[FAMILY_IPV4][i], (uint32_t[]){ipv4->sources[i], ipv4->destinations[i]},
              ipv4->metas[i], now_ns);
    for (size_t i = 0; i < ipv6->n; i++)
        offer(ring, decoded->rows->ip[FAMILY_IPV6][i],
              (uint32_t[]){fold(ipv6->sources[i]), fold(ipv6->destinations[i])}, ipv6->metas[i], now_ns);
    for (size_t i = 0; i < arp->n; i++)
        offer(ring, decoded->rows->arp[i], (uint32_t[]){arp->senders[i], arp->targets[i]}, 0, now_ns);
}

struct frame_observer frame_ring_observer(struct frame_ring *ring) {
    return (struct frame_observer){add, ring};
}

uint64_t frame_ring_end(const struct frame_ring *ring) {
    return atomic_load_explicit(&ring->n_ended, memory_order_acquire);
}

size_t frame_ring_read_back(const struct frame_ring *ring, uint64_t *end, struct frame_copies *copies) {
    size_t n = MIN_OF(*end, BATCH_MAX);
    for (size_t i = 0; i < n; i++) {
        _Atomic uint64_t *slot = ring->words + (*end - 1 - i) % ring->n_slots * ring->slot_words;
        uint64_t time_ns = atomic_load_explicit(&slot[0], memory_order_acquire);
        uint64_t sizes = atomic_load_explicit(&slot[1], memory_order_acquire);
        copies->frames[i] = (struct frame){.data = (const uint8_t *)copies->bytes[i],
                                           .time_ns = (int64_t)time_ns,
                                           .captured_bytes = (uint16_t)sizes,
                                           .wire_bytes = (uint32_t)(sizes >> 32),
                                           .link_type = (uint16_t)(sizes >> 16)};
        for (size_t word = 0; word * sizeof(uint64_t) < (uint16_t)sizes; word++)
            copies->bytes[i][word] =
                atomic_load_explicit(&slot[SLOT_HEADER_WORDS + word], memory_order_acquire);
    }
    uint64_t n_begun = atomic_load_explicit(&ring->n_begun, memory_order_relaxed);
    uint64_t oldest_whole = n_begun - MIN_OF(n_begun, ring->n_slots);
    n = MIN_OF(n, *end - MIN_OF(*end, oldest_whole));
    *end -= n;
    return n;
}
