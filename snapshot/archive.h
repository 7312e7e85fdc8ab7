/* The snapshots and shared reports that a command's paths stand for. Folders are searched to any depth, and
 * other files in them are passed over. While the snapshots are all of one kind, only headers are read. One
 * file is open at a time, and nothing depends on the order of the paths. A file that cannot be used is a
 * NOTICE_FAILURE, and the rest go on.
 * Threads: one at a time. */
#pragma once

#include "base/array.h"
#include "snapshot/merger.h"

struct archive_entry {
    char *path;
    uint64_t file_bytes;
    struct snapshot_header header;
};

struct archive {
    const struct notifier *notifier;
    /* Those compatible with the settings and with most others, in order of time. */
    ARRAY_OF(struct archive_entry) snapshots;
    struct snapshot_header model; /* As a merger_job wants it. Set only if there are snapshots. */
    ARRAY_OF(char *) reports;     /* Listed only for `query`. */
    bool options_exclude_all;     /* There were snapshots, and the user's options ruled out every one. */
};

/* Whether any of the paths is a snapshot, or a folder with one. It reads nothing from a pipe. */
bool archive_is_among(const struct text_list *paths);

/* Fails only for want of memory. Release it in either case. */
int archive_open(struct archive *archive, const struct settings *settings, const struct notifier *notifier,
                 struct error *err);
void archive_release(struct archive *archive);

/* Returns 0, or -1 for a snapshot that is to be reported and passed over, or 1 to stop. */
typedef int archive_reader(void *context, const struct snapshot_source *source, struct error *err);

void archive_read(const struct archive *archive, archive_reader *read, void *context);

/* Gives all to the merger, and finishes it. */
void archive_merge(const struct archive *archive, struct merger *merger);

/* ---- archive_select.c ---- */

/* Leaves only the compatible snapshots, puts them in order, and makes the model. */
void archive_select(struct archive *archive, const struct settings *settings);
