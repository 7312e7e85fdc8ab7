/* The packet path of one core: frames in, its sketches updated. It takes no lock and makes no system call. */
#pragma once

#include "detect/sketch_set.h"

/* Counts a batch that the settings' lists let through. It reorders the batch. */
typedef void count_kernel(struct sketch_set *set, const struct detect_settings *settings,
                          struct batch *batch);
KERNEL_DECLARE(count_kernel, count_batch);

static inline void update_sketches(struct sketch_set *set, const struct detect_settings *settings,
                                   struct decoder *decoder, const struct frame *frames, size_t n_frames) {
    count_kernel *count = KERNEL_PICK(count_batch);
    struct batch batch;
    for (size_t first = 0; first < n_frames; first += BATCH_MAX) {
        decoder_run(decoder, frames + first, MIN_OF(n_frames - first, BATCH_MAX), &batch,
                    &set->counters.decoded);
        count(set, settings, &batch);
    }
}
