/* Running the reader over files, and keeping all that it gives and says. */
#pragma once

#include "capture/reader.h"
#include "tests/capture/files/sample.h"

struct reading {
    struct packet_list packets;
    uint64_t frame_blocks_digest; /* Of where the frame blocks begin and end. */
    size_t n_notices[NOTICE_FAILURE + 1];
    char notices[8192];
    struct notifier notifier;
};

struct reader *reading_open(struct reading *reading, const char *const *paths, size_t n_paths,
                            size_t n_workers);
void reading_add(struct reading *reading, const struct frame_block *frame_block);
void reading_free(struct reading *reading);

/* With three workers that read ahead. */
struct reading read_paths(const char *const *paths, size_t n_paths);
struct reading read_path(const char *path);
struct reading read_bytes(const void *bytes, size_t n_bytes);

/* Whether it gave just the first `n_packets` of these. */
bool reading_gave(const struct reading *reading, const struct packet_list *expected, size_t n_packets);
bool reading_failed_with(const struct reading *reading, const char *words);

/* Whether it gave all of these and said nothing. Frees the reading. */
bool reading_is_clean(struct reading reading, const struct packet_list *expected);

/* These two free the sample. */
bool sample_reads_cleanly(struct sample *sample);
bool sample_fails_after(struct sample *sample, size_t n_packets, const char *words);
