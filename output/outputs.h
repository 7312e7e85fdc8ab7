/* Everywhere that a command's findings go. The command opens the outputs, hands their sink to detection, and
 * closes them.
 * Ownership: the settings and the notifier stay the caller's, and must outlive their use here.
 * Threads: one at a time. */
#pragma once

#include "config/settings.h"
#include "engine/live.h"
#include "output/fleet_counters.h"
#include "snapshot/merger.h"

struct outputs;

/* Fails at once for an output that could not be written later. For `live` and `collect`, text and hints come
 * as the run goes, and no call but outputs_close() waits for standard output or syslog. For other commands
 * they come at its end. */
int outputs_open(struct outputs **out, const struct settings *settings, const struct notifier *notifier,
                 struct error *err);

/* It stops the run when standard output fails or is closed. */
struct report_sink outputs_sink(struct outputs *outputs);

/* The same for a merger, whose settings they then go by. */
struct merger_sink outputs_merger_sink(struct outputs *outputs);

/* What the sink's `keep` does, for a window that was counted under other settings than the outputs have. */
void outputs_keep(struct outputs *outputs, const struct snapshot_content *content);

/* Takes new settings, all but the format, and keeps what the run has gathered. After a failure the earlier
 * settings are still in use. */
int outputs_reopen(struct outputs *outputs, const struct settings *settings, struct error *err);

/* For /metrics and --publish. `live` calls it after every step. */
void outputs_set_status(struct outputs *outputs, const struct live_status *status);

/* For /metrics. A collector keeps it up to date. */
struct fleet_counters *outputs_fleet_counters(struct outputs *outputs);

enum outputs_delivery { OUTPUTS_DELIVERED, OUTPUTS_STALLED, OUTPUTS_GONE };

/* Waits up to a second for what was reported to reach standard output, the snapshot folder, and a syslog
 * receiver unless that is failing. The outputs are gone once standard output has lost a line. */
enum outputs_delivery outputs_await_delivery(struct outputs *outputs);

/* Has the last page warn that some input was lost. */
void outputs_mark_incomplete(struct outputs *outputs);

/* Writes what is left and frees the outputs. A closed pipe is no failure. */
int outputs_close(struct outputs *outputs, struct error *err);
