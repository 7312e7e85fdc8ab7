/* A sink is one place that a run's results go to. Every sink exists for the whole run, and does nothing
 * unless the settings ask for it. cli/sinks.c lists them.
 * Threads: the operations are called on the command's thread, but add_metrics() and fault() on the HTTP
 * server's. */
#pragma once

#include "output/metrics.h"
#include "output/summary/run_summary.h"
#include "snapshot/codec.h"

#include <pthread.h>

/* From best to worst. */
enum outputs_delivery { OUTPUTS_DELIVERED, OUTPUTS_STALLED, OUTPUTS_GONE };

enum { SINKS_MAX = 12 };

/* What the sinks share. The command's thread changes it under the lock, and others read it under the lock. */
struct outputs {
    pthread_mutex_t lock;
    pthread_mutex_t render_lock; /* Taken first. It keeps the settings alive for outputs_render(). */
    const struct settings *settings;
    const struct notifier *notifier;
    struct run_summary summary; /* It has a report before the sinks do. */
    struct metrics metrics;
    struct buffer blocklist; /* What /blocklist serves. */
    int64_t started_seconds;
    bool has_run; /* False while the sinks are opened, and if that fails. */
    bool must_stop;
    struct sink *sinks[SINKS_MAX + 1]; /* Then NULL. */
};

/* The first member of each sink's own struct, the rest of which starts as zeros. */
struct sink {
    const struct sink_ops *ops;
    struct outputs *outputs;
    bool is_in_use; /* The settings ask for it. configure() keeps this up to date. */
};

/* Only close() is required. */
struct sink_ops {
    size_t struct_bytes;
    /* At the start, and again with new settings while `outputs` still has the old. It fails at once for what
     * could not be written later, and then changes nothing. */
    int (*configure)(struct sink *sink, const struct settings *settings, struct error *err);
    /* In `live`, before the capture threads start. */
    int (*attach)(struct sink *sink, struct tap *tap, struct error *err);
    /* Gets each report and look before anything else does, and may put findings of its own in their place. */
    void (*amend)(struct sink *sink, struct report *report, bool is_look);
    void (*report)(struct sink *sink, const struct report *report);
    void (*look)(struct sink *sink, const struct report *look); /* As in a report_sink. */
    void (*keep)(struct sink *sink, const struct snapshot_content *content);
    void (*tick)(struct sink *sink); /* In `live` and `collect`, at least once a second. */
    enum outputs_delivery (*delivery)(struct sink *sink);
    void (*add_metrics)(struct sink *sink, struct buffer *out); /* Under the lock. */
    const char *(*fault)(struct sink *sink); /* Likewise. A sentence while the sink fails, or else NULL. */
    /* Writes what is left if there was a run, and frees what the sink holds. */
    void (*close)(struct sink *sink);
};

extern const struct sink_ops syslog_sink_ops, program_sink_ops, blocklist_sink_ops, page_sink_ops,
    http_sink_ops, stdout_sink_ops, evidence_sink_ops;
