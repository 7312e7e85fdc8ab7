/* `pairwatch live`. The main thread is the merger: between merges it tends the tap and answers signals. */
#include "base/clock.h"
#include "base/private_file.h"
#include "base/units.h"
#include "capture/flows/udp_tap.h"
#include "capture/live/dpdk_tap.h"
#include "capture/live/pcap_tap.h"
#include "cli/commands.h"
#include "cli/health.h"
#include "cli/privileges.h"
#include "cli/reload.h"
#include "cli/signals.h"
#include "cli/systemd.h"

#include <stdio.h>
#include <string.h>

struct live_command {
    struct reloader reloader;
    /* What the engine is given. There are two, since it uses the old until a reload returns. */
    struct settings for_engine[2];
    size_t n_given_to_engine;

    struct systemd systemd;
    struct tap *tap;
    struct health *health;
    struct outputs *outputs;
    struct live *engine;
};

static const struct settings *in_force(const struct live_command *live) {
    return reloader_in_force(&live->reloader);
}

/* libpcap has the kernel apply the filter, so only DPDK leaves it to the decoder. */
static const struct settings *settings_for_engine(struct live_command *live,
                                                  const struct settings *settings) {
    struct settings *copy = &live->for_engine[live->n_given_to_engine++ % COUNT_OF(live->for_engine)];
    *copy = *settings;
    if (!settings->live.dpdk_arguments) copy->decode.filter = NULL;
    return copy;
}

static size_t count_threads(const struct settings *settings) {
    bool is_given = settings_given(settings, &settings->detect.threads);
    size_t n_pinned = settings->live.pinned_cores.n;
    size_t n_wanted = !is_given && n_pinned > 0 ? n_pinned : settings->detect.threads;
    size_t n_possible = live_max_queues(&settings->detect);
    if (n_wanted > n_possible && (is_given || n_pinned > 0))
        notify(&messages, NOTICE_WARNING, "there is memory for only %zu of %zu threads; raise --memory",
               n_possible, n_wanted);
    return MIN_OF(n_wanted, n_possible);
}

static int open_tap(struct tap **out, const struct settings *settings, struct error *err) {
    const struct live_settings *live = &settings->live;
    struct pinning pinning = {live->pinned_cores.cores, live->pinned_cores.n};
    if (live->flow_listeners.n > 0) {
        struct udp_tap_options options = {.buffer_bytes = live->ring_bytes, .pinning = pinning};
        for (; options.n_listeners < live->flow_listeners.n; options.n_listeners++) {
            const struct endpoint *at = &live->flow_listeners.items[options.n_listeners];
            options.listeners[options.n_listeners] = (struct udp_listener){at->host, at->port, at->name};
        }
        return udp_tap_open(out, &options, &messages, err);
    }
    if (live->dpdk_arguments) {
        struct dpdk_tap_options options = {.arguments = live->dpdk_arguments,
                                           .max_queues = count_threads(settings),
                                           .n_buffers = live->dpdk_buffers,
                                           .buffer_bytes = (uint16_t)live->dpdk_buffer_bytes,
                                           .mtu = (uint16_t)live->dpdk_mtu,
                                           .drops_privileges = live->user != NULL,
                                           .promiscuous = live->promiscuous,
                                           .pinning = pinning};
        return dpdk_tap_open(out, &options, &messages, err);
    }
    struct pcap_tap_options options = {.interfaces = live->interfaces.items,
                                       .n_interfaces = live->interfaces.n,
                                       .filter = settings->decode.filter,
                                       .n_queues = count_threads(settings),
                                       .snap_bytes = (uint32_t)live->snap_length,
                                       .ring_bytes = live->ring_bytes,
                                       .promiscuous = live->promiscuous,
                                       .pinning = pinning};
    return pcap_tap_open(out, &options, &messages, err);
}

static bool pass_to_outputs(void *context, const struct report *report) {
    struct live_command *live = context;
    struct report_sink sink = outputs_sink(live->outputs);
    bool goes_on = sink.report(sink.context, report);
    health_check_window(live->health, &report->window, clock_monotonic_ns());
    return goes_on;
}

/* In a reload the outputs already have the new settings, while the engine closes a window under the old. */
static void keep_in_outputs(void *context, const struct window_summary *window,
                            const struct sketch_set *const *parts, size_t n_parts) {
    struct live_command *live = context;
    outputs_keep(live->outputs, &(struct snapshot_content){in_force(live), window, parts, n_parts});
}

static void show_to_outputs(void *live, const struct report *look) {
    outputs_look(((struct live_command *)live)->outputs, look);
}

/* Only the tap is opened with privileges. An output that the user cannot write then fails now, not at the
 * first window or SIGHUP, and its files belong to the user. */
static int start(struct live_command *live, const struct account *account, struct error *err) {
    const struct settings *settings = live->reloader.started;
    if (open_tap(&live->tap, settings, err) != 0) return -1;
    /* If this fails, so does the output, with a message. */
    if (settings->evidence.folder) private_folder_make(settings->evidence.folder, settings->live.user);
    if (settings->live.user && privileges_drop(account, err) != 0) return -1;
    if (messages_start_queue(err) != 0) return -1;
    if (health_create(&live->health, live->tap, &messages, clock_monotonic_ns(), err) != 0) return -1;
    if (outputs_open(&live->outputs, all_sinks, settings, &messages, err) != 0) return -1;
    if (outputs_attach(live->outputs, live->tap, err) != 0) return -1;
    return live_start(
        &live->engine, settings_for_engine(live, settings), live->tap,
        (struct report_sink){
            .report = pass_to_outputs, .context = live, .keep = keep_in_outputs, .look = show_to_outputs},
        &messages, err);
}

static void announce(const struct tap *tap) {
    char names[512] = "";
    for (size_t i = 0, used_bytes = 0; i < tap->n_links; i++, used_bytes = strlen(names))
        snprintf(names + used_bytes, sizeof names - used_bytes, "%s%s", i > 0 ? ", " : "",
                 tap->links[i].name);
    notify(&messages, NOTICE_INFO, "listening on %s with %zu thread%s", names, tap->n_queues,
           units_plural(tap->n_queues));
}

static int apply_settings(void *context, const struct settings *settings, struct error *err) {
    struct live_command *live = context;
    if (outputs_reopen(live->outputs, settings, err) != 0) return -1;
    live_reload(live->engine, settings_for_engine(live, settings));
    return 0;
}

static void step(struct live_command *live, int64_t now_ns) {
    struct live_status status;
    live_step(live->engine);
    live_get_status(live->engine, &status);
    outputs_set_status(live->outputs, &status, live->tap->links, live->tap->n_links);
    outputs_tick(live->outputs);
    health_check(live->health, in_force(live), &status, now_ns);
    systemd_keep_alive(&live->systemd, now_ns);
}

static void run_until_stopped(struct live_command *live) {
    int64_t now_ns = clock_monotonic_ns(), next_tend_ns = now_ns;
    int64_t end_ns = live->reloader.started->duration_ms > 0
                         ? clock_deadline_ns(live->reloader.started->duration_ms)
                         : INT64_MAX;
    for (; now_ns < end_ns; now_ns = clock_monotonic_ns()) {
        if (now_ns >= next_tend_ns) {
            live->tap->tend(live->tap);
            next_tend_ns = now_ns + TAP_TEND_MS * NS_PER_MS;
        }
        step(live, now_ns);
        if (live->outputs->must_stop) return;

        int own_wait_ms = clock_ms_until(MIN_OF(next_tend_ns, end_ns));
        int merge_wait_ms = live_wait_ms(live->engine);
        enum request request = signals_wait(MIN_OF(own_wait_ms, merge_wait_ms));
        if (request == REQUEST_STOP) return;
        if (request == REQUEST_RELOAD) {
            systemd_reloading(&live->systemd);
            reload(&live->reloader, live->outputs);
            systemd_ready(&live->systemd);
        }
    }
}

/* Takes down as much as was started. */
static void finish(struct live_command *live) {
    if (live->engine) {
        struct live_status status;
        live_stop(live->engine, &status);
        health_finish(live->health, in_force(live), &status);
    }
    if (live->outputs) outputs_close(live->outputs);
    health_free(live->health);
    if (live->tap) live->tap->close(live->tap);
    settings_free(live->reloader.reloaded);
    systemd_close(&live->systemd);
}

enum exit_status live_command(const struct settings *settings) {
    struct error err;
    struct account account;
    signals_hold();
    if (settings->live.user && privileges_prepare(&account, settings->live.user, &err) != 0) {
        messages_fail(&err);
        return STATUS_USAGE;
    }
    struct live_command live = {.reloader = {.started = settings, .apply = apply_settings, .context = &live}};
    systemd_open(&live.systemd, &messages);
    enum exit_status status = start(&live, &account, &err) == 0 ? STATUS_DONE : messages_fail(&err);
    if (status == STATUS_DONE) {
        announce(live.tap);
        systemd_ready(&live.systemd);
        run_until_stopped(&live);
        systemd_stopping(&live.systemd);
    }
    finish(&live);
    return status;
}
