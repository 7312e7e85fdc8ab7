/* The last few frames of a frame block, kept until the next frame block brings the witnesses that the clock
 * needs. */
#pragma once

#include "base/array.h"
#include "capture/reader.h"

/* All zeros holds none. */
struct held_frames {
    ARRAY_OF(struct frame) frames;
    size_t n_held;
    uint8_t *bytes;
};

/* Copies the frame block's frames, which may be those held now. Both return -1 for want of memory. */
int held_frames_keep(struct held_frames *held, const struct frame_block *frame_block);

/* Puts the held frames in front of the frame block's. They stay valid until the next held_frames_keep(). */
int held_frames_prepend(struct held_frames *held, struct frame_block *frame_block);

void held_frames_release(struct held_frames *held);
