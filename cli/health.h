/* Warns when a live run sees less than it should: of drops, of a link that falls silent, and of a floor that
 * hides findings. Each warning names the remedy, and is not repeated for a while.
 * Ownership: the tap and the notifier stay the caller's.
 * Threads: the one that tends the tap. */
#pragma once

#include "engine/live.h"

struct health;

int health_create(struct health **out, const struct tap *tap, const struct notifier *notifier, int64_t now_ns,
                  struct error *err);
void health_free(struct health *health);

/* `now_ns` is on the monotonic clock. */
void health_check(struct health *health, const struct settings *settings, const struct live_status *status,
                  int64_t now_ns);

/* For each report, since the status has the floors of the shortest window only. */
void health_check_window(struct health *health, const struct window_summary *window, int64_t now_ns);

/* At the end of the run: tells of the drops that no warning has covered yet. */
void health_finish(struct health *health, const struct settings *settings, const struct live_status *status);
