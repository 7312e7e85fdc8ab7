/* What the two halves of a collector share: the intake fills the roster, and the reporter empties it. */
#pragma once

#include "output/fleet/roster.h"
#include "output/fleet/state.h"
#include "output/fleet/tally.h"

struct collection {
    const struct settings *settings;
    const struct notifier *notifier;
    struct fleet_tally *tally;
    struct state state;
    struct roster roster;
};
