#include "capture/files/codecs/codec.h"

#include <zstd.h>
#include <zstd_errors.h>

enum { BLOCK_HEADER_BYTES = 3 };

struct zstd_state {
    ZSTD_DCtx *context;
    size_t feed_bytes;
};

static enum codec_status start_zstd(void *state) {
    struct zstd_state *zstd = state;
    if (!zstd->context) zstd->context = ZSTD_createDCtx();
    if (!zstd->context) return CODEC_NO_MEMORY;
    ZSTD_DCtx_setParameter(zstd->context, ZSTD_d_windowLogMax, CODEC_WINDOW_MAX_LOG2);
    zstd->feed_bytes = 1;
    return CODEC_GOING;
}

static enum codec_status run_zstd(void *state, struct codec_io *io) {
    struct zstd_state *zstd = state;
    ZSTD_inBuffer in = {io->in, MIN_OF(io->in_bytes, zstd->feed_bytes), 0};
    ZSTD_outBuffer out = {io->out, io->out_bytes, 0};
    size_t result = ZSTD_decompressStream(zstd->context, &out, &in);
    switch (ZSTD_getErrorCode(result)) {
    case ZSTD_error_no_error: break;
    case ZSTD_error_frameParameter_windowTooLarge: return CODEC_OVER_LIMIT;
    case ZSTD_error_memory_allocation: return CODEC_NO_MEMORY;
    default: return CODEC_CORRUPT;
    }
    codec_io_advance(io, in.pos, out.pos);
    zstd->feed_bytes = codec_io_next_feed_bytes(io, result, BLOCK_HEADER_BYTES);
    return result == 0 ? CODEC_MEMBER_END : CODEC_GOING;
}

static size_t measure_zstd(const void *state) {
    const struct zstd_state *zstd = state;
    return ZSTD_sizeof_DCtx(zstd->context);
}

static void release_zstd(void *state) {
    struct zstd_state *zstd = state;
    ZSTD_freeDCtx(zstd->context);
}

const struct codec codec_zstd = {sizeof(struct zstd_state), start_zstd, run_zstd, measure_zstd, release_zstd};
