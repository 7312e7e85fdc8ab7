/* The bytes of a capture: an input, unpacked if its first bytes say that it is compressed.
 * Ownership: the input and the store outlive the stream.
 * Threads: one at a time. */
#pragma once

#include "capture/files/decompressor.h"
#include "capture/files/temp_store.h"

enum stream_kind { STREAM_UNREAD, STREAM_PLAIN, STREAM_PARKED, STREAM_PACKED, STREAM_SPOOLED };

struct stream {
    enum stream_kind kind;
    struct input_file file;
    struct decompressor *decompressor;
    struct temp_extent spooled;
    bool spooling_failed; /* Reported once the bytes before the failure are read. */
    char *spooling_failure;
};

void stream_open(struct stream *stream, const struct input *input);

/* May be called again. Its kind, input and offset can still be looked at. */
void stream_close(struct stream *stream);

/* As input_file_read(). The first read must be long enough for a magic number. */
int stream_read(struct stream *stream, uint8_t *into, size_t n_bytes, size_t *n_read, struct error *err);

static inline bool stream_is_compressed(const struct stream *stream) {
    return stream->kind == STREAM_PACKED || stream->kind == STREAM_SPOOLED;
}

size_t stream_memory_bytes(const struct stream *stream);

/* From now on the stream holds neither a descriptor nor a decompressor between reads: a plain file is opened
 * for each read, and the rest of a compressed one is unpacked into the store. Not for pipes. */
void stream_park(struct stream *stream, struct temp_store *store);
