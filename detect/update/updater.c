#include "detect/update/stages.h"

#include "base/array.h"

#include <stdlib.h>

/* An ordinary uplink has some ten thousand conversations open, and more slots would leave the processor's
 * second-level cache. */
enum { CACHE_SLOTS_MAX = 1 << 14, CACHE_SHARE = 128 };

/* The thesis's clock counts packets, so none are folded under it. */
static uint32_t cache_slots(const struct detect_settings *settings, size_t memory_bytes, enum family family) {
    if (settings->gamma > 0) return 0;
    return (uint32_t)MIN_OF(memory_bytes / CACHE_SHARE / cache_slot_bytes(family), CACHE_SLOTS_MAX);
}

size_t updater_bytes(const struct detect_settings *settings, size_t memory_bytes) {
    size_t bytes = follows_thesis(settings) ? 0 : 2 * sizeof(struct second_counts);
    for (enum family family = 0; family < N_FAMILIES; family++)
        bytes += cache_slots(settings, memory_bytes, family) * cache_slot_bytes(family);
    return bytes;
}

int updater_create(struct updater **out, const struct detect_settings *settings, size_t memory_bytes,
                   struct error *err) {
    struct updater *updater = allocate_lines(sizeof *updater);
    bool failed = !updater;
    for (enum family family = 0; !failed && family < N_FAMILIES; family++) {
        struct conversation_cache *cache = &updater->caches[family];
        cache->n_slots = cache_slots(settings, memory_bytes, family);
        cache->slots = calloc(cache->n_slots + 1, cache_slot_bytes(family));
        failed = !cache->slots;
    }
    if (failed) {
        updater_free(updater);
        return error_set(err, "out of memory for threads; lower --threads");
    }
    *out = updater;
    return 0;
}

void updater_free(struct updater *updater) {
    for (enum family family = 0; updater && family < N_FAMILIES; family++)
        free(updater->caches[family].slots);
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
