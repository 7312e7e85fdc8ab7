/* Which seed, meaning and window are the fleet's. Each sensor has one vote, however much it sends, so that
 * one with a wrong setting is the one that is passed over.
 * Threads: one at a time. */
#pragma once

#include "fleet/collector/sensor_table.h"

/* Returns 1 and fills `model` if there is no `incumbent`, or if most sensors no longer fit it and more fit
 * the new one. Otherwise 0, or -1 for want of memory. `folder` holds the sensor table's envelopes. */
int quorum_decide(struct sensor_table *sensor_table, const struct folder *folder,
                  const struct settings *settings, const struct snapshot_header *incumbent,
                  struct snapshot_header *model);
