#include "capture/files/decompressor.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { PACKED_BYTES = 64 << 10 };

struct decompressor {
    const struct compression *compression;
    void *state;
    struct codec_io io;
    bool is_in_member, file_has_ended;
    uint8_t packed[];
};

static int use_compression(struct decompressor *self, const struct compression *compression,
                           struct error *err) {
    if (!compression->codec)
        return error_set(err,
                         "is compressed with %s, which this build cannot read; "
                         "use `%s -dc FILE | pairwatch replay -`, or install %s and build again",
                         compression->name, compression->name, compression->package);
    void *state = calloc(1, compression->codec->state_bytes);
    if (!state) return error_set(err, "out of memory");
    free(self->state); /* That of skippable frames, which has nothing to release. */
    self->state = state;
    self->compression = compression;
    return 0;
}

int decompressor_create(struct decompressor **out, const struct compression *compression, const uint8_t *head,
                        size_t head_bytes, struct error *err) {
    struct decompressor *self = malloc(sizeof *self + MAX_OF(head_bytes, PACKED_BYTES));
    if (!self) return error_set(err, "out of memory");
    *self = (struct decompressor){.io = {.in = self->packed, .in_bytes = head_bytes}};
    memcpy(self->packed, head, head_bytes);
    if (use_compression(self, compression, err)) {
        free(self);
        return -1;
    }
    *out = self;
    return 0;
}

void decompressor_free(struct decompressor *self) {
    if (!self) return;
    const struct codec *codec = self->compression->codec;
    if (codec->release) codec->release(self->state);
    free(self->state);
    free(self);
}

static bool needs_input(const struct decompressor *self) {
    return !self->file_has_ended && self->io.in_bytes < (self->is_in_member ? 1 : CODEC_HEADER_BYTES);
}

static int refill(struct decompressor *self, struct input_file *file, struct error *err) {
    struct codec_io *io = &self->io;
    io->in = memmove(self->packed, io->in, io->in_bytes);
    size_t n_read;
    int result = input_file_read(file, io->in + io->in_bytes, PACKED_BYTES - io->in_bytes, &n_read, err);
    io->in_bytes += n_read;
    self->file_has_ended = io->in_bytes < PACKED_BYTES;
    return result;
}

static int check(const struct decompressor *self, const struct input_file *file, enum codec_status status,
                 struct error *err) {
    const char *name = self->compression->name;
    switch (status) {
    case CODEC_CORRUPT:
        return error_set(err,
                         "the %s data is corrupt at or before byte %" PRIu64 " of the file; copy it again",
                         name, file->offset - self->io.in_bytes);
    case CODEC_OVER_LIMIT:
        return error_set(err, "the %s data needs a window over the limit of %d MiB; unpack it with %s first",
                         name, 1 << (CODEC_WINDOW_MAX_LOG2 - 20), name);
    case CODEC_NO_MEMORY: return error_set(err, "out of memory to unpack the %s data", name);
    default: return 0;
    }
}

static int run_member(struct decompressor *self, const struct input_file *file, struct error *err) {
    struct codec_io *io = &self->io;
    size_t room_bytes = io->out_bytes;
    bool is_starved = io->in_bytes == 0;
    enum codec_status status = self->compression->codec->run(self->state, io);
    if (status == CODEC_GOING && is_starved && io->out_bytes == room_bytes)
        return error_set(err,
                         "the %s data is cut short at byte %" PRIu64
                         " of the file; copy it again, or wait if it is still being written",
                         self->compression->name, file->offset);
    self->is_in_member = status != CODEC_MEMBER_END;
    return check(self, file, status, err);
}

static int step(struct decompressor *self, struct input_file *file, struct error *err) {
    if (needs_input(self)) return refill(self, file, err);
    if (self->is_in_member) return run_member(self, file, err);
    if (self->io.in[0] == 0) { /* xz and tapes pad members with zeros. */
        codec_io_advance(&self->io, 1, 0);
        return 0;
    }
    if (self->compression->codec == &codec_skippable) {
        const struct compression *next = compression_identify(self->io.in, self->io.in_bytes);
        if (next && use_compression(self, next, err)) return -1;
    }
    self->is_in_member = true;
    return check(self, file, self->compression->codec->start_member(self->state), err);
}

static bool is_finished(const struct decompressor *self) {
    return self->file_has_ended && self->io.in_bytes == 0 && !self->is_in_member;
}

int decompressor_read(struct decompressor *self, struct input_file *file, uint8_t *into, size_t n_bytes,
                      size_t *n_read, struct error *err) {
    struct codec_io *io = &self->io;
    io->out = into;
    io->out_bytes = n_bytes;
    int result = 0;
    while (result == 0 && io->out_bytes > 0 && !is_finished(self)) result = step(self, file, err);
    *n_read = n_bytes - io->out_bytes;
    return result;
}

size_t decompressor_memory_bytes(const struct decompressor *self) {
    const struct codec *codec = self->compression->codec;
    return PACKED_BYTES + codec->state_bytes + (codec->library_bytes ? codec->library_bytes(self->state) : 0);
}
