/* The numbers of a sensor that publishes, or of a collector, for /metrics. All zeros is an empty one.
 * Threads: any, since a scrape must not wait for a disk or a server. */
#pragma once

#include "base/common.h"

struct fleet_counters {
    _Atomic bool is_connected;
    _Atomic uint64_t waiting, waiting_bytes; /* In the spool, or in the collector's folder. */

    _Atomic uint64_t published, dropped;

    _Atomic uint64_t merged, repeated, late, passed_over;
    _Atomic uint64_t sensors_present, sensors_missing; /* In the last window. */
};
