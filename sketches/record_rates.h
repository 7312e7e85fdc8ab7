/* The worst second of every destination, from flow records. An exporter may send minutes of records in one
 * burst and in any order, so each counts in the seconds that it states, and not in that of its arrival.
 *
 * A slot adds up one second of one destination, and raises that destination's peaks (peak_rates.h) as it
 * grows. Where two want a slot, the one with more packets keeps it, as in Boyer and Moore's majority vote.
 * A record's packets are spread evenly over its duration. To bound the work, it is added only to its last
 * second and to every sixteenth before that, where the sum over all long records is thus whole.
 * So a peak can be too low, but is too high only by sharing both its cells.
 *
 * All zeros is an empty one. Threads: one at a time. */
#pragma once

#include "sketches/peak_rates.h"

enum { RECORD_RATE_SLOTS = 8192 };

struct record_rates {
    struct record_rate {
        uint64_t key; /* The destination and the second. */
        float packets, bytes, syns;
        float lead; /* Its packets, less those of others that wanted the slot. */
    } slots[RECORD_RATE_SLOTS];
};

struct timed_volume {
    uint32_t destination;
    uint32_t last_second, n_seconds; /* At least 1. */
    float packets, bytes;
    bool is_syns; /* And so half open, since the record has no ACK. */
};

void record_rates_add(struct record_rates *rates, struct peak_rates *peaks,
                      const struct timed_volume *volumes, size_t n);
