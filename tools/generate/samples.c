/* The samples of the thesis's table 4.1, and a stream on which its pruning does the most harm. */
#include "tools/generate/traffic.h"

#include <math.h>

enum { MEAN = 501, X_DEVIATION = 30, WIDE_X_DEVIATION = 100, VALUE_MAX = 1000 };

static uint32_t uniform(struct rng *rng) {
    return 1 + rng_below(rng, VALUE_MAX);
}

/* By the method of Box and Muller, as in the thesis. */
static uint32_t gaussian(struct rng *rng, double deviation) {
    double radius = sqrt(-2 * log(1 - rng_unit(rng)));
    long value = lround(MEAN + deviation * radius * cos(2 * M_PI * rng_unit(rng)));
    return (uint32_t)MIN_OF(MAX_OF(value, 1), VALUE_MAX);
}

struct packet draw_sample_1(struct rng *rng, uint64_t i) {
    (void)i;
    uint32_t x = gaussian(rng, X_DEVIATION);
    return numbered_pair(x, uniform(rng));
}

/* The commoner x is, the fewer its peers. */
static struct packet narrowing_pair(struct rng *rng, double x_deviation) {
    uint32_t x = gaussian(rng, x_deviation);
    return numbered_pair(x, gaussian(rng, fabs((double)x - MEAN) / (VALUE_MAX - MEAN) * 100));
}

struct packet draw_sample_2(struct rng *rng, uint64_t i) {
    (void)i;
    return narrowing_pair(rng, X_DEVIATION);
}

/* The counts that the thesis gives for sample 2 come from this deviation, not from the one in its table. */
struct packet draw_wide_sample_2(struct rng *rng, uint64_t i) {
    (void)i;
    return narrowing_pair(rng, WIDE_X_DEVIATION);
}

struct packet draw_sample_3(struct rng *rng, uint64_t i) {
    (void)i;
    uint32_t x = uniform(rng);
    return numbered_pair(x, uniform(rng));
}

/* Ten buckets. In each of the first nine a source shows one peer, and is pruned for it; its other peers come
 * in the last. No two sources share a peer, so their samples are independent. (0, 0) fills the gaps. */
struct packet draw_worst_case(struct rng *rng, uint64_t i) {
    (void)rng;
    enum { N_BUCKETS = 10, BUCKET_PACKETS = WORST_CASE_PACKETS / N_BUCKETS, N_ALIKE = 100, PEERS_MAX = 1000 };
    static const uint32_t peers_of_kind[] = {550, 650, 800};

    uint32_t bucket = (uint32_t)(i / BUCKET_PACKETS), place = (uint32_t)(i % BUCKET_PACKETS);
    for (uint32_t kind = 0; kind < COUNT_OF(peers_of_kind); kind++) {
        uint32_t n_shown = bucket < N_BUCKETS - 1 ? 1 : peers_of_kind[kind] - bucket;
        uint32_t x = 1 + kind * N_ALIKE + place % N_ALIKE;
        if (place < n_shown * N_ALIKE) return numbered_pair(x, x * PEERS_MAX + bucket + place / N_ALIKE);
        place -= n_shown * N_ALIKE;
    }
    return numbered_pair(0, 0);
}
