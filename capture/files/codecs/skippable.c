/* The skippable frames that zstd and lz4 share (RFC 8878, 3.1.2): a magic number, a length, and that many
 * bytes. Both libraries pass over them, but at the start of a file it is not yet known which library is
 * needed. */
#include "capture/files/codecs/codec.h"
#include "capture/files/format.h"

enum { LENGTH_AT = 4, HEADER_BYTES = 8 };

struct skippable_state {
    uint64_t left_bytes; /* Of the frame with its header; 0 until that has been seen. */
};

static enum codec_status start_skippable(void *state) {
    (void)state;
    return CODEC_GOING;
}

static enum codec_status run_skippable(void *state, struct codec_io *io) {
    struct skippable_state *frame = state;
    if (frame->left_bytes == 0) {
        if (!compression_identify(io->in, io->in_bytes)) return CODEC_CORRUPT;
        frame->left_bytes = HEADER_BYTES;
        if (io->in_bytes >= HEADER_BYTES) frame->left_bytes += field32(io->in + LENGTH_AT, false);
    }
    size_t n_bytes = MIN_OF(frame->left_bytes, io->in_bytes);
    codec_io_advance(io, n_bytes, 0);
    frame->left_bytes -= n_bytes;
    return frame->left_bytes == 0 ? CODEC_MEMBER_END : CODEC_GOING;
}

const struct codec codec_skippable = {sizeof(struct skippable_state), start_skippable, run_skippable, NULL,
                                      NULL};
