/* Packets as the decoder would pass them on, and their way into a set of sketches. */
#pragma once

#include "detect/update.h"

struct decoded_packet {
    struct prefix source, destination; /* Of one family. */
    uint32_t wire_bytes, meta, ports, hardware;
};

/* What a core needs beside its set. It counts all packets in one second. */
struct feeder {
    struct updater *updater;
    struct update_target target;
};

/* `memory_bytes` sets the size of the conversation cache. */
struct feeder feeder_create(struct sketch_set *set, const struct detect_settings *settings,
                            size_t memory_bytes);

/* In batches of up to `batch_size`. They also count as decoded. */
void feeder_add(struct feeder *feeder, const struct decoded_packet *packets, size_t n, size_t batch_size);

/* Makes the set whole, and frees the feeder. */
void feeder_finish(struct feeder *feeder);

/* All three at once. */
void feed_packets(struct sketch_set *set, const struct detect_settings *settings,
                  const struct decoded_packet *packets, size_t n);
