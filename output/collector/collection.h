/* What the two halves of a collector share: the intake fills the roster, and the reporter empties it. */
#pragma once

#include "output/collector/roster.h"
#include "output/collector/state.h"
#include "output/fleet/tally.h"

struct collection {
    const struct settings *settings;
    const struct notifier *notifier;
    struct fleet_tally *tally;
    struct state state;
    struct roster roster;
};
