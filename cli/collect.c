/* `pairwatch collect`. It takes signals between its steps, and while a step waits for the server. */
#include "base/clock.h"
#include "cli/commands.h"
#include "cli/reload.h"
#include "cli/signals.h"
#include "cli/systemd.h"
#include "fleet/collector/collector.h"

enum { TICK_MS = 1000 };

struct collect_command {
    struct reloader reloader;
    struct settings
        for_collector; /* Each merger that it makes completes a copy, and gives that to the outputs. */
    struct settings for_outputs[2]; /* After a reload. They use the old one until they have taken the new. */
    struct systemd systemd;
    struct outputs *outputs;
    struct collector *collector;
    int64_t end_ns;
    bool is_stopping;
};

static void copy_output_settings(struct settings *to, const struct settings *from) {
    to->output = from->output;
    to->syslog = from->syslog;
    to->response = from->response;
}

static int apply_settings(void *context, const struct settings *settings, struct error *err) {
    struct collect_command *collect = context;
    const struct settings *in_use = collect->outputs->settings;
    struct settings *next = &collect->for_outputs[in_use == collect->for_outputs];
    *next = *in_use;
    copy_output_settings(next, settings);
    if (outputs_reopen(collect->outputs, next, err)) return -1;
    copy_output_settings(&collect->for_collector, settings);
    return 0;
}

/* Does what cannot wait for a slow server. Returns whether the run is to end. */
static bool poll_requests(struct collect_command *collect, int wait_ms) {
    outputs_tick(collect->outputs);
    systemd_keep_alive(&collect->systemd, clock_monotonic_ns());
    if (collect->is_stopping) return true;
    enum request request = signals_wait(MIN_OF(wait_ms, TICK_MS));
    if (request == REQUEST_RELOAD) {
        systemd_reloading(&collect->systemd);
        reload(&collect->reloader, collect->outputs);
        systemd_ready(&collect->systemd);
    }
    collect->is_stopping = request == REQUEST_STOP || clock_monotonic_ns() >= collect->end_ns;
    return collect->is_stopping;
}

static bool is_stopping(void *collect) {
    return poll_requests(collect, 0);
}

static int run_until_stopped(struct collect_command *collect, int64_t duration_ms, struct error *err) {
    collect->end_ns = duration_ms > 0 ? clock_deadline_ns(duration_ms) : INT64_MAX;
    int wait_ms;
    do {
        wait_ms = collector_step(collect->collector, err);
        if (wait_ms < 0) return wait_ms == COLLECTOR_OUTPUTS_ARE_GONE ? 0 : -1;
    } while (!poll_requests(collect, wait_ms));
    systemd_stopping(&collect->systemd);
    return collector_stop(collect->collector, err);
}

enum exit_status collect_command(const struct settings *settings) {
    struct error err;
    struct collect_command collect = {
        .reloader = {.started = settings, .apply = apply_settings, .context = &collect},
        .for_collector = *settings};
    signals_hold();
    if (messages_start_queue(&err) || outputs_open(&collect.outputs, all_sinks, settings, &messages, &err))
        return messages_fail(&err);

    systemd_open(&collect.systemd, &messages);
    bool failed = collector_open(&collect.collector, &collect.for_collector, collect.outputs,
                                 (struct stop_check){is_stopping, &collect}, &messages, &err);
    if (!failed) systemd_ready(&collect.systemd);
    if (failed || run_until_stopped(&collect, settings->duration_ms, &err)) messages_fail(&err);
    if (messages_had_failure()) outputs_mark_incomplete(collect.outputs);
    outputs_close(collect.outputs);
    collector_free(collect.collector);
    settings_free(collect.reloader.reloaded);
    systemd_close(&collect.systemd);
    return STATUS_DONE;
}
