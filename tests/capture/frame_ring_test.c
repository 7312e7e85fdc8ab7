#include "capture/frame_ring.h"

#include "base/array.h"
#include "capture/decode.h"
#include "capture/link_type.h"
#include "tests/support/test.h"

#include <endian.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum {
    SYN = 0x02,
    ACK = 0x10,
    PACKET_BYTES = 40,
    SNAP_BYTES = 112,
    RING_BYTES = 4 << 20,
    RING_SLOTS = RING_BYTES / 128
};
enum {
    SCANNER = 0x0a000007,
    VICTIM = 0x0a000050,
    SCANNED = 0x0b000000,
    SCAN_PACKETS = 200,
    FLOOD_RATE = 200000
};

/* A capture thread's side. */
struct feed {
    struct frame_ring *ring;
    struct decoder *decoder;
    uint8_t bytes[BATCH_MAX][FRAME_READABLE_BYTES];
    struct frame frames[BATCH_MAX];
    size_t n_frames;
    struct batch batch;
    _Atomic bool is_done;
};

static struct feed *feed_create(size_t ring_bytes) {
    struct feed *feed = allocate_lines(sizeof *feed);
    struct error err;
    feed->ring = frame_ring_create(ring_bytes, SNAP_BYTES, NS_PER_SECOND);
    CU_ASSERT_EQUAL_FATAL(decoder_create(&feed->decoder, &(struct decode_options){0}, &silent_notifier, &err),
                          0);
    decoder_observe(feed->decoder, frame_ring_observer(feed->ring));
    return feed;
}

static void feed_free(struct feed *feed) {
    frame_ring_free(feed->ring);
    decoder_free(feed->decoder);
    free(feed);
}

static void flush(struct feed *feed) {
    decoder_run(feed->decoder, feed->frames, feed->n_frames, &feed->batch, &(struct decode_counters){0});
    feed->n_frames = 0;
}

static void put_tcp(struct feed *feed, int64_t time_ns, uint32_t source, uint32_t destination, uint16_t port,
                    uint8_t flags) {
    const uint32_t words[] = {0x45000000 | PACKET_BYTES,
                              0,
                              0x40060000,
                              source,
                              destination,
                              40000U << 16 | port,
                              source,
                              0,
                              0x50000000 | (uint32_t)flags << 16,
                              0};
    uint8_t *bytes = feed->bytes[feed->n_frames];
    for (size_t i = 0; i < COUNT_OF(words); i++) memcpy(bytes + 4 * i, &(uint32_t){htobe32(words[i])}, 4);
    feed->frames[feed->n_frames++] = (struct frame){bytes, time_ns, PACKET_BYTES, PACKET_BYTES, LINK_RAW};
    if (feed->n_frames == BATCH_MAX) flush(feed);
}

static uint32_t word_of(const struct frame *frame, size_t position) {
    uint32_t word;
    memcpy(&word, frame->data + 4 * position, sizeof word);
    return be32toh(word);
}

/* Those from or to the address. */
static size_t count_kept(const struct frame_ring *ring, uint32_t address) {
    static struct frame_copies copies;
    size_t n_kept = 0;
    uint64_t end = frame_ring_end(ring);
    for (size_t n; (n = frame_ring_read_back(ring, &end, &copies));)
        for (size_t i = 0; i < n; i++)
            n_kept += word_of(&copies.frames[i], 3) == address || word_of(&copies.frames[i], 4) == address;
    return n_kept;
}

typedef void noise_maker(struct feed *feed, int64_t time_ns, uint32_t number);

/* Five seconds of noise, with a scan in the third. The ring would hold a sixth of a second of it. */
static struct feed *scan_amid(noise_maker *put_noise) {
    struct feed *feed = feed_create(RING_BYTES);
    for (uint32_t i = 0; i < 5 * FLOOD_RATE; i++) {
        int64_t time_ns = NS_PER_SECOND + i * (NS_PER_SECOND / FLOOD_RATE);
        put_noise(feed, time_ns, i);
        if (i / FLOOD_RATE == 2 && i % (FLOOD_RATE / SCAN_PACKETS) == 0)
            put_tcp(feed, time_ns, SCANNER, SCANNED + i, 22, SYN);
    }
    flush(feed);
    return feed;
}

static void put_spoofed_syn(struct feed *feed, int64_t time_ns, uint32_t number) {
    put_tcp(feed, time_ns, 0x20000000 + number * 61, VICTIM, 80, SYN);
}

static void put_download(struct feed *feed, int64_t time_ns, uint32_t number) {
    put_tcp(feed, time_ns, 0x20000000 + number % 50000, 0x30000000 + number % 50000, 443, ACK);
}

static void put_carpet_syn(struct feed *feed, int64_t time_ns, uint32_t number) {
    put_tcp(feed, time_ns, 0x20000000 + number * 61, 0x30000000 + number, 80, SYN);
}

TEST(a_scan_outlasts_a_flood_which_keeps_its_quota) {
    struct feed *feed = scan_amid(put_spoofed_syn);
    CU_ASSERT_EQUAL(count_kept(feed->ring, SCANNER), SCAN_PACKETS);
    size_t n_of_flood = count_kept(feed->ring, VICTIM);
    CU_ASSERT(n_of_flood >= 5 * FRAME_RING_QUOTA && n_of_flood <= 10 * FRAME_RING_QUOTA);
    feed_free(feed);
}

TEST(a_scan_outlasts_the_downloads_of_many_hosts) {
    struct feed *feed = scan_amid(put_download);
    CU_ASSERT_EQUAL(count_kept(feed->ring, SCANNER), SCAN_PACKETS);
    feed_free(feed);
}

TEST(syns_between_all_sorts_of_hosts_are_sampled_so_that_the_ring_lasts) {
    struct feed *feed = scan_amid(put_carpet_syn);
    CU_ASSERT(frame_ring_end(feed->ring) > 4 * RING_SLOTS / 16 && frame_ring_end(feed->ring) < RING_SLOTS);
    CU_ASSERT(count_kept(feed->ring, SCANNER) > 0);
    feed_free(feed);
}

/* A new period every few frames, so that all are kept and the ring is overwritten all the time. */
static void *add_many(void *argument) {
    struct feed *feed = argument;
    for (uint32_t i = 1; i < 300000; i++) {
        put_tcp(feed, i * NS_PER_SECOND, i, ~i, 22, SYN);
        if (i % 8 == 0) flush(feed);
    }
    feed->is_done = true;
    return NULL;
}

TEST(a_reader_never_gets_a_frame_that_is_being_overwritten) {
    static struct frame_copies copies;
    struct feed *feed = feed_create(0);
    pthread_t thread;
    CU_ASSERT_EQUAL_FATAL(pthread_create(&thread, NULL, add_many, feed), 0);
    size_t n_read = 0, n_wrong = 0;
    for (bool is_last = false; !is_last;) {
        is_last = feed->is_done;
        uint64_t end = frame_ring_end(feed->ring), number = end;
        size_t n = frame_ring_read_back(feed->ring, &end, &copies);
        for (const struct frame *frame = copies.frames; frame < copies.frames + n; frame++, number--)
            n_wrong += frame->time_ns != (int64_t)number * NS_PER_SECOND || word_of(frame, 3) != number ||
                       word_of(frame, 4) != (uint32_t)~number || word_of(frame, 6) != number;
        n_read += n;
    }
    pthread_join(thread, NULL);
    CU_ASSERT(n_read >= BATCH_MAX);
    CU_ASSERT_EQUAL(n_wrong, 0);
    feed_free(feed);
}
