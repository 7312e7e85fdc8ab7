#include "capture/files/codecs/codec.h"

#include <lz4frame.h>

enum { BLOCK_HEADER_BYTES = 4, BLOCK_MAX_BYTES = 4 << 20 };

struct lz4_state {
    LZ4F_dctx *context;
    size_t feed_bytes;
};

static enum codec_status start_lz4(void *state) {
    struct lz4_state *lz4 = state;
    if (!lz4->context && LZ4F_isError(LZ4F_createDecompressionContext(&lz4->context, LZ4F_VERSION)))
        return CODEC_NO_MEMORY;
    lz4->feed_bytes = 1;
    return CODEC_GOING;
}

static enum codec_status run_lz4(void *state, struct codec_io *io) {
    struct lz4_state *lz4 = state;
    size_t taken_bytes = MIN_OF(io->in_bytes, lz4->feed_bytes), given_bytes = io->out_bytes;
    size_t result = LZ4F_decompress(lz4->context, io->out, &given_bytes, io->in, &taken_bytes, NULL);
    if (LZ4F_isError(result)) return CODEC_CORRUPT;
    codec_io_advance(io, taken_bytes, given_bytes);
    lz4->feed_bytes = codec_io_next_feed_bytes(io, result, BLOCK_HEADER_BYTES);
    return result == 0 ? CODEC_MEMBER_END : CODEC_GOING;
}

/* The library does not tell. It keeps a block as it is stored and as it is unpacked. */
static size_t measure_lz4(const void *state) {
    (void)state;
    return 2 * BLOCK_MAX_BYTES;
}

static void release_lz4(void *state) {
    struct lz4_state *lz4 = state;
    LZ4F_freeDecompressionContext(lz4->context);
}

const struct codec codec_lz4 = {sizeof(struct lz4_state), start_lz4, run_lz4, measure_lz4, release_lz4};
