/* Deleting old snapshots.
 * Threads: any. */
#pragma once

#include "base/error.h"

/* Deletes this sensor's snapshots whose windows ended at `before_seconds` or earlier. It leaves alone every
 * other file, the folders within, and a snapshot that someone has renamed. */
int retention_delete_expired(const char *folder, const char *sensor, int64_t before_seconds,
                             struct error *err);
