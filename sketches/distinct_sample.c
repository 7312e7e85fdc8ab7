#include "sketches/distinct_sample.h"

#include <stdlib.h>

int distinct_sample_init(struct distinct_sample *sample, const struct peer_limits *limits,
                         struct error *err) {
    size_t bytes = peer_set_max_bytes(limits);
    *sample = (struct distinct_sample){.limits = *limits,
                                       .in_use = aligned_alloc(CACHE_LINE_BYTES, bytes),
                                       .spare = aligned_alloc(CACHE_LINE_BYTES, bytes)};
    distinct_sample_clear(sample);
    return sample->in_use && sample->spare
               ? 0
               : error_set(err, "out of memory for a sample; lower --sample-size");
}

void distinct_sample_release(struct distinct_sample *sample) {
    free(sample->in_use);
    free(sample->spare);
}

void distinct_sample_clear(struct distinct_sample *sample) {
    sample->set = (struct peer_set){.lines = sample->in_use};
}

void distinct_sample_merge(struct distinct_sample *sample, const struct peer_set *from) {
    struct peer_set plan = peer_set_plan(&sample->set, from, &sample->limits);
    if (peer_set_follows(&sample->set, &plan)) {
        peer_set_absorb(&sample->set, from);
        return;
    }
    sample->set = peer_set_unite(plan, sample->spare, &sample->set, from);
    sample->spare = sample->in_use;
    sample->in_use = sample->set.lines;
}
