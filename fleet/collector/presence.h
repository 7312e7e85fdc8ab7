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

/* Records an interval, for which each sensor's `is_present` has been set. Nobody is missing from a
 * supplement. */
void presence_record(struct presence *presence, struct sensor_table *table, struct interval interval,
                     bool is_supplement);

/* For a window of several intervals: a sensor is present if it was in any, and missing if any lacked it. */
void presence_for_window(struct presence *presence, const struct sensor_table *table,
                         const struct window_summary *window);

/* Warns of a supplement, or of the missing sensors. */
void presence_warn(const struct presence *presence, const struct sensor_table *table,
                   struct interval interval, const struct notifier *notifier);
