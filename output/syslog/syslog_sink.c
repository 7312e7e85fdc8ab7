/* --syslog. */
#include "output/sink.h"
#include "output/syslog/alerts.h"

struct syslog_sink {
    struct sink sink;
    struct alerts *alerts; /* Or NULL. It changes under the lock. */
};

static int configure(struct sink *sink, const struct settings *settings, struct error *err) {
    struct syslog_sink *self = (struct syslog_sink *)sink;
    struct alerts *before = self->alerts, *alerts = NULL;
    bool is_wanted = settings->syslog.receiver.scheme != SCHEME_NONE;
    if (is_wanted && before) return alerts_reopen(before, settings, err);
    if (is_wanted && alerts_open(&alerts, settings, sink->outputs->notifier, err)) return -1;
    pthread_mutex_lock(&sink->outputs->lock);
    self->alerts = alerts;
    pthread_mutex_unlock(&sink->outputs->lock);
    alerts_close(before);
    sink->is_in_use = is_wanted;
    return 0;
}

static void take_report(struct sink *sink, const struct report *report) {
    struct alerts *alerts = ((struct syslog_sink *)sink)->alerts;
    if (alerts) alerts_send(alerts, report);
}

static struct alert_counters counters_of(struct sink *sink) {
    struct alerts *alerts = ((struct syslog_sink *)sink)->alerts;
    return alerts ? alerts_get_counters(alerts) : (struct alert_counters){0};
}

static enum outputs_delivery check_delivery(struct sink *sink) {
    struct send_queue_counters queue = counters_of(sink).queue;
    return queue.waiting == 0 || queue.in_trouble ? OUTPUTS_DELIVERED : OUTPUTS_STALLED;
}

static void add_metrics(struct sink *sink, struct buffer *out) {
    struct alert_counters counters = counters_of(sink);
    metrics_add_single(out, "alerts_sent_total", counters.queue.delivered, "Lines delivered to syslog.");
    metrics_add_single(out, "alerts_suppressed_total", counters.suppressed,
                       "Findings that an earlier alert covered.");
    metrics_add_single(out, "alerts_held_back_total", counters.held_back, "Alerts over the rate limit.");
    metrics_add_single(out, "alerts_lost_total", counters.queue.lost, "Alerts that found the queue full.");
    metrics_add_single(out, "alerts_waiting", counters.queue.waiting, "Alerts in the queue.");
    if (((struct syslog_sink *)sink)->alerts)
        metrics_add_single(out, "syslog_up", !counters.queue.in_trouble,
                           "Whether the receiver is taking alerts.");
}

static void close_sink(struct sink *sink) {
    alerts_close(((struct syslog_sink *)sink)->alerts);
}

const struct sink_ops syslog_sink_ops = {
    .struct_bytes = sizeof(struct syslog_sink),
    .configure = configure,
    .report = take_report,
    .delivery = check_delivery,
    .add_metrics = add_metrics,
    .close = close_sink,
};
