/* gzip through zlib, where there is no ISA-L. */
#include "capture/files/codecs/codec.h"

#include <zlib.h>

enum { GZIP_WRAPPER = 16 }; /* Added to the window's bits. */

static enum codec_status start_gzip(void *state) {
    z_stream *stream = state;
    int result = stream->state ? inflateReset(stream) : inflateInit2(stream, MAX_WBITS + GZIP_WRAPPER);
    return result == Z_OK ? CODEC_GOING : CODEC_NO_MEMORY;
}

static enum codec_status run_gzip(void *state, struct codec_io *io) {
    z_stream *stream = state;
    stream->next_in = io->in;
    stream->avail_in = (uInt)io->in_bytes;
    stream->next_out = io->out;
    stream->avail_out = (uInt)io->out_bytes;
    int result = inflate(stream, Z_NO_FLUSH);
    codec_io_advance(io, io->in_bytes - stream->avail_in, io->out_bytes - stream->avail_out);
    switch (result) {
    case Z_OK:
    case Z_BUF_ERROR: return CODEC_GOING;
    case Z_STREAM_END: return CODEC_MEMBER_END;
    case Z_MEM_ERROR: return CODEC_NO_MEMORY;
    default: return CODEC_CORRUPT;
    }
}

static void release_gzip(void *state) {
    inflateEnd(state);
}

const struct codec codec_gzip_zlib = {sizeof(z_stream), start_gzip, run_gzip, NULL, release_gzip};
