/* Findings to syslog or to a program. A finding that may alert does so unless it is suppressed or the rate
 * limit holds it back; both use the findings' times. Only an alert that entered the send queue suppresses
 * later ones. Ownership: it keeps no pointer to the settings. The notifier's context must outlive it.
 * Threads: alerts_get_counters() from any; all else from one at a time. */
#pragma once

#include "base/send_queue.h"
#include "config/settings.h"
#include "detect/report.h"

enum { ALERTS_CAPACITY_BYTES = 8 << 20, ALERTS_BURST_SECONDS = 10 };

/* A finding whose peers have grown by this factor is not suppressed. */
enum { ALERTS_GROWTH_FACTOR = 10 };

struct alert_counters {
    struct send_queue_counters queue;
    uint64_t suppressed, held_back;
};

/* Each has its own queue and history, so that neither depends on the other. Only syslog has a rate limit. */
enum alert_channel { ALERTS_TO_SYSLOG, ALERTS_TO_PROGRAM };

struct alerts;

/* An absent receiver is no error here. For `live` and `collect`, no call but alerts_close() waits for it.
 * Other commands wait rather than lose an alert, hold none back, and keep to a rate only if given one. */
int alerts_open(struct alerts **out, enum alert_channel channel, const struct settings *settings,
                const struct notifier *notifier, struct error *err);

/* Connects anew, or takes another program, and keeps the alerts that wait. After a failure nothing has
 * changed. */
int alerts_reopen(struct alerts *alerts, const struct settings *settings, struct error *err);

void alerts_send(struct alerts *alerts, const struct report *report, const struct settings *settings);

struct alert_counters alerts_get_counters(const struct alerts *alerts);

/* Waits for the last alerts to leave, and says how many were lost. NULL is allowed. */
void alerts_close(struct alerts *alerts);
