/* The rings of the capture threads, and a thread that saves a finding's packets from them when asked to. A
 * slow or full disk holds up nobody: the notifier hears once when files begin to be lost, and once when that
 * ends. Ownership: it keeps no pointer to the settings. The capture threads must have ended before it is
 * closed. Threads: recorder_get_counters() and recorder_is_failing() from any; all else from one at a time.
 */
#pragma once

#include "config/settings.h"
#include "detect/report.h"

struct recorder;

struct recorder_counters {
    uint64_t written, lost; /* Files. */
};

/* Fails if the folder cannot be written. */
int recorder_open(struct recorder **out, const struct settings *settings, size_t n_queues,
                  const struct notifier *notifier, struct error *err);

/* One for each queue. */
const struct frame_observer *recorder_observers(const struct recorder *recorder);

/* For a finding that has `evidence_seconds`. Returns false if too many are waiting, or if no frame has ever
 * come, as with NetFlow. */
bool recorder_request(struct recorder *recorder, const struct finding *finding);

struct recorder_counters recorder_get_counters(const struct recorder *recorder);

/* Whether the last file was lost to the folder or its disk. */
bool recorder_is_failing(const struct recorder *recorder);

/* Waits a few seconds for the last files. NULL is allowed. */
void recorder_close(struct recorder *recorder);
