/* `pairwatch collect`. One thread does it all, and takes signals between its steps. */
#include "base/clock.h"
#include "cli/commands.h"
#include "cli/signals.h"
#include "cli/systemd.h"
#include "fleet/collector/collector.h"

static int run_until_stopped(struct collector *collector, const struct settings *settings,
                             struct systemd *systemd, struct error *err) {
    int64_t now_ns = clock_monotonic_ns();
    int64_t end_ns = settings->duration_ms > 0 ? clock_deadline_ns(settings->duration_ms) : INT64_MAX;
    for (; now_ns < end_ns; now_ns = clock_monotonic_ns()) {
        int wait_ms = collector_step(collector, err);
        if (wait_ms < 0) return wait_ms == COLLECTOR_OUTPUTS_ARE_GONE ? 0 : -1;
        systemd_keep_alive(systemd, now_ns);
        enum request request = signals_wait(wait_ms);
        if (request == REQUEST_STOP) break;
        if (request == REQUEST_RELOAD)
            notify(&messages, NOTICE_WARNING,
                   "collect does not reload its settings; restart it to change them");
    }
    systemd_stopping(systemd);
    return collector_stop(collector, err);
}

enum exit_status collect_command(const struct settings *settings) {
    struct error err;
    struct outputs *outputs;
    signals_hold();
    if (messages_start_queue(&err) || outputs_open(&outputs, all_sinks, settings, &messages, &err))
        return messages_fail(&err);

    struct collector *collector;
    struct systemd systemd;
    systemd_open(&systemd, &messages);
    bool failed = collector_open(&collector, settings, outputs, &messages, &err);
    if (!failed) systemd_ready(&systemd);
    if (failed || run_until_stopped(collector, settings, &systemd, &err)) messages_fail(&err);
    if (messages_had_failure()) outputs_mark_incomplete(outputs);
    outputs_close(outputs);
    collector_free(collector);
    systemd_close(&systemd);
    return STATUS_DONE;
}
