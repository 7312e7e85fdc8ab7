#include "tests/capture/files/reading.h"

#include "capture/files/codecs/codec.h"
#include "tests/support/test.h"

#include <fcntl.h>
#include <ftw.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { N_LANES = 3 };

static void keep_notice(void *context, enum notice_kind kind, const char *text) {
    struct reading *reading = context;
    size_t used_bytes = strlen(reading->notices);
    snprintf(reading->notices + used_bytes, sizeof reading->notices - used_bytes, "%s\n", text);
    reading->n_notices[kind]++;
}

struct reader *reading_open(struct reading *reading, const char *const *paths, size_t n_paths,
                            size_t n_lanes) {
    *reading = (struct reading){.notifier = {keep_notice, reading}};
    struct reader *reader;
    struct error err;
    if (reader_open(&reader, paths, n_paths, n_lanes, &reading->notifier, &err)) abort();
    return reader;
}

void reading_add(struct reading *reading, const struct slab *slab) {
    int64_t earliest_ns = INT64_MAX, latest_ns = 0;
    for (const struct frame *frame = slab->frames; frame != slab->frames + slab->n_frames; frame++) {
        /* For the sanitizer to check. */
        (void)*(const volatile uint8_t *)(frame->data + FRAME_READABLE_BYTES - 1);
        packet_list_add(&reading->packets, frame);
        earliest_ns = MIN_OF(earliest_ns, frame->time_ns);
        latest_ns = MAX_OF(latest_ns, frame->time_ns);
    }
    CU_ASSERT(slab->earliest_ns == earliest_ns && slab->latest_ns == latest_ns);
    reading->slabs_digest = reading->slabs_digest * 1000003 + slab->n_frames + 1;
}

void reading_free(struct reading *reading) {
    free(reading->packets.at);
}

struct reading read_paths(const char *const *paths, size_t n_paths) {
    struct reading reading;
    struct reader *reader = reading_open(&reading, paths, n_paths, N_LANES);
    struct slab slab;
    for (size_t lane = 0; reader_take(reader, lane, &slab); lane = (lane + 1) % N_LANES) {
        reading_add(&reading, &slab);
        reader_read_ahead(reader, lane);
    }
    reader_close(reader);
    return reading;
}

struct reading read_path(const char *path) {
    return read_paths(&path, 1);
}

static int memory_file(const void *bytes, size_t n_bytes) {
    int fd = memfd_create("sample", MFD_CLOEXEC);
    if (fd < 0 || pwrite(fd, bytes, n_bytes, 0) != (ssize_t)n_bytes) abort();
    return fd;
}

struct reading read_bytes(const void *bytes, size_t n_bytes) {
    int fd = memory_file(bytes, n_bytes);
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

static char scratch_folder[64];

struct scratch_path scratch_path(const char *name) {
    if (!scratch_folder[0]) {
        snprintf(scratch_folder, sizeof scratch_folder, "/tmp/pairwatch-test-XXXXXX");
        if (!mkdtemp(scratch_folder)) abort();
    }
    struct scratch_path path;
    snprintf(path.text, sizeof path.text, "%s/%s", scratch_folder, name);
    return path;
}

struct scratch_path scratch_write(const char *name, const void *bytes, size_t n_bytes) {
    struct scratch_path path = scratch_path(name);
    int fd = open(path.text, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (fd < 0 || write(fd, bytes, n_bytes) != (ssize_t)n_bytes || close(fd)) abort();
    return path;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

void scratch_remove(void) {
    CU_ASSERT_EQUAL(nftw(scratch_folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
    scratch_folder[0] = '\0';
}

static bool run_filter(char *const *arguments, int in, int out) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, in, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, out, STDOUT_FILENO);
    pid_t child;
    int status = -1;
    if (posix_spawnp(&child, arguments[0], &actions, NULL, arguments, environ) == 0)
        waitpid(child, &status, 0);
    posix_spawn_file_actions_destroy(&actions);
    return status == 0;
}

bool sample_put_compressed(struct sample *sample, const char *tool, const char *option, const void *bytes,
                           size_t n_bytes) {
    int in = memory_file(bytes, n_bytes), out = memory_file("", 0);
    bool has_tool = run_filter((char *[]){(char *)tool, "-c", (char *)option, NULL}, in, out);
    uint8_t chunk[4096];
    lseek(out, 0, SEEK_SET);
    for (ssize_t got; (got = read(out, chunk, sizeof chunk)) > 0;) sample_put(sample, chunk, (size_t)got);
    close(in);
    close(out);
    const struct compression *compression = compression_identify(sample->bytes, sample->n_bytes);
    if (has_tool && (!compression || compression->codec)) return true;
    fprintf(stderr, "skipped: %s is not installed or not built in\n", tool);
    return false;
}
