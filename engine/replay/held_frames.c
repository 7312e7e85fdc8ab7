#include "engine/replay/held_frames.h"

#include <stdlib.h>
#include <string.h>

int held_frames_keep(struct held_frames *held, const struct frame_block *frame_block) {
    size_t n_bytes = FRAME_READABLE_BYTES;
    for (size_t i = 0; i < frame_block->n_frames; i++) n_bytes += frame_block->frames[i].captured_bytes;
    uint8_t *bytes = calloc(1, n_bytes), *at = bytes;
    if (!bytes || ARRAY_RESERVE(&held->frames, frame_block->n_frames)) {
        free(bytes);
        return -1;
    }
    for (size_t i = 0; i < frame_block->n_frames; i++) {
        struct frame frame = frame_block->frames[i];
        frame.data = memcpy(at, frame.data, frame.captured_bytes);
        at += frame.captured_bytes;
        held->frames.items[i] = frame;
    }
    free(held->bytes);
    held->bytes = bytes;
    held->n_held = frame_block->n_frames;
    return 0;
}

int held_frames_prepend(struct held_frames *held, struct frame_block *frame_block) {
    size_t n_frames = held->n_held + frame_block->n_frames;
    if (ARRAY_RESERVE(&held->frames, n_frames)) return -1;
    for (size_t i = 0; i < frame_block->n_frames; i++)
        held->frames.items[held->n_held + i] = frame_block->frames[i];
    *frame_block = (struct frame_block){held->frames.items, n_frames, INT64_MIN, INT64_MAX};
    held->n_held = 0;
    return 0;
}

void held_frames_release(struct held_frames *held) {
    free(held->frames.items);
    free(held->bytes);
}
