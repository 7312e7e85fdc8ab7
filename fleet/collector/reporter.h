/* From the sensor table's rounds to the outputs, and then into the journal. Between the two a round is
 * unsettled: a crash then has it reported again, and at no other time. Ownership: the collection and the
 * outputs must outlive its use. The outputs go by settings that it holds, so close them before freeing it.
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

/* Call it before looking for rounds: it settles the fleet's seed and meaning, and so the length of a round.
 * If they have changed, it reports the open windows and returns 1. */
int reporter_consult(struct reporter *reporter, int64_t *tick, struct error *err);

int reporter_report(struct reporter *reporter, struct round round, struct error *err);

/* Reports the longer windows that are open. */
void reporter_finish(struct reporter *reporter);

/* Waits briefly for the outputs to deliver, and then records what was reported. Until it has returned
 * OUTPUTS_DELIVERED, make none of the three calls above again. */
enum outputs_delivery reporter_settle(struct reporter *reporter);
