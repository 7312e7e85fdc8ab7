#include "snapshot/format/blocks.h"

#include "snapshot/format/header.h"

#include <errno.h>
#include <unistd.h>

enum {
    BLOCK_HEAD_BYTES = 2 * sizeof(uint32_t),
    /* A block that would be smaller still is padded, so that the work of reading is bounded by the size. */
    COMPRESSION_RATIO_MAX = 64,
};

void blocks_release(struct blocks *blocks) {
    buffer_free(&blocks->plain);
    buffer_free(&blocks->stored);
    compressor_release(&blocks->compressor);
}

static uint64_t continue_checksum(uint64_t before, size_t plain_bytes, const void *stored,
                                  size_t stored_bytes) {
    return XXH3_64bits_withSeed(stored, stored_bytes, before + plain_bytes);
}

static void empty(struct buffer *buffer) {
    if (buffer->failed) buffer_free(buffer);
    buffer->length = 0;
}

void blocks_begin_writing(struct blocks *blocks, struct snapshot_target target, uint64_t checksum) {
    empty(&blocks->plain);
    blocks->target = target;
    blocks->checksum = checksum;
}

static void write_block(struct blocks *blocks) {
    struct buffer *out = blocks->target.bytes;
    size_t plain_bytes = blocks->plain.length, stored_bytes = 0;
    char *head = buffer_room(out, BLOCK_HEAD_BYTES + plain_bytes);
    blocks->plain.length = 0;
    if (!head) return;

    char *stored = head + BLOCK_HEAD_BYTES;
    if (plain_bytes > 0)
        stored_bytes = compressor_pack(&blocks->compressor, stored, plain_bytes / COMPRESSION_RATIO_MAX,
                                       plain_bytes - 1, blocks->plain.bytes, plain_bytes);
    if (plain_bytes > 0 && stored_bytes == 0) memcpy(stored, blocks->plain.bytes, stored_bytes = plain_bytes);
    store_u32(head, (uint32_t)plain_bytes);
    store_u32(head + sizeof(uint32_t), (uint32_t)stored_bytes);
    blocks->checksum = continue_checksum(blocks->checksum, plain_bytes, stored, stored_bytes);
    out->length += BLOCK_HEAD_BYTES + stored_bytes;
    put_u64(out, blocks->checksum);
    if (blocks->target.drain && !out->failed) blocks->target.drain(blocks->target.context, out);
}

struct buffer *blocks_begin_section(struct blocks *blocks, enum section_tag tag) {
    put_number(&blocks->plain, tag);
    put_u32(&blocks->plain, 0);
    blocks->section_start = blocks->plain.length;
    return &blocks->plain;
}

void blocks_end_section(struct blocks *blocks) {
    struct buffer *plain = &blocks->plain;
    if (plain->failed) return;
    store_u32(plain->bytes + blocks->section_start - sizeof(uint32_t),
              (uint32_t)(plain->length - blocks->section_start));
    if (plain->length >= BLOCK_BYTES) write_block(blocks);
}

/* An empty block marks the end. */
int blocks_end_writing(struct blocks *blocks) {
    if (blocks->plain.failed) return -1;
    if (blocks->plain.length > 0) write_block(blocks);
    write_block(blocks);
    return blocks->target.bytes->failed ? -1 : 0;
}

void blocks_begin_reading(struct blocks *blocks, const struct snapshot_source *source, uint64_t offset,
                          uint64_t checksum) {
    empty(&blocks->plain);
    empty(&blocks->stored);
    blocks->source = *source;
    blocks->offset = offset;
    blocks->checksum = checksum;
    blocks->unread = (struct fields){0};
}

static char *room_to_read(const struct blocks *blocks, struct buffer *buffer, size_t n_bytes,
                          struct error *err) {
    char *room = buffer_room(buffer, n_bytes);
    if (!room) error_set(err, "%s: out of memory while reading it; lower --memory", blocks->source.name);
    return room;
}

const uint8_t *blocks_fetch(struct blocks *blocks, size_t n_bytes, struct error *err) {
    const struct snapshot_source *source = &blocks->source;
    uint64_t offset = blocks->offset;
    if (n_bytes > source->n_bytes - offset) {
        snapshot_fail_damaged(err, source->name, "it is cut short");
        return NULL;
    }
    blocks->offset += n_bytes;
    if (source->bytes) return (const uint8_t *)source->bytes + offset;

    char *room = room_to_read(blocks, &blocks->stored, n_bytes, err);
    for (size_t done = 0; room && done < n_bytes;) {
        ssize_t n_read = pread(source->fd, room + done, n_bytes - done, (off_t)(offset + done));
        if (n_read <= 0) {
            error_set(err, "%s: %s; check the file and its disk", source->name,
                      n_read ? strerror(errno) : "it shrank while it was read");
            return NULL;
        }
        done += (size_t)n_read;
    }
    return (const uint8_t *)room;
}

static int unpack(struct blocks *blocks, size_t plain_bytes, struct error *err) {
    const char *name = blocks->source.name;
    if (!compressor_is_built_in())
        return error_set(
            err, "%s: this build cannot read zstd; install libzstd-dev and build pairwatch again", name);
    char *plain = room_to_read(blocks, &blocks->plain, plain_bytes, err);
    if (!plain) return -1;
    if (!compressor_unpack(&blocks->compressor, plain, plain_bytes, blocks->unread.at,
                           blocks->unread.left_bytes))
        return snapshot_fail_damaged(err, name, "a block does not decompress");
    blocks->unread = (struct fields){(const uint8_t *)plain, plain_bytes, NULL};
    return 0;
}

static int read_block(struct blocks *blocks, struct error *err) {
    const char *name = blocks->source.name;
    const uint8_t *head = blocks_fetch(blocks, BLOCK_HEAD_BYTES, err);
    if (!head) return -1;
    size_t plain_bytes = load_u32(head), stored_bytes = load_u32(head + sizeof(uint32_t));
    if (plain_bytes > BLOCK_BYTES_MAX || stored_bytes > plain_bytes ||
        stored_bytes < plain_bytes / COMPRESSION_RATIO_MAX)
        return snapshot_fail_damaged(err, name, "a block's size is not valid");

    const uint8_t *stored = blocks_fetch(blocks, stored_bytes + sizeof blocks->checksum, err);
    if (!stored) return -1;
    blocks->checksum = continue_checksum(blocks->checksum, plain_bytes, stored, stored_bytes);
    if (blocks->checksum != take_u64(&(struct fields){stored + stored_bytes, sizeof blocks->checksum, NULL}))
        return snapshot_fail_damaged(err, name, "a checksum is wrong");
    blocks->unread = (struct fields){stored, stored_bytes, NULL};
    return stored_bytes < plain_bytes ? unpack(blocks, plain_bytes, err) : 0;
}

int blocks_next_section(struct blocks *blocks, struct section *section, struct error *err) {
    const struct snapshot_source *source = &blocks->source;
    struct fields *in = &blocks->unread;
    if (in->left_bytes == 0 && read_block(blocks, err)) return -1;
    if (in->left_bytes == 0)
        return blocks->offset == source->n_bytes
                   ? 0
                   : snapshot_fail_damaged(err, source->name, "bytes follow its end");

    section->tag = (unsigned)take_number(in, UINT16_MAX, "a section's tag is not valid");
    size_t n_bytes = take_u32(in);
    section->fields = (struct fields){take_bytes(in, n_bytes), n_bytes, NULL};
    return in->fault ? snapshot_fail_damaged(err, source->name, in->fault) : 1;
}
