/* A folder into which snapshots are written, one after the other and piece by piece. The notifier hears once
 * when they begin to be lost, and once when that ends.
 * Threads: one at a time. */
#pragma once

#include "base/private_file.h"
#include "snapshot/format/header.h"

/* The caller sets the first three, and the rest starts as zeros. */
struct snapshot_dir {
    const char *folder;
    int64_t retention_seconds; /* 0 for ever. */
    const struct notifier *notifier;

    struct snapshot_header header; /* Of the latest snapshot. */
    struct private_draft draft;
    bool has_draft, needs_sync, needs_expiry, cannot_expire;
    int64_t next_expiry_ns;
    uint64_t n_lost;                /* Since the last success. */
    _Atomic uint64_t n_lost_in_all; /* Any thread may read it, or add to it. */
    uint64_t n_repeats;
};

void snapshot_dir_begin(struct snapshot_dir *dir, const struct snapshot_header *header);
void snapshot_dir_add(struct snapshot_dir *dir, const char *bytes, size_t n_bytes);
void snapshot_dir_end(struct snapshot_dir *dir, bool is_whole);

/* Call it when no more is waiting to be written. */
void snapshot_dir_sync(struct snapshot_dir *dir);
void snapshot_dir_close(struct snapshot_dir *dir);
