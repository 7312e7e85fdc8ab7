/* The body of a snapshot: tagged sections, in compressed blocks that each continue the checksum of the one
 * before. So it is written and read in a few megabytes whatever its size, and no block can be lost, moved or
 * borrowed unnoticed.
 * Ownership: all zeros is ready for use; the memory is reused until blocks_release().
 * Threads: one at a time. */
#pragma once

#include "base/error.h"
#include "snapshot/format/compression.h"
#include "snapshot/format/fields.h"
#include "snapshot/format/stream.h"

/* A reader passes over a section that it does not know if its tag is SECTION_FIRST_OPTIONAL or above. */
enum section_tag {
    SECTION_DARK = 1,
    SECTION_DISTINCT,
    SECTION_SERVICES,
    SECTION_TALKERS,
    SECTION_CONVERSATIONS_1, /* Those that end in 1 are of that version only. */
    SECTION_ALIVE,
    SECTION_FORGOTTEN_SENT,
    SECTION_FORGOTTEN_RECEIVED,
    SECTION_SHARD_1,
    SECTION_TUPLES_1,
    SECTION_PAIRS_1,
    SECTION_ANNOUNCED,
    SECTION_PEAKS,
    SECTION_HARDWARE,
    SECTION_LOSSES,
    SECTION_HOSTS,
    SECTION_FIRST_OPTIONAL = 128,
};

/* A block ends once it has BLOCK_BYTES, and no section has more than three quarters of BLOCK_BYTES_MAX. */
enum { BLOCK_BYTES = 256 << 10, BLOCK_BYTES_MAX = 4 << 20 };

struct blocks {
    struct buffer plain, stored;
    struct compressor compressor;
    uint64_t checksum;

    struct snapshot_target target;
    size_t section_start;

    struct snapshot_source source;
    uint64_t offset;
    struct fields unread; /* Of the block. */
};

void blocks_release(struct blocks *blocks);

/* `checksum` is the header's. */
void blocks_begin_writing(struct blocks *blocks, struct snapshot_target target, uint64_t checksum);

/* Returns the buffer to which the section's fields are to be added. */
struct buffer *blocks_begin_section(struct blocks *blocks, enum section_tag tag);
void blocks_end_section(struct blocks *blocks);

/* Returns -1 if memory ran out at any point. */
int blocks_end_writing(struct blocks *blocks);

/* The next bytes of the source, valid until the next call; or NULL, and `err` is filled. */
const uint8_t *blocks_fetch(struct blocks *blocks, size_t n_bytes, struct error *err);

/* Reading goes on at `offset`, after a header with this checksum. */
void blocks_begin_reading(struct blocks *blocks, const struct snapshot_source *source, uint64_t offset,
                          uint64_t checksum);

struct section {
    unsigned tag;
    struct fields fields; /* Valid until the next section is asked for. */
};

/* Returns 1 for a section, 0 at the proper end of the snapshot, or -1. */
int blocks_next_section(struct blocks *blocks, struct section *section, struct error *err);
