/* From snapshots, in order of time, to reports: it merges those of one tick, and hands the tick to the
 * windows. The snapshots supply the merge parameters, and whatever else the user did not set.
 * Ownership: the job's settings, sink and notifier must outlive the merger's last call. The sink uses
 * the merger's settings from its creation on, so close it before freeing the merger.
 * Threads: one at a time. */
#pragma once

#include "snapshot/codec.h"

/* Where the merged windows go. All zeros is nowhere. */
struct merger_sink {
    /* Gets the settings, as the snapshots have completed them, before any report. */
    int (*adopt)(void *context, const struct settings *settings, struct error *err);
    bool (*report)(void *context, const struct report *report); /* Returns false to stop the run. */
    void (*keep)(void *context, const struct snapshot_content *content);
    void *context;
};

struct merger_job {
    const struct settings *settings;
    /* Stands for all the snapshots: it gives the merge parameters, the sample size, the size of the filter,
     * and the defaults of the thresholds and the window. Its sensor, unless empty, is that of the snapshots
     * kept. */
    const struct snapshot_header *model;
    struct merger_sink sink;
    void (*observe)(void *context, const struct report *report); /* Optional; called after the sink. */
    /* Optional. Gets each report first, and may add to it. For false, its window goes nowhere. */
    bool (*amend)(void *context, struct report *report);
    void *context;
    const struct notifier *notifier;
};

struct merger;

int merger_create(struct merger **out, const struct merger_job *job, struct error *err);
void merger_free(struct merger *merger);

/* A snapshot of another tick than the open one first closes that. Returns 1 if it was merged, and 0 if the
 * open tick has it already. One that is damaged or does not fit changes nothing, and gives -1. */
int merger_add(struct merger *merger, const struct snapshot_source *source, struct error *err);

/* Closes the open tick, and reports the longer windows that do not hold this time. */
void merger_move_to(struct merger *merger, int64_t time_seconds);

/* Reports all that is open. */
void merger_finish(struct merger *merger);

/* Whether the sink has asked to stop. */
bool merger_is_refused(const struct merger *merger);
