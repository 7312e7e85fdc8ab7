/* Whether a snapshot can be merged. Each check returns 0, or -1 with a message that starts with `name`.
 * Threads: any. */
#pragma once

#include "snapshot/format/header.h"

/* Against the user's seed, dark space, thresholds and windows, as far as they were given. */
int compatibility_check_settings(const struct settings *settings, const struct snapshot_header *header,
                                 const char *name, struct error *err);

/* Against windows of these lengths, none of which may split it. */
int compatibility_check_window(const struct window_lengths *lengths, const struct snapshot_header *header,
                               const char *name, struct error *err);

/* Against the merge parameters of another snapshot. The message names both, and the option. */
int compatibility_check_params(const struct snapshot_header *header, const char *name,
                               const struct snapshot_header *other, const char *other_name,
                               struct error *err);
