/* Any bytes as a capture file: alone, and beside a copy of themselves, which sends them through the small
 * reads of interleaving. Every frame must be readable and in range, and the copy must double the packets. */
#include "capture/files/codecs/codec.h"
#include "capture/reader.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    N_COPIES = 2,
    N_WORKERS = 2,
    FRAME_BLOCKS_MAX = 64 /* A few compressed bytes can stand for gigabytes. */
};

struct outcome {
    size_t n_frames, n_failures;
    bool is_complete;
};

static void count_failure(void *context, enum notice_kind kind, const char *text) {
    (void)text;
    struct outcome *outcome = context;
    outcome->n_failures += kind == NOTICE_FAILURE;
}

static void check_frame_block(const struct frame_block *frame_block) {
    for (size_t i = 0; i < frame_block->n_frames; i++) {
        const struct frame *frame = &frame_block->frames[i];
        if (frame->time_ns < 0 || frame->time_ns == INT64_MAX) abort();
        if (frame->time_ns < frame_block->earliest_ns || frame->time_ns > frame_block->latest_ns) abort();
        const volatile uint8_t *data = frame->data;
        (void)data[0];
        (void)data[MAX_OF(frame->captured_bytes, FRAME_READABLE_BYTES) - 1];
    }
}

static struct outcome read_all(const char *const *paths, size_t n_paths) {
    struct outcome outcome = {0};
    struct reader *reader;
    struct error err;
    if (reader_open(&reader, paths, n_paths, N_WORKERS, &(struct notifier){count_failure, &outcome}, &err))
        abort();
    for (size_t turn = 0; turn < FRAME_BLOCKS_MAX && !outcome.is_complete; turn++) {
        struct frame_block frame_block = {0};
        reader_read_ahead(reader, turn % N_WORKERS);
        outcome.is_complete = !reader_take(reader, turn % N_WORKERS, &frame_block);
        check_frame_block(&frame_block);
        outcome.n_frames += frame_block.n_frames;
    }
    reader_close(reader);
    return outcome;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t n_bytes) {
    int fds[N_COPIES];
    char paths[N_COPIES][32];
    for (size_t i = 0; i < N_COPIES; i++) {
        fds[i] = memfd_create("capture", MFD_CLOEXEC);
        if (fds[i] < 0 || write(fds[i], data, n_bytes) != (ssize_t)n_bytes) abort();
        snprintf(paths[i], sizeof paths[i], "/proc/self/fd/%d", fds[i]);
    }
    const char *const names[] = {paths[0], paths[1]};
    struct outcome alone = read_all(names, 1);
    if (alone.is_complete) {
        struct outcome doubled = read_all(names, N_COPIES);
        /* How much a library gives of corrupt data may depend on the size of the reads. */
        bool must_agree = doubled.is_complete && !(alone.n_failures && compression_identify(data, n_bytes));
        if (must_agree && doubled.n_frames != N_COPIES * alone.n_frames) abort();
        if (must_agree && doubled.n_failures != N_COPIES * alone.n_failures) abort();
    }
    for (size_t i = 0; i < N_COPIES; i++) close(fds[i]);
    return 0;
}
