#include "tools/generate/writer.h"

#include <endian.h>

#define START_US (UINT64_C(1767225600) * US_PER_SECOND)
#define PCAP_MAGIC 0xa1b2c3d4U
#define PCAPNG_SECTION 0x0a0d0d0aU
#define PCAPNG_BYTE_ORDER 0x1a2b3c4dU

enum { PCAPNG_INTERFACE = 1, PCAPNG_PACKET = 6, LINKTYPE_ETHERNET = 1, SNAP_BYTES = 65535 };

static void write_words(const struct writer *writer, uint32_t *words, size_t n_words) {
    for (size_t i = 0; i < n_words; i++) words[i] = htole32(words[i]);
    fwrite_unlocked(words, sizeof *words, n_words, writer->stream);
}

#define WRITE_WORDS(writer, ...) \
    write_words(writer, (uint32_t[]){__VA_ARGS__}, COUNT_OF(((uint32_t[]){__VA_ARGS__})))

void writer_begin(const struct writer *writer) {
    if (writer->pcapng) { /* Version 1.0, of unknown length. A block's length stands at both of its ends. */
        WRITE_WORDS(writer, PCAPNG_SECTION, 28, PCAPNG_BYTE_ORDER, 1, UINT32_MAX, UINT32_MAX, 28);
        WRITE_WORDS(writer, PCAPNG_INTERFACE, 20, LINKTYPE_ETHERNET, SNAP_BYTES, 20);
    } else { /* Version 2.4. */
        WRITE_WORDS(writer, PCAP_MAGIC, 4 << 16 | 2, 0, 0, SNAP_BYTES, LINKTYPE_ETHERNET);
    }
}

static void add_pcap(const struct writer *writer, uint64_t time_us, const struct packet_bytes *frame) {
    WRITE_WORDS(writer, (uint32_t)(time_us / US_PER_SECOND), (uint32_t)(time_us % US_PER_SECOND),
                frame->captured_bytes, frame->wire_bytes);
    fwrite_unlocked(frame->data, 1, frame->captured_bytes, writer->stream);
}

static void add_pcapng(const struct writer *writer, uint64_t time_us, const struct packet_bytes *frame) {
    uint32_t padded_bytes = (frame->captured_bytes + 3) & ~3U;
    uint32_t block_bytes = 32 + padded_bytes;
    WRITE_WORDS(writer, PCAPNG_PACKET, block_bytes, 0, (uint32_t)(time_us >> 32), (uint32_t)time_us,
                frame->captured_bytes, frame->wire_bytes);
    fwrite_unlocked(frame->data, 1, padded_bytes, writer->stream);
    WRITE_WORDS(writer, block_bytes);
}

void writer_add(const struct writer *writer, uint64_t offset_us, const struct packet *packet) {
    struct packet_bytes frame;
    packet_encode(packet, &frame);
    if (writer->pcapng)
        add_pcapng(writer, START_US + offset_us, &frame);
    else
        add_pcap(writer, START_US + offset_us, &frame);
}
