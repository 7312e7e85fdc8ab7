#include "capture/files/block_buffer.h"

#include "capture/files/format.h"

#include <stdlib.h>

enum {
    ROOM_MIN_BYTES = 16 << 10,
    /* pcap and ERF hold their first few records back until they are sure of the layout. */
    HELD_BACK_FRAMES = 32,
};

static size_t round_up(size_t n_bytes) {
    size_t rounded = ROOM_MIN_BYTES;
    while (rounded < n_bytes) rounded *= 2;
    return rounded;
}

int block_buffer_reserve(struct block_buffer *buffer, size_t headroom_bytes, size_t block_bytes,
                         struct error *err) {
    if (headroom_bytes <= buffer->headroom_bytes && block_bytes <= buffer->block_bytes) return 0;
    struct block_buffer grown = {
        .headroom_bytes = round_up(MAX_OF(headroom_bytes, buffer->headroom_bytes)),
        .block_bytes = round_up(MAX_OF(block_bytes, buffer->block_bytes)),
    };
    grown.frames_max = grown.block_bytes / RECORD_MIN_BYTES + HELD_BACK_FRAMES;
    grown.frames = malloc(grown.frames_max * sizeof *grown.frames);
    grown.memory =
        aligned_alloc(CACHE_LINE_BYTES, grown.headroom_bytes + grown.block_bytes + FRAME_READABLE_BYTES);
    if (!grown.frames || !grown.memory) {
        block_buffer_free(&grown);
        return error_set(err, "out of memory");
    }
    grown.block = grown.memory + grown.headroom_bytes;
    block_buffer_free(buffer);
    *buffer = grown;
    return 0;
}

void block_buffer_free(struct block_buffer *buffer) {
    read_ahead_cancel(&buffer->ahead);
    free(buffer->memory);
    free(buffer->frames);
}
