/* Everywhere that a command's findings go: a list of sinks. The command opens the outputs, hands them to
 * detection, and closes them.
 * Ownership: the settings and the notifier stay the caller's, and must outlive their use here.
 * Threads: one at a time. */
#pragma once

#include "output/sink.h"
#include "snapshot/merger.h"

/* `list` ends with NULL. Sinks are configured, given reports and closed in its order. For `live` and
 * `collect`, text and hints come as the run goes, and no call but outputs_close() waits for standard output
 * or syslog. For other commands they come at its end. */
int outputs_open(struct outputs **out, const struct sink_ops *const *list, const struct settings *settings,
                 const struct notifier *notifier, struct error *err);

/* For `live`, before the capture threads start. They must end before the outputs are closed. */
int outputs_attach(struct outputs *outputs, struct tap *tap, struct error *err);

/* It stops the run when standard output fails or is closed, unless the run can go on for other outputs. */
struct report_sink outputs_sink(struct outputs *outputs);

/* The same for a merger. The outputs then use the merger's settings. */
struct merger_sink outputs_merger_sink(struct outputs *outputs);

/* What the sink's `keep` does, for a window that was counted under other settings than the outputs have. */
void outputs_keep(struct outputs *outputs, const struct snapshot_content *content);

/* What a report_sink's `look` does. */
void outputs_look(struct outputs *outputs, const struct report *look);

/* Takes new settings, all but the format, and keeps what the run has gathered. After a failure the earlier
 * settings are still in use. */
int outputs_reopen(struct outputs *outputs, const struct settings *settings, struct error *err);

/* For /metrics and --publish. `live` calls it after every step. The links' names must outlive the outputs. */
void outputs_set_status(struct outputs *outputs, const struct live_status *status,
                        const struct tap_link *links, size_t n_links);

/* Does what depends on time alone. `live` and `collect` call it at least once a second. */
void outputs_tick(struct outputs *outputs);

/* For /metrics. */
void outputs_count_reload(struct outputs *outputs, bool has_failed);

/* For /metrics. A collector keeps them up to date. */
struct fleet_counters *outputs_fleet_counters(struct outputs *outputs);

/* Waits up to a second for what was reported to reach standard output, the snapshot folder, and a syslog
 * receiver unless that is failing. The outputs are gone once standard output has lost a line. */
enum outputs_delivery outputs_await_delivery(struct outputs *outputs);

/* Calls `render` with a copy of the summary, so that detection does not wait for it. The summary must have
 * its ranking.
 * Threads: any. */
typedef void summary_renderer(struct buffer *out, const struct run_summary *summary,
                              const struct settings *settings);
void outputs_render(struct outputs *outputs, summary_renderer *render, struct buffer *out);

/* Has the page warn that some input or output was lost. */
void outputs_mark_incomplete(struct outputs *outputs);

/* Writes what is left and frees the outputs. Failures go to the notifier; a closed pipe is none. */
void outputs_close(struct outputs *outputs);
