/* A decompressor, as one interface over the libraries. It gives all that comes before a fault, and only then
 * reports the fault.
 * Ownership: the caller provides each stream's state, zeroed.
 * Threads: one at a time for each state. */
#pragma once

#include "base/common.h"

enum {
    /* Twice what the highest level of any of the tools asks for. */
    CODEC_WINDOW_MAX_LOG2 = 28,
    /* A member's first `run` gets this much in one piece: ISA-L cannot resume every part of a header. */
    CODEC_HEADER_BYTES = 1024,
};

struct codec_io {
    uint8_t *in, *out;
    size_t in_bytes, out_bytes; /* Both far below 4 GiB. */
};

enum codec_status { CODEC_GOING, CODEC_MEMBER_END, CODEC_CORRUPT, CODEC_OVER_LIMIT, CODEC_NO_MEMORY };

struct codec {
    size_t state_bytes;
    enum codec_status (*start_member)(void *state);
    enum codec_status (*run)(void *state, struct codec_io *io);
    size_t (*library_bytes)(const void *state); /* Optional: what the library allocates, if that is much. */
    void (*release)(void *state);               /* Optional. */
};

extern const struct codec codec_gzip_isal, codec_gzip_zlib, codec_zstd, codec_xz, codec_bzip2, codec_lz4,
    codec_skippable;

struct compression {
    const char *name;
    const char *package;       /* Debian's, for building with it. */
    const struct codec *codec; /* NULL if the program was built without it. */
};

/* By the first bytes of a file; NULL if it is not compressed. */
const struct compression *compression_identify(const uint8_t *bytes, size_t n_bytes);

static inline void codec_io_advance(struct codec_io *io, size_t taken_bytes, size_t given_bytes) {
    io->in += taken_bytes;
    io->in_bytes -= taken_bytes;
    io->out += given_bytes;
    io->out_bytes -= given_bytes;
}

/* zstd and lz4 do not say what a failing call had already written. So no call gets input while output may be
 * waiting, nor a block's header along with the block before it, as the library's own hint would have it. */
static inline size_t codec_io_next_feed_bytes(const struct codec_io *io, size_t hint_bytes,
                                              size_t block_header_bytes) {
    if (io->out_bytes == 0) return 0;
    return hint_bytes > block_header_bytes ? hint_bytes - block_header_bytes : 1;
}
