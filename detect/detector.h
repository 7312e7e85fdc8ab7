/* From a window's sketches to its findings and its summary. The result is that of the parts' merge.
 * A detector also keeps what windows learn from those before them (detect/history.h).
 * Threads: one at a time, which may have a worker pool's help. */
#pragma once

#include "base/worker_pool.h"
#include "detect/sketch_set.h"

struct detector;

/* A window's sketches, as parts whose merge it is. */
struct window_sketches {
    const struct sketch_set *const *parts;
    size_t n_parts;
    const struct ageing_bloom *alive_before; /* Home addresses that sent before the window, or NULL. */
    bool knows_unused;  /* Home addresses that are in no filter can be taken as unused. */
    bool is_open;       /* Then only findings are wanted, and no runners-up. */
    bool is_remembered; /* Later windows are to know what happened in it. */
    bool is_whole_run;  /* It has ended, and no other came before it or will follow. */
};

enum { WINDOW_PARTS_MAX = THREADS_MAX + 1 };

/* Valid until the detector's next run. */
struct detection {
    struct window_summary window; /* Without its times and length. */
    struct finding *findings;     /* In the order of a report. None is marked new. */
    size_t n_findings;
    const struct explanation *explanations; /* Of `settings->explained`, or NULL. */
};

/* What a detector takes of --memory. */
size_t detector_bytes(const struct detect_settings *settings);

int detector_create(struct detector **out, struct error *err);
void detector_free(struct detector *detector);

/* `settings` may differ from those of its creation in thresholds and lists. `pool` may be NULL.
 * On failure, `detection` still has what was found. */
int detector_run(struct detector *detector, const struct detect_settings *settings,
                 const struct window_sketches *sketches, struct worker_pool *pool,
                 struct detection *detection, struct error *err);
