#include "tests/capture/files/reading.h"

#include "tests/capture/files/scratch.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { N_WORKERS = 3 };

static void keep_notice(void *context, enum notice_kind kind, const char *text) {
    struct reading *reading = context;
    size_t used_bytes = strlen(reading->notices);
    snprintf(reading->notices + used_bytes, sizeof reading->notices - used_bytes, "%s\n", text);
    reading->n_notices[kind]++;
}

struct reader *reading_open(struct reading *reading, const char *const *paths, size_t n_paths,
                            size_t n_workers) {
    *reading = (struct reading){.notifier = {keep_notice, reading}};
    struct reader *reader;
    struct error err;
    if (reader_open(&reader, paths, n_paths, n_workers, &reading->notifier, &err)) abort();
    return reader;
}

void reading_add(struct reading *reading, const struct frame_block *frame_block) {
    int64_t earliest_ns = INT64_MAX, latest_ns = 0;
    for (const struct frame *frame = frame_block->frames;
         frame != frame_block->frames + frame_block->n_frames; frame++) {
        /* For the sanitizer to check. */
        (void)*(const volatile uint8_t *)(frame->data + FRAME_READABLE_BYTES - 1);
        packet_list_add(&reading->packets, frame);
        earliest_ns = MIN_OF(earliest_ns, frame->time_ns);
        latest_ns = MAX_OF(latest_ns, frame->time_ns);
    }
    CU_ASSERT(frame_block->earliest_ns == earliest_ns && frame_block->latest_ns == latest_ns);
    reading->frame_blocks_digest = reading->frame_blocks_digest * 1000003 + frame_block->n_frames + 1;
}

void reading_free(struct reading *reading) {
    free(reading->packets.at);
}

struct reading read_paths(const char *const *paths, size_t n_paths) {
    struct reading reading;
    struct reader *reader = reading_open(&reading, paths, n_paths, N_WORKERS);
    struct frame_block frame_block;
    for (size_t worker = 0; reader_take(reader, worker, &frame_block); worker = (worker + 1) % N_WORKERS) {
        reading_add(&reading, &frame_block);
        reader_read_ahead(reader, worker);
    }
    reader_close(reader);
    return reading;
}

struct reading read_path(const char *path) {
    return read_paths(&path, 1);
}

struct reading read_bytes(const void *bytes, size_t n_bytes) {
    int fd = scratch_in_memory(bytes, n_bytes);
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    struct reading reading = read_path(path);
    close(fd);
    return reading;
}

bool reading_gave(const struct reading *reading, const struct packet_list *expected, size_t n_packets) {
    if (reading->packets.n != n_packets || n_packets > expected->n) return false;
    for (size_t i = 0; i < n_packets; i++) {
        const struct packet *a = &reading->packets.at[i], *b = &expected->at[i];
        if (a->time_ns != b->time_ns || a->captured_bytes != b->captured_bytes ||
            a->wire_bytes != b->wire_bytes || a->link_type != b->link_type || a->digest != b->digest)
            return false;
    }
    return true;
}

bool reading_failed_with(const struct reading *reading, const char *words) {
    return reading->n_notices[NOTICE_FAILURE] == 1 && strstr(reading->notices, words);
}

bool reading_is_clean(struct reading reading, const struct packet_list *expected) {
    bool is_clean = reading_gave(&reading, expected, expected->n) && !reading.notices[0];
    fputs(reading.notices, stderr);
    reading_free(&reading);
    return is_clean;
}

bool sample_reads_cleanly(struct sample *sample) {
    bool is_clean = reading_is_clean(read_bytes(sample->bytes, sample->n_bytes), &sample->packets);
    sample_free(sample);
    return is_clean;
}

bool sample_fails_after(struct sample *sample, size_t n_packets, const char *words) {
    struct reading reading = read_bytes(sample->bytes, sample->n_bytes);
    bool as_expected =
        reading_gave(&reading, &sample->packets, n_packets) && reading_failed_with(&reading, words);
    if (!as_expected) fprintf(stderr, "%zu packets, and: %s\n", reading.packets.n, reading.notices);
    reading_free(&reading);
    sample_free(sample);
    return as_expected;
}
