/* --evidence-dir: gives a file to each finding that may alert. Like an alert, a file also stands for the
 * later findings of its address, through its window and for --suppress, unless the peers have grown tenfold.
 */
#include "base/clock.h"
#include "output/alerts/alerts.h"
#include "output/alerts/recent_alerts.h"
#include "output/evidence/recorder.h"
#include "output/owner.h"
#include "output/sink.h"

#include <stdlib.h>

struct evidence_sink {
    struct sink sink;
    struct recorder *recorder; /* NULL if none is wanted. It changes under the lock. */
    struct recent_alerts *saved;
    ARRAY_OF(struct finding) findings;
};

static int attach(struct sink *sink, struct tap *tap, struct error *err) {
    struct evidence_sink *self = (struct evidence_sink *)sink;
    struct outputs *outputs = sink->outputs;
    struct recorder *recorder;
    if (!outputs->settings->evidence.folder) return 0;
    self->saved = recent_alerts_create(outputs->settings->detect.seed);
    if (!self->saved) return error_set(err, "out of memory for evidence; lower --memory");
    if (recorder_open(&recorder, outputs->settings, tap->n_queues, outputs->notifier, err)) return -1;
    tap->observers = recorder_observers(recorder);
    pthread_mutex_lock(&outputs->lock);
    self->recorder = recorder;
    pthread_mutex_unlock(&outputs->lock);
    sink->is_in_use = true;
    return 0;
}

static void name_evidence(struct evidence_sink *self, struct finding *finding,
                          const struct window_summary *window, bool may_save) {
    const struct settings *settings = self->sink.outputs->settings;
    const struct recent_alerts_key key = {finding->address, finding->type, 0};
    const struct recent_alerts_record *earlier = recent_alerts_find(self->saved, &key);
    int64_t now_seconds = clock_wall_ns() / NS_PER_SECOND;
    bool is_recent = earlier && (earlier->seconds >= window->start_seconds ||
                                 now_seconds - earlier->seconds < settings->syslog.suppress_seconds);
    if (is_recent) finding->evidence_seconds = (uint32_t)earlier->seconds;
    /* A second file within one second would have the name of the first. */
    if (!may_save || (earlier && earlier->seconds == now_seconds) ||
        !finding_may_alert(finding, &settings->response) ||
        (is_recent && finding->peers / ALERTS_GROWTH_FACTOR < earlier->peers))
        return;
    struct finding named = *finding;
    named.evidence_seconds = (uint32_t)now_seconds;
    if (!recorder_request(self->recorder, &named)) return;
    recent_alerts_store(self->saved, &key, (struct recent_alerts_record){now_seconds, finding->peers});
    *finding = named;
}

static void amend(struct sink *sink, struct report *report, bool is_look) {
    struct evidence_sink *self = (struct evidence_sink *)sink;
    if (!self->recorder || !report->n_findings || ARRAY_RESERVE(&self->findings, report->n_findings)) return;
    for (size_t i = 0; i < report->n_findings; i++) {
        self->findings.items[i] = report->findings[i];
        name_evidence(self, &self->findings.items[i], &report->window, !is_look);
    }
    report->findings = self->findings.items;
}

static void add_metrics(struct sink *sink, struct buffer *out) {
    const struct recorder *recorder = ((struct evidence_sink *)sink)->recorder;
    struct recorder_counters counters =
        recorder ? recorder_get_counters(recorder) : (struct recorder_counters){0};
    metrics_add_single(out, "evidence_files_total", counters.written, "Files of evidence that were saved.");
    metrics_add_single(out, "evidence_lost_total", counters.lost,
                       "Alerts whose evidence could not be saved.");
}

static const char *fault(struct sink *sink) {
    const struct recorder *recorder = ((struct evidence_sink *)sink)->recorder;
    return recorder && recorder_is_failing(recorder) ? "The folder of --evidence-dir cannot be written."
                                                     : NULL;
}

static void close_sink(struct sink *sink) {
    struct evidence_sink *self = (struct evidence_sink *)sink;
    recorder_close(self->recorder);
    recent_alerts_free(self->saved);
    free(self->findings.items);
}

const struct sink_ops evidence_sink_ops = {
    .struct_bytes = sizeof(struct evidence_sink),
    .attach = attach,
    .amend = amend,
    .add_metrics = add_metrics,
    .fault = fault,
    .close = close_sink,
};
