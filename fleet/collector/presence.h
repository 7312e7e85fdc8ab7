/* Which sensors a window has, and which it lacks. Those of --sensors are expected; without that list, those
 * that had an earlier window in the last day.
 * Ownership: all zeros is ready for use; free(names.items) releases it.
 * Threads: one at a time. */
#pragma once

#include "fleet/collector/sensor_table.h"

struct presence {
    struct sensor_presence sensor_presence;
    ARRAY_OF(const char *) names;
};

/* Enters a round, for which each member's `is_present` has been set. Nobody is missing from a supplement. */
void presence_take(struct presence *call, struct sensor_table *sensor_table, struct round round,
                   bool is_supplement);

/* Gives a window of several rounds those that were in any of them, and those that any of them lacked. */
void presence_sum_up(struct presence *call, const struct sensor_table *sensor_table,
                     const struct window_summary *window);

/* Tells of a supplement, or of who is missing. */
void presence_tell(const struct presence *call, const struct sensor_table *sensor_table, struct round round,
                   const struct notifier *notifier);
