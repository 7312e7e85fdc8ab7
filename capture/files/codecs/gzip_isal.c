/* gzip through ISA-L, which is faster than zlib. */
#include "capture/files/codecs/codec.h"

#include <isa-l/igzip_lib.h>
#include <string.h>

struct gzip_state {
    bool is_corrupt;
    struct inflate_state inflate;
};

static enum codec_status start_gzip(void *state) {
    struct gzip_state *gzip = state;
    isal_inflate_init(&gzip->inflate);
    gzip->inflate.crc_flag = ISAL_GZIP;
    return CODEC_GOING;
}

/* ISA-L inflates a member's start into a buffer of its own, and reports a fault there before it has handed
 * out what came first. */
static enum codec_status drain(struct inflate_state *inflate, struct codec_io *io) {
    size_t waiting_bytes = (size_t)MAX_OF(inflate->tmp_out_valid - inflate->tmp_out_processed, 0);
    size_t n_bytes = MIN_OF(waiting_bytes, io->out_bytes);
    memcpy(io->out, inflate->tmp_out_buffer + inflate->tmp_out_processed, n_bytes);
    inflate->tmp_out_processed += (int32_t)n_bytes;
    codec_io_advance(io, 0, n_bytes);
    return n_bytes < waiting_bytes ? CODEC_GOING : CODEC_CORRUPT;
}

static enum codec_status run_gzip(void *state, struct codec_io *io) {
    struct gzip_state *gzip = state;
    struct inflate_state *inflate = &gzip->inflate;
    if (!gzip->is_corrupt) {
        inflate->next_in = io->in;
        inflate->avail_in = (uint32_t)io->in_bytes;
        inflate->next_out = io->out;
        inflate->avail_out = (uint32_t)io->out_bytes;
        /* On a fault in the last bytes of its input, ISA-L can count more as taken than there were. */
        gzip->is_corrupt = isal_inflate(inflate) != ISAL_DECOMP_OK || inflate->avail_in > io->in_bytes;
        codec_io_advance(io, io->in_bytes - MIN_OF(inflate->avail_in, io->in_bytes),
                         io->out_bytes - inflate->avail_out);
    }
    if (gzip->is_corrupt) return drain(inflate, io);
    return inflate->block_state == ISAL_BLOCK_FINISH ? CODEC_MEMBER_END : CODEC_GOING;
}

const struct codec codec_gzip_isal = {sizeof(struct gzip_state), start_gzip, run_gzip, NULL, NULL};
