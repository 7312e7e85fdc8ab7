/* What the two halves of a collector share: ingest fills the sensor table, and the reporter empties it. */
#pragma once

#include "fleet/collector/sensor_table.h"
#include "fleet/collector/state.h"
#include "output/fleet_counters.h"

struct collection {
    const struct settings *settings;
    const struct notifier *notifier;
    struct fleet_counters *counters;
    struct state state;
    struct sensor_table sensor_table;
};
