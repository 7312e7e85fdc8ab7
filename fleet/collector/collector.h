/* `collect`: takes a fleet's windows from the stream into the state folder, and reports each interval when it
 * is due. Its memory does not grow with the size of the snapshots. Once it has reached the server, it
 * outlasts any outage.
 * Ownership: the settings, the outputs and the notifier must outlive its use. The outputs use settings that
 * it holds, so close them before freeing it.
 * Threads: one at a time. */
#pragma once

#include "output/outputs.h"

struct collector;

/* Asked several times a second while the collector waits for the server. From the first true answer on, it
 * waits for three more seconds in all. */
struct stop_check {
    bool (*is_stopping)(void *context);
    void *context;
};

/* Does not connect yet. `*out` is to be freed after a failure too. */
int collector_open(struct collector **out, const struct settings *settings, struct outputs *outputs,
                   struct stop_check stop_check, const struct notifier *notifier, struct error *err);
void collector_free(struct collector *collector);

/* Reports an interval, or takes in a batch, which may be slow to come. Returns the
 * milliseconds until it has more to do, COLLECTOR_OUTPUTS_ARE_GONE, or -1 for a failure that ends the run. */
enum { COLLECTOR_OUTPUTS_ARE_GONE = -2 };
int collector_step(struct collector *collector, struct error *err);

/* Ends a run that has not failed: reports all that waits, and the open windows. If a backlog on the server
 * would split them, they stay stored for the next run. */
int collector_stop(struct collector *collector, struct error *err);
