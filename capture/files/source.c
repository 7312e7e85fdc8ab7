#include "capture/files/source.h"

#include <inttypes.h>
#include <stdlib.h>

void source_open(struct source *source, const struct input *input) {
    *source = (struct source){0};
    stream_open(&source->stream, input);
}

void source_fail(struct source *source, const struct error *err) {
    free(source->failure);
    source->failure = strdup(err->text);
    source->has_ended = source->has_failed = true;
    stream_close(&source->stream);
}

static int identify(struct source *source, const struct record_walk *walk, struct error *err) {
    const struct format *format = NULL;
    source->unknown_format = format_identify(walk, &format, err);
    if (source->unknown_format != UNKNOWN_FORMAT_NONE) return -1;
    if (format && format->state_bytes) {
        source->format_state = calloc(1, format->state_bytes);
        if (!source->format_state) return error_set(err, "out of memory");
    }
    source->format = format;
    return 0;
}

static int carry_over(struct source *source, const struct record_walk *walk, struct error *err) {
    source->carry_bytes = walk_left_bytes(walk);
    if (source->carry_bytes == 0) return 0;
    if (walk->is_last) return format_cut_short(err);
    uint8_t *carry = realloc(source->carry, source->carry_bytes);
    if (!carry) return error_set(err, "out of memory");
    source->carry = memcpy(carry, walk->at, source->carry_bytes);
    return 0;
}

static int walk_block(struct source *source, struct record_walk *walk, struct error *err) {
    if (!source->format && identify(source, walk, err)) return -1;
    if (source->format && source->format->walk(source->format_state, walk, err)) return -1;
    return carry_over(source, walk, err);
}

struct frame_block source_read(struct source *source, struct block_buffer *buffer, size_t block_bytes) {
    struct error read_err, walk_err;
    /* Doubling keeps the copies of a long record in proportion to its length. */
    block_bytes = MAX_OF(block_bytes, source->carry_bytes);
    if (block_buffer_reserve(buffer, source->carry_bytes, block_bytes, &read_err)) {
        source_fail(source, &read_err);
        return FRAME_BLOCK_EMPTY;
    }
    size_t n_read = block_bytes;
    bool read_failed = !read_ahead_claim(&buffer->ahead, &source->stream.file, buffer->block, block_bytes) &&
                       stream_read(&source->stream, buffer->block, block_bytes, &n_read, &read_err);
    source->has_ended = read_failed || n_read < block_bytes;

    uint8_t *start = buffer->block - source->carry_bytes;
    if (source->carry_bytes) memcpy(start, source->carry, source->carry_bytes);
    struct record_walk walk = {.at = start,
                               .end = buffer->block + n_read,
                               .is_last = source->has_ended,
                               .next_frame = buffer->frames,
                               .earliest_ns = INT64_MAX};
    if (walk_block(source, &walk, &walk_err)) source_fail(source, &walk_err);
    if (read_failed) { /* It is the cause of any damage that the walk found. */
        source_fail(source, &read_err);
        source->unknown_format = UNKNOWN_FORMAT_NONE;
    }
    if (source->has_ended) stream_close(&source->stream);

    size_t n_frames = (size_t)(walk.next_frame - buffer->frames);
    source->walked_bytes += (uint64_t)(walk.at - start);
    source->n_packets += n_frames;
    return (struct frame_block){buffer->frames, n_frames, walk.earliest_ns, walk.latest_ns};
}

bool source_is_stray(const struct source *source) {
    return source->unknown_format == UNKNOWN_FORMAT_NO_CAPTURE && source->stream.file.input->is_in_folder;
}

void source_report(const struct source *source, const struct notifier *notifier) {
    if (!source->has_failed) return;
    const char *path = source->stream.file.input->path;
    const char *failure = source->failure ? source->failure : "out of memory";
    if (source_is_stray(source))
        notify(notifier, NOTICE_INFO, "%s: passed over, as it %s", path, failure);
    else if (!source->format)
        notify(notifier, NOTICE_FAILURE, "%s: %s", path, failure);
    else
        notify(notifier, NOTICE_FAILURE, "%s: stopped at %sbyte %" PRIu64 ", after %" PRIu64 " packet%s: %s",
               path, stream_is_compressed(&source->stream) ? "unpacked " : "", source->walked_bytes,
               source->n_packets, source->n_packets == 1 ? "" : "s", failure);
}

void source_close(struct source *source) {
    if (source->format && source->format->release) source->format->release(source->format_state);
    free(source->format_state);
    free(source->carry);
    free(source->failure);
    stream_close(&source->stream);
}
