#include "capture/files/stream.h"

#include <stdlib.h>
#include <string.h>

enum { SPOOLING_BYTES = 32 << 10 };

void stream_open(struct stream *stream, const struct input *input) {
    *stream = (struct stream){.file = {.input = input}};
}

void stream_close(struct stream *stream) {
    decompressor_free(stream->decompressor);
    input_file_close(&stream->file);
    temp_extent_discard(&stream->spooled);
    free(stream->spooling_failure);
    *stream = (struct stream){.kind = stream->kind, .file = stream->file};
}

static int read_first(struct stream *stream, uint8_t *into, size_t n_bytes, size_t *n_read,
                      struct error *err) {
    stream->kind = STREAM_PLAIN;
    if (input_file_read(&stream->file, into, n_bytes, n_read, err)) return -1;
    const struct compression *compression = compression_identify(into, *n_read);
    if (!compression) return 0;

    size_t head_bytes = *n_read;
    *n_read = 0;
    if (decompressor_create(&stream->decompressor, compression, into, head_bytes, err)) return -1;
    stream->kind = STREAM_PACKED;
    return decompressor_read(stream->decompressor, &stream->file, into, n_bytes, n_read, err);
}

static int read_spooled(struct stream *stream, uint8_t *into, size_t n_bytes, size_t *n_read,
                        struct error *err) {
    if (temp_extent_read(&stream->spooled, into, n_bytes, n_read, err)) return -1;
    if (*n_read == n_bytes || !stream->spooling_failed) return 0;
    return error_set(err, "%s", stream->spooling_failure ? stream->spooling_failure : "out of memory");
}

int stream_read(struct stream *stream, uint8_t *into, size_t n_bytes, size_t *n_read, struct error *err) {
    switch (stream->kind) {
    case STREAM_UNREAD: return read_first(stream, into, n_bytes, n_read, err);
    case STREAM_PACKED:
        return decompressor_read(stream->decompressor, &stream->file, into, n_bytes, n_read, err);
    case STREAM_SPOOLED: return read_spooled(stream, into, n_bytes, n_read, err);
    default: break;
    }
    int result = input_file_read(&stream->file, into, n_bytes, n_read, err);
    if (stream->kind == STREAM_PARKED) input_file_close(&stream->file);
    return result;
}

size_t stream_memory_bytes(const struct stream *stream) {
    return stream->decompressor ? decompressor_memory_bytes(stream->decompressor) : 0;
}

static int unpack_into_temp_store(struct stream *stream, struct error *err) {
    uint8_t bytes[SPOOLING_BYTES];
    for (size_t n_read = sizeof bytes; n_read == sizeof bytes;) {
        int result =
            decompressor_read(stream->decompressor, &stream->file, bytes, sizeof bytes, &n_read, err);
        if (temp_extent_write(&stream->spooled, bytes, n_read, err) || result) return -1;
    }
    return 0;
}

void stream_park(struct stream *stream, struct temp_store *store) {
    if (stream->kind == STREAM_PACKED) {
        struct error err;
        stream->spooled = temp_extent_begin(store);
        stream->spooling_failed = unpack_into_temp_store(stream, &err) != 0;
        if (stream->spooling_failed) stream->spooling_failure = strdup(err.text);
        decompressor_free(stream->decompressor);
        stream->decompressor = NULL;
    }
    stream->kind = stream_is_compressed(stream) ? STREAM_SPOOLED : STREAM_PARKED;
    input_file_close(&stream->file);
}
