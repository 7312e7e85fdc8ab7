#include "capture/files/codecs/codec.h"

#include <lzma.h>

/* The window and the decoder's tables. */
enum { MEMORY_MAX_BYTES = (1 << CODEC_WINDOW_MAX_LOG2) + (1 << 20) };

static enum codec_status status_of(lzma_ret result) {
    switch (result) {
    case LZMA_OK:
    case LZMA_BUF_ERROR: return CODEC_GOING;
    case LZMA_STREAM_END: return CODEC_MEMBER_END;
    case LZMA_MEMLIMIT_ERROR: return CODEC_OVER_LIMIT;
    case LZMA_MEM_ERROR: return CODEC_NO_MEMORY;
    default: return CODEC_CORRUPT;
    }
}

static enum codec_status start_xz(void *state) {
    return status_of(lzma_stream_decoder(state, MEMORY_MAX_BYTES, 0));
}

static enum codec_status run_xz(void *state, struct codec_io *io) {
    lzma_stream *stream = state;
    stream->next_in = io->in;
    stream->avail_in = io->in_bytes;
    stream->next_out = io->out;
    stream->avail_out = io->out_bytes;
    lzma_ret result = lzma_code(stream, LZMA_RUN);
    codec_io_advance(io, io->in_bytes - stream->avail_in, io->out_bytes - stream->avail_out);
    return status_of(result);
}

static size_t measure_xz(const void *state) {
    return (size_t)lzma_memusage(state);
}

static void release_xz(void *state) {
    lzma_end(state);
}

const struct codec codec_xz = {sizeof(lzma_stream), start_xz, run_xz, measure_xz, release_xz};
