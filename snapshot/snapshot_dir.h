/* A folder into which snapshots are written, one after the other and piece by piece. The notifier hears once
 * when they begin to be lost, and once when that ends.
 * Threads: one at a time. */
#pragma once

#include "base/private_file.h"
#include "snapshot/format/header.h"

/* The caller sets the first three, and the rest starts as zeros. */
struct shelf {
    const char *folder;
    int64_t retention_seconds; /* 0 for ever. */
    const struct notifier *notifier;

    struct snapshot_header header; /* Of the latest snapshot. */
    struct private_draft draft;
    bool has_draft, needs_sync, needs_sweep, cannot_sweep;
    int64_t next_sweep_ns;
    uint64_t n_lost; /* Since the last success. */
    uint64_t n_repeats;
};

void shelf_begin(struct shelf *shelf, const struct snapshot_header *header);
void shelf_add(struct shelf *shelf, const char *bytes, size_t n_bytes);
void shelf_end(struct shelf *shelf, bool is_whole);

/* For when no more is waiting to be written. */
void shelf_rest(struct shelf *shelf);
void shelf_close(struct shelf *shelf);
