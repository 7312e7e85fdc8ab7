#include "detect/update/stages.h"

#include "base/array.h"
#include "base/huge_pages.h"

#include <stdlib.h>
#include <string.h>

enum { CACHE_SHARE = 64, CACHE_BYTES_MAX = 512 << 10 };

/* A conversation that leaves the cache costs far more than a miss in the processor's caches does. But a small
 * memory is better spent on the sketches. */
enum { MODEST_BYTES = 32 << 20, LARGE_CACHE_SHARE = 6, LARGE_CACHE_BYTES_MAX = 16 << 20 };

/* The thesis's clock counts packets, so none are folded under it. */
static size_t cache_bytes(const struct detect_settings *settings, size_t memory_bytes) {
    return settings->gamma > 0 ? 0 : MIN_OF(memory_bytes / CACHE_SHARE, CACHE_BYTES_MAX);
}

size_t updater_bytes(const struct detect_settings *settings, size_t memory_bytes) {
    return (follows_thesis(settings) ? 0 : 2 * sizeof(struct second_counts)) +
           cache_bytes(settings, memory_bytes);
}

/* It has no lines if there is no memory for them, which costs only time. */
static struct cache_memory map_lines(size_t bytes) {
    size_t n_lines = (bytes < HUGE_PAGE_BYTES ? bytes : bytes - bytes % HUGE_PAGE_BYTES) / CACHE_LINE_BYTES;
    uint32_t *lines = n_lines ? huge_pages_map(n_lines * CACHE_LINE_BYTES) : NULL;
    return (struct cache_memory){lines, lines ? (uint32_t)n_lines : 0};
}

int updater_create(struct updater **out, const struct detect_settings *settings, size_t memory_bytes,
                   struct error *err) {
    struct updater *updater = allocate_lines(sizeof *updater);
    if (!updater) return error_set(err, "out of memory for threads; lower --threads");
    updater->memory = map_lines(cache_bytes(settings, memory_bytes));
    /* A page that is first read and then written faults twice, and the second time stops every thread. */
    if (updater->memory.lines)
        memset(updater->memory.lines, 0, (size_t)updater->memory.n_lines * CACHE_LINE_BYTES);
    for (enum family family = 0; family < N_FAMILIES; family++)
        updater->caches[family].n_lines = first_cache_lines(updater);
    *out = updater;
    return 0;
}

void updater_allow_large_cache(struct updater *updater, size_t memory_bytes) {
    if (!updater->memory.n_lines || memory_bytes <= MODEST_BYTES) return;
    updater->spare =
        map_lines(MIN_OF((memory_bytes - MODEST_BYTES) / LARGE_CACHE_SHARE, LARGE_CACHE_BYTES_MAX));
}

void updater_free(struct updater *updater) {
    if (!updater) return;
    huge_pages_unmap(updater->memory.lines, (size_t)updater->memory.n_lines * CACHE_LINE_BYTES);
    huge_pages_unmap(updater->spare.lines, (size_t)updater->spare.n_lines * CACHE_LINE_BYTES);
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
