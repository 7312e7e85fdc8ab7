#include "tests/support/packets.h"

#include "base/array.h"

#include <stdlib.h>

static void batch_push(struct batch *batch, const struct decoded_packet *packet) {
    if (packet->source.family == FAMILY_IPV4) {
        size_t i = batch->ipv4.n++;
        batch->ipv4.sources[i] = prefix_to_ipv4(&packet->source);
        batch->ipv4.destinations[i] = prefix_to_ipv4(&packet->destination);
        batch->ipv4.wire_bytes[i] = packet->wire_bytes;
        batch->ipv4.metas[i] = packet->meta;
        batch->ipv4.ports[i] = packet->ports;
        batch->ipv4.hardware[i] = packet->hardware;
    } else {
        size_t i = batch->ipv6.n++;
        batch->ipv6.sources[i] = packet->source.bits;
        batch->ipv6.destinations[i] = packet->destination.bits;
        batch->ipv6.wire_bytes[i] = packet->wire_bytes;
        batch->ipv6.metas[i] = packet->meta;
        batch->ipv6.ports[i] = packet->ports;
    }
}

struct feeder feeder_create(struct sketch_set *set, const struct detect_settings *settings,
                            size_t memory_bytes) {
    struct feeder feeder = {.target = {set, allocate_lines(sizeof(struct second_counts)), settings}};
    if (!feeder.target.second || updater_create(&feeder.updater, settings, memory_bytes, &(struct error){0}))
        abort();
    return feeder;
}

void feeder_add(struct feeder *feeder, const struct decoded_packet *packets, size_t n, size_t batch_size) {
    struct decode_counters *decoded = &feeder->target.set->counters.decoded;
    for (size_t first = 0; first < n; first += batch_size) {
        struct batch batch = {0};
        for (size_t i = first; i < MIN_OF(first + batch_size, n); i++) {
            batch_push(&batch, &packets[i]);
            decoded->wire_bytes += packets[i].wire_bytes;
        }
        updater_add(feeder->updater, &feeder->target, &batch);
    }
    decoded->packets += n;
    decoded->ip_packets += n;
}

void feeder_finish(struct feeder *feeder) {
    updater_flush(feeder->updater, &feeder->target);
    peak_rates_raise(&feeder->target.set->global.peaks, feeder->target.second, 1);
    updater_free(feeder->updater);
    free(feeder->target.second);
}

void feed_packets(struct sketch_set *set, const struct detect_settings *settings,
                  const struct decoded_packet *packets, size_t n) {
    struct feeder feeder = feeder_create(set, settings, SKETCH_SET_BYTES_MIN);
    feeder_add(&feeder, packets, n, BATCH_MAX);
    feeder_finish(&feeder);
}
