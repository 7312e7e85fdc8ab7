#include "sketches/record_rates.h"

enum {
    STRIDE_SECONDS = 16,
    STRIDES_MAX = 4, /* Exporters are set to report a flow every minute. */
    /* However large a second that is over, a few records of any other displace it. */
    LEAD_RECORDS_MAX = 64,
    /* The peaks are for floods, so lower rates are not worth their cache misses. */
    NOTABLE_PACKETS = 8,
};

static uint32_t whole(float rate) {
    return (uint32_t)(int64_t)(MIN_OF(rate, (float)INT32_MAX) + 0.5F);
}

static void raise_peaks(struct peak_rates *peaks, uint32_t destination, const struct record_rate *rate) {
    for (uint32_t row = 0; row < RATE_ROWS; row++) {
        struct peak_rate *peak = &peaks->cells[rate_cell_of(destination, row)];
        peak->bytes = MAX_OF(peak->bytes, (uint64_t)MIN_OF(rate->bytes, 0x1p60F));
        peak->packets = MAX_OF(peak->packets, whole(rate->packets));
        peak->syns = MAX_OF(peak->syns, whole(rate->syns));
        peak->half_open = MAX_OF(peak->half_open, whole(rate->syns));
    }
    peaks->is_used = true;
}

static struct record_rate *slot_of(struct record_rates *rates, uint32_t destination, uint32_t second) {
    return &rates->slots[hash_reduce(destination + second * 0x9e3779b1U, RECORD_RATE_SLOTS)];
}

static void add_to_second(struct record_rates *rates, struct peak_rates *peaks,
                          const struct timed_volume *each_second, uint32_t second) {
    uint64_t key = (uint64_t)each_second->destination << 32 | second;
    struct record_rate *rate = slot_of(rates, each_second->destination, second);
    if (rate->key != key) {
        rate->lead = MIN_OF(rate->lead, LEAD_RECORDS_MAX * each_second->packets) - each_second->packets;
        if (rate->lead > 0) return;
        *rate = (struct record_rate){.key = key};
    }
    rate->lead += each_second->packets;
    rate->packets += each_second->packets;
    rate->bytes += each_second->bytes;
    rate->syns += each_second->is_syns ? each_second->packets : 0;
    if (rate->packets >= NOTABLE_PACKETS) raise_peaks(peaks, each_second->destination, rate);
}

static void add_spread(struct record_rates *rates, struct peak_rates *peaks, struct timed_volume volume) {
    volume.packets /= (float)volume.n_seconds;
    volume.bytes /= (float)volume.n_seconds;
    add_to_second(rates, peaks, &volume, volume.last_second);
    uint32_t n_before = MIN_OF(volume.n_seconds - 1, STRIDES_MAX * STRIDE_SECONDS);
    for (uint32_t back = (volume.last_second - 1) % STRIDE_SECONDS + 1; back <= n_before;
         back += STRIDE_SECONDS)
        add_to_second(rates, peaks, &volume, volume.last_second - back);
}

void record_rates_add(struct record_rates *rates, struct peak_rates *peaks,
                      const struct timed_volume *volumes, size_t n) {
    for (size_t i = 0; i < n; i++)
        __builtin_prefetch(slot_of(rates, volumes[i].destination, volumes[i].last_second), 1);
    for (size_t i = 0; i < n; i++) add_spread(rates, peaks, volumes[i]);
}
