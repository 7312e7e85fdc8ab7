/* What the two halves of a collector share: the intake fills the roster, and the reporter empties it. */
#pragma once

#include "fleet/collector/sensor_table.h"
#include "fleet/collector/state.h"
#include "output/fleet_counters.h"

struct collection {
    const struct settings *settings;
    const struct notifier *notifier;
    struct fleet_tally *tally;
    struct state state;
    struct roster roster;
};
