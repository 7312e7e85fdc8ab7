/* Room for a block of a file and for its frames. The start of a record that the block before left unfinished
 * goes into the headroom, so a block can be read before it is known where its first record begins.
 *
 *   headroom | block | FRAME_READABLE_BYTES
 *
 * Ownership: starts zeroed, and is freed with block_buffer_free().
 * Threads: one at a time. */
#pragma once

#include "capture/files/read_ahead.h"
#include "capture/frame.h"

struct block_buffer {
    uint8_t *memory, *block;
    size_t headroom_bytes, block_bytes;
    struct frame *frames;
    size_t frames_max; /* Enough for any records that end in the block. */
    struct read_ahead ahead;
};

/* If it has to grow, its contents and its read ahead are lost. */
int block_buffer_reserve(struct block_buffer *buffer, size_t headroom_bytes, size_t block_bytes,
                         struct error *err);
void block_buffer_free(struct block_buffer *buffer);
