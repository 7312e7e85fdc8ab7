/* The packet path of one core: batches in, its sketches updated. It takes no lock, allocates nothing and
 * makes no system call. Threads: one updater for each. */
#pragma once

#include "detect/sketch_set.h"

struct updater;

/* What an updater takes of a core's `memory_bytes`. */
size_t updater_bytes(const struct detect_settings *settings, size_t memory_bytes);

int updater_create(struct updater **out, const struct detect_settings *settings, size_t memory_bytes,
                   struct error *err);

/* Lets its cache take a part of the set's `memory_bytes` for good, once that would be of use. It is then much
 * quicker on most traffic, but takes milliseconds to flush. It must always feed that same set. */
void updater_allow_large_cache(struct updater *updater, size_t memory_bytes);

void updater_free(struct updater *updater);

/* Where packets go. Only `second` may change between two flushes. */
struct update_target {
    struct sketch_set *set;
    struct second_counts *second;
    const struct detect_settings *settings;
};

/* Counts what the settings' lists let through. It overwrites the batch. */
void updater_add(struct updater *updater, const struct update_target *target, struct batch *batch);

/* Decodes the frames, and adds them. */
void updater_add_frames(struct updater *updater, const struct update_target *target, struct decoder *decoder,
                        const struct frame *frames, size_t n_frames);

/* Passes on the conversations that it still holds. The set is not whole before this. */
void updater_flush(struct updater *updater, const struct update_target *target);
