/* Merges an interval's envelopes, reports them to the outputs, and then commits them to the journal. Only a
 * crash between the last two has an interval reported again.
 * Ownership: the collection and the outputs must outlive it. The outputs use settings that it holds, so close
 * them before freeing it.
 * Threads: one at a time. */
#pragma once

#include "fleet/collector/collection.h"
#include "output/outputs.h"

struct reporter;

/* Fills the sensor table from the state folder, and rebuilds in silence the longer windows that were open.
 * `*out` is to be freed after a failure too. */
int reporter_open(struct reporter **out, struct collection *collection, struct outputs *outputs,
                  struct error *err);
void reporter_free(struct reporter *reporter);

/* Call it before looking for intervals: it chooses the fleet's merge parameters, and so the length of an
 * interval. If they have changed, it reports the open windows and returns 1. */
int reporter_update_model(struct reporter *reporter, int64_t *tick, struct error *err);

int reporter_report(struct reporter *reporter, struct interval interval, struct error *err);

/* Reports the longer windows that are open. */
void reporter_finish(struct reporter *reporter);

/* Waits briefly for the outputs to deliver, and then records what was reported. Until it has returned
 * OUTPUTS_DELIVERED, make none of the three calls above again. */
enum outputs_delivery reporter_commit(struct reporter *reporter);
