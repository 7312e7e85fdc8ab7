#include "capture/files/unpacker.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { PACKED_BYTES = 64 << 10 };

struct unpacker {
    const struct compression *compression;
    void *state;
    struct flow flow;
    bool is_in_member, file_has_ended;
    uint8_t packed[];
};

int unpacker_create(struct unpacker **out, const struct compression *compression, const uint8_t *head,
                    size_t head_bytes, struct error *err) {
    if (!compression->codec)
        return error_set(err,
                         "is compressed with %s, which this build cannot read; "
                         "use `%s -dc FILE | pairwatch replay -`, or install %s and build again",
                         compression->name, compression->name, compression->package);
    struct unpacker *unpacker = malloc(sizeof *unpacker + MAX_OF(head_bytes, PACKED_BYTES));
    void *state = calloc(1, compression->codec->state_bytes);
    if (!unpacker || !state) {
        free(unpacker);
        free(state);
        return error_set(err, "out of memory");
    }
    *unpacker =
        (struct unpacker){compression, state, .flow = {.in = unpacker->packed, .in_bytes = head_bytes}};
    memcpy(unpacker->packed, head, head_bytes);
    *out = unpacker;
    return 0;
}

void unpacker_free(struct unpacker *unpacker) {
    if (!unpacker) return;
    const struct codec *codec = unpacker->compression->codec;
    if (codec->release) codec->release(unpacker->state);
    free(unpacker->state);
    free(unpacker);
}

static bool needs_input(const struct unpacker *unpacker) {
    return !unpacker->file_has_ended &&
           unpacker->flow.in_bytes < (unpacker->is_in_member ? 1 : CODEC_HEADER_BYTES);
}

static int refill(struct unpacker *unpacker, struct input_file *file, struct error *err) {
    struct flow *flow = &unpacker->flow;
    flow->in = memmove(unpacker->packed, flow->in, flow->in_bytes);
    size_t n_read;
    int result =
        input_file_read(file, flow->in + flow->in_bytes, PACKED_BYTES - flow->in_bytes, &n_read, err);
    flow->in_bytes += n_read;
    unpacker->file_has_ended = flow->in_bytes < PACKED_BYTES;
    return result;
}

static int check(const struct unpacker *unpacker, const struct input_file *file, enum codec_status status,
                 struct error *err) {
    const char *name = unpacker->compression->name;
    switch (status) {
    case CODEC_CORRUPT:
        return error_set(err,
                         "the %s data is corrupt at or before byte %" PRIu64 " of the file; copy it again",
                         name, file->offset - unpacker->flow.in_bytes);
    case CODEC_OVER_LIMIT:
        return error_set(err, "the %s data needs a window over the limit of %d MiB; unpack it with %s first",
                         name, 1 << (CODEC_WINDOW_MAX_LOG2 - 20), name);
    case CODEC_NO_MEMORY: return error_set(err, "out of memory to unpack the %s data", name);
    default: return 0;
    }
}

static int run_member(struct unpacker *unpacker, const struct input_file *file, struct error *err) {
    struct flow *flow = &unpacker->flow;
    size_t room_bytes = flow->out_bytes;
    bool is_starved = flow->in_bytes == 0;
    enum codec_status status = unpacker->compression->codec->run(unpacker->state, flow);
    if (status == CODEC_GOING && is_starved && flow->out_bytes == room_bytes)
        return error_set(err,
                         "the %s data is cut short at byte %" PRIu64
                         " of the file; copy it again, or wait if it is still being written",
                         unpacker->compression->name, file->offset);
    unpacker->is_in_member = status != CODEC_MEMBER_END;
    return check(unpacker, file, status, err);
}

static int step(struct unpacker *unpacker, struct input_file *file, struct error *err) {
    if (needs_input(unpacker)) return refill(unpacker, file, err);
    if (unpacker->is_in_member) return run_member(unpacker, file, err);
    if (unpacker->flow.in[0] == 0) { /* xz and tapes pad members with zeros. */
        flow_advance(&unpacker->flow, 1, 0);
        return 0;
    }
    unpacker->is_in_member = true;
    return check(unpacker, file, unpacker->compression->codec->start_member(unpacker->state), err);
}

static bool is_finished(const struct unpacker *unpacker) {
    return unpacker->file_has_ended && unpacker->flow.in_bytes == 0 && !unpacker->is_in_member;
}

int unpacker_read(struct unpacker *unpacker, struct input_file *file, uint8_t *into, size_t n_bytes,
                  size_t *n_read, struct error *err) {
    struct flow *flow = &unpacker->flow;
    flow->out = into;
    flow->out_bytes = n_bytes;
    int result = 0;
    while (result == 0 && flow->out_bytes > 0 && !is_finished(unpacker)) result = step(unpacker, file, err);
    *n_read = n_bytes - flow->out_bytes;
    return result;
}

size_t unpacker_memory_bytes(const struct unpacker *unpacker) {
    const struct codec *codec = unpacker->compression->codec;
    return PACKED_BYTES + codec->state_bytes +
           (codec->library_bytes ? codec->library_bytes(unpacker->state) : 0);
}
