#include "detect/update/stages.h"

#include "base/array.h"
#include "base/huge_pages.h"

#include <stdlib.h>

/* A conversation that leaves the cache costs several times what a miss in the processor's caches does. So the
 * cache is large, unless the sketches would feel the lack of that memory. */
enum { CACHE_SHARE = 64, AMPLE_CACHE_SHARE = 16, CACHE_BYTES_MAX = 16 << 20 };

/* The thesis's clock counts packets, so none are folded under it. */
static size_t cache_bytes(const struct detect_settings *settings, size_t memory_bytes) {
    if (settings->gamma > 0) return 0;
    size_t spare_bytes = memory_bytes - MIN_OF(memory_bytes, UPDATER_MODEST_BYTES);
    return MIN_OF(memory_bytes / CACHE_SHARE + spare_bytes / AMPLE_CACHE_SHARE, CACHE_BYTES_MAX);
}

size_t updater_bytes(const struct detect_settings *settings, size_t memory_bytes) {
    return (follows_thesis(settings) ? 0 : 2 * sizeof(struct second_counts)) +
           cache_bytes(settings, memory_bytes);
}

int updater_create(struct updater **out, const struct detect_settings *settings, size_t memory_bytes,
                   struct error *err) {
    struct updater *updater = allocate_lines(sizeof *updater);
    size_t bytes = cache_bytes(settings, memory_bytes) / CACHE_LINE_BYTES * CACHE_LINE_BYTES;
    if (!updater || (bytes && !(updater->lines = huge_pages_map(bytes)))) {
        free(updater);
        return error_set(err, "out of memory for threads; lower --threads");
    }
    updater->n_lines = (uint32_t)(bytes / CACHE_LINE_BYTES);
    for (enum family family = 0; family < N_FAMILIES; family++)
        updater->caches[family].n_lines = first_cache_lines(updater);
    *out = updater;
    return 0;
}

void updater_free(struct updater *updater) {
    if (updater) huge_pages_unmap(updater->lines, (size_t)updater->n_lines * CACHE_LINE_BYTES);
    free(updater);
}

void updater_add(struct updater *updater, const struct update_target *target, struct batch *batch) {
    KERNEL_PICK(update_batch)(updater, target, batch);
}

struct batch_receiver {
    struct updater *updater;
    const struct update_target *target;
};

static void deliver(void *context, struct batch *batch) {
    const struct batch_receiver *receiver = context;
    updater_add(receiver->updater, receiver->target, batch);
}

void updater_add_frames(struct updater *updater, const struct update_target *target, struct decoder *decoder,
                        const struct frame *frames, size_t n_frames) {
    decoder_feed(decoder, frames, n_frames,
                 (struct batch_sink){deliver, &(struct batch_receiver){updater, target}},
                 &target->set->counters.decoded);
}

void updater_flush(struct updater *updater, const struct update_target *target) {
    KERNEL_PICK(flush_caches)(updater, target);
}
