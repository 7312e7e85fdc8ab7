/* --syslog and --on-alert. */
#include "output/alerts/alerts.h"
#include "output/sink.h"

struct alert_sink {
    struct sink sink;
    struct alerts *alerts; /* Or NULL. It changes under the lock. */
};

static int configure(struct sink *sink, const struct settings *settings, struct error *err) {
    struct alert_sink *self = (struct alert_sink *)sink;
    struct alerts *before = self->alerts, *alerts = NULL;
    enum alert_channel channel = sink->ops == &syslog_sink_ops ? ALERTS_TO_SYSLOG : ALERTS_TO_PROGRAM;
    bool is_wanted = channel == ALERTS_TO_SYSLOG ? settings->syslog.receiver.scheme != SCHEME_NONE
                                                 : settings->response.program_path != NULL;
    if (is_wanted && before) return alerts_reopen(before, settings, err);
    if (is_wanted && alerts_open(&alerts, channel, settings, sink->outputs->notifier, err)) return -1;
    pthread_mutex_lock(&sink->outputs->lock);
    self->alerts = alerts;
    pthread_mutex_unlock(&sink->outputs->lock);
    alerts_close(before);
    sink->is_in_use = is_wanted;
    return 0;
}

static void take_report(struct sink *sink, const struct report *report) {
    struct alerts *alerts = ((struct alert_sink *)sink)->alerts;
    if (alerts) alerts_send(alerts, report, sink->outputs->settings);
}

static struct alert_counters counters_of(struct sink *sink) {
    struct alerts *alerts = ((struct alert_sink *)sink)->alerts;
    return alerts ? alerts_get_counters(alerts) : (struct alert_counters){0};
}

static enum outputs_delivery check_delivery(struct sink *sink) {
    struct send_queue_counters queue = counters_of(sink).queue;
    return queue.waiting == 0 || queue.in_trouble ? OUTPUTS_DELIVERED : OUTPUTS_STALLED;
}

static void add_syslog_metrics(struct sink *sink, struct buffer *out) {
    struct alert_counters counters = counters_of(sink);
    metrics_add_single(out, "alerts_sent_total", counters.queue.delivered, "Lines delivered to syslog.");
    metrics_add_single(out, "alerts_suppressed_total", counters.suppressed,
                       "Findings that an earlier alert covered.");
    metrics_add_single(out, "alerts_held_back_total", counters.held_back, "Alerts over the rate limit.");
    metrics_add_single(out, "alerts_lost_total", counters.queue.lost, "Alerts that found the queue full.");
    metrics_add_single(out, "alerts_waiting", counters.queue.waiting, "Alerts in the queue.");
    if (((struct alert_sink *)sink)->alerts)
        metrics_add_single(out, "syslog_up", !counters.queue.in_trouble,
                           "Whether the receiver is taking alerts.");
}

static void add_program_metrics(struct sink *sink, struct buffer *out) {
    struct send_queue_counters queue = counters_of(sink).queue;
    metrics_add_single(out, "on_alert_delivered_total", queue.delivered,
                       "Alerts that the program took with success.");
    metrics_add_single(out, "on_alert_failures_total", queue.resets,
                       "Runs of the program that failed or timed out.");
    metrics_add_single(out, "on_alert_lost_total", queue.lost,
                       "Alerts of those runs, or that found the queue full.");
    metrics_add_single(out, "on_alert_waiting", queue.waiting, "Alerts in the program's queue.");
}

static const char *syslog_fault(struct sink *sink) {
    return counters_of(sink).queue.in_trouble ? "The receiver of --syslog is not taking alerts." : NULL;
}

static const char *program_fault(struct sink *sink) {
    return counters_of(sink).queue.in_trouble ? "The program of --on-alert is not taking alerts." : NULL;
}

static void close_sink(struct sink *sink) {
    alerts_close(((struct alert_sink *)sink)->alerts);
}

const struct sink_ops syslog_sink_ops = {
    .struct_bytes = sizeof(struct alert_sink),
    .configure = configure,
    .report = take_report,
    .delivery = check_delivery,
    .add_metrics = add_syslog_metrics,
    .fault = syslog_fault,
    .close = close_sink,
};

/* A collector does not wait for the program, which would hold up its other outputs. */
const struct sink_ops program_sink_ops = {
    .struct_bytes = sizeof(struct alert_sink),
    .configure = configure,
    .report = take_report,
    .add_metrics = add_program_metrics,
    .fault = program_fault,
    .close = close_sink,
};
