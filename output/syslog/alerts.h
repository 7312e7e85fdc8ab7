/* Findings to syslog. A finding becomes an alert unless it is suppressed or the rate limit holds it back;
 * both use the findings' times. Only an alert that entered the send queue suppresses later ones.
 * Ownership: it keeps no pointer to the settings. The notifier's context must outlive it.
 * Threads: alerts_get_counters() from any; all else from one at a time. */
#pragma once

#include "base/send_queue.h"
#include "config/settings.h"
#include "detect/report.h"

enum { ALERTS_CAPACITY_BYTES = 8 << 20, ALERTS_BURST_SECONDS = 10 };

struct alert_counters {
    struct send_queue_counters queue;
    uint64_t suppressed, held_back;
};

struct alerts;

/* An absent receiver is no error here. For `live` and `collect`, no call but alerts_close() waits for it.
 * Other commands wait rather than lose an alert, hold none back, and keep to a rate only if given one. */
int alerts_open(struct alerts **out, const struct settings *settings, const struct notifier *notifier,
                struct error *err);

/* Connects anew, and keeps the alerts that wait. After a failure nothing has changed. */
int alerts_reopen(struct alerts *alerts, const struct settings *settings, struct error *err);

void alerts_send(struct alerts *alerts, const struct report *report);

struct alert_counters alerts_get_counters(const struct alerts *alerts);

/* Waits for the last alerts to leave, and says how many were lost. NULL is allowed. */
void alerts_close(struct alerts *alerts);
