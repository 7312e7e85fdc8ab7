/* A synthetic stand-in for the darknet trace of the thesis's experiment 5, which is not public. It has the
 * trace's length and every count of peers that the thesis gives. Who meets whom, and when, is random. */
#include "tools/generate/traffic.h"

#include <math.h>
#include <stdlib.h>

enum { N_PACKETS = 344891, SECONDS = 90 * 60, N_DESTINATIONS = 58713, N_BUSIEST_SOURCES = 25 };

/* So many addresses have at least `low` peers and fewer than `high`. */
struct band {
    uint32_t n_addresses, low, high;
};

/* Figure 4.7(a), below the busiest sources, which share the pairs that these leave. */
static const struct band source_bands[] = {
    {47 - N_BUSIEST_SOURCES, 260, 1000}, {421 - 47, 10, 260}, {5582 - 421, 2, 10}, {85804 - 5582, 1, 2}, {0}};

/* Figure 4.7(b), with the three largest from table 4.2 and the 43 of 35 or more from the text. */
static const struct band destination_bands[] = {{1, 17591, 17592},
                                                {1, 436, 437},
                                                {1, 239, 240},
                                                {43 - 3, 35, 239},
                                                {140 - 43, 10, 35},
                                                {43334 - 140, 2, 10},
                                                {N_DESTINATIONS - 43334, 1, 2},
                                                {0}};

struct trace {
    struct pair {
        uint32_t x, y;
    } pairs[N_PACKETS];
    uint32_t last_source[N_DESTINATIONS + 1]; /* Of each destination. Addresses count from 1. */
    uint32_t n_pairs, n_with_source, n_sources;
    struct rng *rng;
};

/* Within a band, peers are spread evenly on a logarithmic scale. */
static uint32_t peers_in(const struct band *band, uint32_t i) {
    return (uint32_t)(band->low * pow((double)band->high / band->low, (i + 0.5) / band->n_addresses));
}

/* Exchanges pair `i` with a random one from there on. */
static void draw_into(struct trace *trace, uint32_t i) {
    struct pair *other = &trace->pairs[i + rng_below(trace->rng, trace->n_pairs - i)];
    struct pair drawn = *other;
    *other = trace->pairs[i];
    trace->pairs[i] = drawn;
}

static void place_destinations(struct trace *trace) {
    uint32_t y = 1;
    for (const struct band *band = destination_bands; band->n_addresses; band++)
        for (uint32_t i = 0; i < band->n_addresses; i++, y++)
            for (uint32_t n = peers_in(band, i); n > 0; n--) trace->pairs[trace->n_pairs++].y = y;
}

static void add_source(struct trace *trace, uint32_t n_peers) {
    uint32_t x = ++trace->n_sources;
    while (n_peers > 0) {
        draw_into(trace, trace->n_with_source);
        struct pair *pair = &trace->pairs[trace->n_with_source];
        if (trace->last_source[pair->y] == x) continue;
        trace->last_source[pair->y] = pair->x = x;
        trace->n_with_source++;
        n_peers--;
    }
}

/* The busiest go first, while there are enough different destinations left for them. */
static void place_sources(struct trace *trace) {
    uint32_t n_left = trace->n_pairs;
    for (const struct band *band = source_bands; band->n_addresses; band++)
        for (uint32_t i = 0; i < band->n_addresses; i++) n_left -= peers_in(band, i);
    for (uint32_t i = 0; i < N_BUSIEST_SOURCES; i++) add_source(trace, (n_left + i) / N_BUSIEST_SOURCES);
    for (const struct band *band = source_bands; band->n_addresses; band++)
        for (uint32_t i = 0; i < band->n_addresses; i++) add_source(trace, peers_in(band, i));
}

int write_darknet(struct job *job, struct error *err) {
    struct trace *trace = calloc(1, sizeof *trace);
    if (!trace) return error_set(err, "out of memory");
    trace->rng = &job->rng;
    place_destinations(trace);
    place_sources(trace);
    while (trace->n_pairs < N_PACKETS) /* The other packets repeat a pair. */
        trace->pairs[trace->n_pairs++] = trace->pairs[rng_below(trace->rng, trace->n_with_source)];

    job->n_packets = N_PACKETS;
    job->seconds = SECONDS;
    for (uint32_t i = 0; i < N_PACKETS; i++) {
        draw_into(trace, i);
        struct packet packet = numbered_pair(trace->pairs[i].x, trace->pairs[i].y);
        job_emit(job, i, &packet);
    }
    free(trace);
    return 0;
}
