/* When an interval is reported. It is due once every listed sensor is in, or --wait after its first envelope;
 * and it closes only if the stream has been read to its end since, so that a backlog never splits it.
 * Threads: any. */
#pragma once

#include "fleet/collector/sensor_table.h"

/* Times in nanoseconds are on the monotonic clock. */
struct schedule {
    int64_t tick_seconds;
    int64_t wait_ns;
    int64_t connected_ns; /* Sensors could not publish before this either, so the wait starts no earlier. */
    int64_t drained_ns;   /* All that the stream held at this time has been taken in. */
    int64_t wall_ns;      /* The wall clock at that same time. */
};

bool schedule_next_interval(const struct schedule *schedule, const struct sensor_table *table,
                            struct interval *interval);
