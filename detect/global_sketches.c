#include "detect/global_sketches.h"

#include <string.h>

int global_sketches_init(struct global_sketches *sketches, const struct global_sizes *sizes,
                         struct error *err) {
    for (size_t direction = 0; sizes->forgotten_bytes && direction < N_DIRECTIONS; direction++)
        if (prefix_volumes_init(&sketches->forgotten[direction], sizes->forgotten_bytes, err)) return -1;
    if (sizes->alive_bytes && bloom_init(&sketches->alive, sizes->alive_bytes, err)) return -1;
    if (bloom_init(&sketches->announced, ANNOUNCED_BYTES, err)) return -1;
    if (lossy_counting_init(&sketches->services, sizes->n_services, false, err)) return -1;
    return lossy_counting_init(&sketches->former_talkers, sizes->n_talkers, true, err);
}

void global_sketches_release(struct global_sketches *sketches) {
    lossy_counting_release(&sketches->services);
    lossy_counting_release(&sketches->former_talkers);
    bloom_release(&sketches->alive);
    bloom_release(&sketches->announced);
    for (size_t direction = 0; direction < N_DIRECTIONS; direction++)
        prefix_volumes_release(&sketches->forgotten[direction]);
}

void global_sketches_clear(struct global_sketches *sketches) {
    if (sketches->is_used) {
        memset(sketches->distinct, 0, sizeof sketches->distinct);
        memset(sketches->stale_bits, 0, sizeof sketches->stale_bits);
        memset(sketches->hardware_sources, 0, sizeof sketches->hardware_sources);
    }
    if (sketches->peaks.is_used) memset(&sketches->peaks, 0, sizeof sketches->peaks);
    lossy_counting_clear(&sketches->services);
    lossy_counting_clear(&sketches->former_talkers);
    bloom_clear(&sketches->alive);
    bloom_clear(&sketches->announced);
    for (size_t direction = 0; direction < N_DIRECTIONS; direction++)
        prefix_volumes_clear(&sketches->forgotten[direction]);
    sketches->is_used = sketches->is_learning = sketches->has_pair_evidence = false;
}

void global_sketches_merge(struct global_sketches *into, const struct global_sketches *from) {
    if (into->alive.words) bloom_merge(&into->alive, &from->alive);
    peak_rates_merge(&into->peaks, &from->peaks);
    into->is_learning |= from->is_learning;
    into->has_pair_evidence |= from->has_pair_evidence;
    if (!from->is_used) return;
    into->is_used = true;
    for (size_t which = 0; which < N_DISTINCT_COUNTS; which++)
        hyperloglog_merge(&into->distinct[which], &from->distinct[which]);
    for (size_t cell = 0; cell < HARDWARE_CELLS; cell++)
        into->hardware_sources[cell] |= from->hardware_sources[cell];
    lossy_counting_merge(&into->services, &from->services);
    lossy_counting_merge(&into->former_talkers, &from->former_talkers);
    bloom_merge(&into->announced, &from->announced);
    for (size_t direction = 0; direction < N_DIRECTIONS; direction++)
        prefix_volumes_merge(&into->forgotten[direction], &from->forgotten[direction]);
}
