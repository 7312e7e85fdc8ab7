#include "capture/files/codecs/codec.h"

#include <bzlib.h>

enum { MEMORY_BYTES = 3700 * 1000 }; /* For the largest blocks, by bzip2(1). */

static void release_bzip2(void *state) {
    BZ2_bzDecompressEnd(state);
}

static enum codec_status start_bzip2(void *state) {
    release_bzip2(state); /* The library has no reset. */
    return BZ2_bzDecompressInit(state, 0, 0) == BZ_OK ? CODEC_GOING : CODEC_NO_MEMORY;
}

static enum codec_status run_bzip2(void *state, struct codec_io *io) {
    bz_stream *stream = state;
    stream->next_in = (char *)io->in;
    stream->avail_in = (unsigned)io->in_bytes;
    stream->next_out = (char *)io->out;
    stream->avail_out = (unsigned)io->out_bytes;
    int result = BZ2_bzDecompress(stream);
    codec_io_advance(io, io->in_bytes - stream->avail_in, io->out_bytes - stream->avail_out);
    switch (result) {
    case BZ_OK: return CODEC_GOING;
    case BZ_STREAM_END: return CODEC_MEMBER_END;
    case BZ_MEM_ERROR: return CODEC_NO_MEMORY;
    default: return CODEC_CORRUPT;
    }
}

static size_t measure_bzip2(const void *state) {
    (void)state;
    return MEMORY_BYTES;
}

const struct codec codec_bzip2 = {sizeof(bz_stream), start_bzip2, run_bzip2, measure_bzip2, release_bzip2};
