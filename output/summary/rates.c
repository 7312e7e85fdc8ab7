#include "output/summary/rates.h"

#include "base/clock.h"

#include <math.h>
#include <string.h>

/* Under a second, so that merges that are a second apart each give a sample despite their jitter. */
enum { SAMPLE_MIN_MS = 900 };

/* A trickle must not pass for silence. */
static uint64_t per_second(uint64_t count, double seconds) {
    return (uint64_t)MAX_OF(llround((double)count / seconds), count > 0);
}

void rates_add(struct rates *rates, const struct packet_counters *counters, double seconds) {
    if (rates->n_samples == RATES_MAX)
        memmove(rates->samples, rates->samples + 1, --rates->n_samples * sizeof rates->samples[0]);
    rates->samples[rates->n_samples++] = (struct rate){per_second(counters->decoded.packets, seconds),
                                                       per_second(8 * counters->decoded.wire_bytes, seconds),
                                                       per_second(counters->dropped, seconds)};
}

void rates_mark(struct rates *rates, const struct packet_counters *totals, int64_t now_ns) {
    if (rates->marked_ns != 0) {
        if (now_ns - rates->marked_ns < SAMPLE_MIN_MS * NS_PER_MS) return;
        const struct packet_counters *before = &rates->marked;
        struct packet_counters since = {
            .decoded = {.packets = totals->decoded.packets - before->decoded.packets,
                        .wire_bytes = totals->decoded.wire_bytes - before->decoded.wire_bytes},
            .dropped = totals->dropped - before->dropped};
        rates_add(rates, &since, (double)(now_ns - rates->marked_ns) / NS_PER_SECOND);
    }
    rates->marked = *totals;
    rates->marked_ns = now_ns;
}
