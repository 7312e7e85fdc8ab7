/* One input, block by block, as frames. It ends at the first damage, and keeps the message for its caller.
 * Ownership: the input outlives the source.
 * Threads: one at a time. */
#pragma once

#include "capture/files/block_buffer.h"
#include "capture/files/format.h"
#include "capture/files/stream.h"

#define FRAME_BLOCK_EMPTY ((struct frame_block){.earliest_ns = INT64_MAX})

struct source {
    struct stream stream;
    const struct format *format; /* NULL until it is known. */
    void *format_state;
    uint8_t *carry; /* What the last block left of an unfinished record. */
    size_t carry_bytes;
    uint64_t walked_bytes, n_packets;

    bool has_ended, has_failed; /* Once it has ended, its stream is closed. */
    enum unknown_format unknown_format;
    char *failure; /* The cause and the remedy; NULL if there was no memory to keep them. */
};

void source_open(struct source *source, const struct input *input);

/* Reads the next `block_bytes` (more for a long record) into `buffer`. The frame block may be empty. */
struct frame_block source_read(struct source *source, struct block_buffer *buffer, size_t block_bytes);

/* Ends the source for a reason that its caller met. */
void source_fail(struct source *source, const struct error *err);

/* Whether it turned out to be some other file in a folder of captures. */
bool source_is_stray(const struct source *source);

/* Says why the source ended early, if it did. */
void source_report(const struct source *source, const struct notifier *notifier);
void source_close(struct source *source);
