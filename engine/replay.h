/* Detection over capture files, on the packets' clock. */
#pragma once

#include "config/settings.h"
#include "detect/report.h"
#include "engine/replay/explained_frames.h"

struct replay_job {
    const struct settings *settings;
    const char *const *paths;
    size_t n_paths;
    struct report_sink sink;
    struct frame_sink explained_frames; /* Gets those of `detect.explained`, in order. */
    const struct notifier *notifier;
    /* Optional; called after every few megabytes, with the sink's context. `share` is negative for a pipe. */
    void (*progress)(void *context, double share, uint64_t packets);
};

/* Returns when all input is read and its last window reported. Bad input goes to the notifier. */
int replay_run(const struct replay_job *job, struct error *err);
