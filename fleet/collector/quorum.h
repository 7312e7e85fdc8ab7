/* Chooses the fleet's merge parameters and window by majority. Each sensor has one vote, however much it
 * sends, so that one with a wrong setting cannot displace the others.
 * Threads: one at a time. */
#pragma once

#include "fleet/collector/sensor_table.h"

/* Returns 1 and fills `model` if there is no `current` one, or if most sensors are incompatible with that
 * and more agree on another. Otherwise 0, or -1 for want of memory. `folder` holds the sensor table's
 * envelopes. */
int quorum_decide(struct sensor_table *table, const struct folder *folder, const struct settings *settings,
                  const struct snapshot_header *current, struct snapshot_header *model);
