#include "output/outputs.h"

#include "base/clock.h"

#include <stdlib.h>
#include <unistd.h>

enum { DELIVERY_WAIT_MS = 1000, DELIVERY_CHECK_US = 500 };

static int configure(struct sink *sink, const struct settings *settings, struct error *err) {
    return sink->ops->configure ? sink->ops->configure(sink, settings, err) : 0;
}

int outputs_reopen(struct outputs *outputs, const struct settings *settings, struct error *err) {
    const struct output_settings *wanted = &settings->output;
    bool is_for_people =
        wanted->format == FORMAT_TEXT || wanted->html_path || wanted->http.scheme != SCHEME_NONE;
    if (is_for_people && !outputs->summary.ranking && ranking_create(&outputs->summary.ranking, err))
        return -1;

    struct sink **sink = outputs->sinks;
    while (*sink && configure(*sink, settings, err) == 0) sink++;
    if (*sink) {
        struct error ignored;
        while (settings != outputs->settings && sink-- > outputs->sinks)
            configure(*sink, outputs->settings, &ignored);
        return -1;
    }
    pthread_mutex_lock(&outputs->render_lock);
    pthread_mutex_lock(&outputs->lock);
    outputs->settings = settings;
    pthread_mutex_unlock(&outputs->lock);
    pthread_mutex_unlock(&outputs->render_lock);
    return 0;
}

void outputs_close(struct outputs *outputs) {
    pthread_mutex_lock(&outputs->lock);
    outputs->summary.has_ended = true;
    pthread_mutex_unlock(&outputs->lock);
    for (struct sink **sink = outputs->sinks; *sink; sink++) (*sink)->ops->close(*sink);
    for (struct sink **sink = outputs->sinks; *sink; sink++) free(*sink);
    pthread_mutex_destroy(&outputs->lock);
    pthread_mutex_destroy(&outputs->render_lock);
    ranking_free(outputs->summary.ranking);
    free(outputs->metrics.links.items);
    free(outputs);
}

static int create_sinks(struct outputs *outputs, const struct sink_ops *const *list, struct error *err) {
    for (size_t i = 0; list[i]; i++) {
        outputs->sinks[i] = calloc(1, list[i]->struct_bytes);
        if (!outputs->sinks[i]) return error_set(err, "no memory for the outputs; lower --memory");
        *outputs->sinks[i] = (struct sink){.ops = list[i], .outputs = outputs};
    }
    return 0;
}

int outputs_open(struct outputs **out, const struct sink_ops *const *list, const struct settings *settings,
                 const struct notifier *notifier, struct error *err) {
    struct outputs *outputs = calloc(1, sizeof *outputs);
    if (!outputs) return error_set(err, "no memory for the outputs; lower --memory");
    pthread_mutex_init(&outputs->lock, NULL);
    pthread_mutex_init(&outputs->render_lock, NULL);
    outputs->settings = settings;
    outputs->notifier = notifier;
    outputs->started_seconds = clock_wall_ns() / NS_PER_SECOND;
    if (create_sinks(outputs, list, err) || outputs_reopen(outputs, settings, err)) {
        outputs_close(outputs);
        return -1;
    }
    outputs->has_run = true;
    *out = outputs;
    return 0;
}

int outputs_attach(struct outputs *outputs, struct tap *tap, struct error *err) {
    for (struct sink **sink = outputs->sinks; *sink && outputs->has_run; sink++)
        if ((*sink)->ops->attach && (*sink)->ops->attach(*sink, tap, err)) outputs->has_run = false;
    return outputs->has_run ? 0 : -1;
}

static const struct report *amend(struct outputs *outputs, struct report *report, bool is_look) {
    for (struct sink **sink = outputs->sinks; *sink; sink++)
        if ((*sink)->ops->amend) (*sink)->ops->amend(*sink, report, is_look);
    return report;
}

static bool take_report(void *context, const struct report *report) {
    struct outputs *outputs = context;
    struct report amended = *report;
    report = amend(outputs, &amended, false);
    pthread_mutex_lock(&outputs->lock);
    metrics_add(&outputs->metrics, report);
    run_summary_add(&outputs->summary, report);
    pthread_mutex_unlock(&outputs->lock);
    for (struct sink **sink = outputs->sinks; *sink; sink++)
        if ((*sink)->ops->report) (*sink)->ops->report(*sink, report);
    return !outputs->must_stop;
}

void outputs_look(struct outputs *outputs, const struct report *look) {
    struct report amended = *look;
    look = amend(outputs, &amended, true);
    pthread_mutex_lock(&outputs->lock);
    if (outputs->summary.ranking) ranking_update_open(outputs->summary.ranking, look);
    pthread_mutex_unlock(&outputs->lock);
    for (struct sink **sink = outputs->sinks; *sink; sink++)
        if ((*sink)->ops->look) (*sink)->ops->look(*sink, look);
}

void outputs_keep(struct outputs *outputs, const struct snapshot_content *content) {
    for (struct sink **sink = outputs->sinks; *sink; sink++)
        if ((*sink)->ops->keep) (*sink)->ops->keep(*sink, content);
}

static void take_window(void *context, const struct window_summary *window,
                        const struct sketch_set *const *parts, size_t n_parts) {
    struct outputs *outputs = context;
    outputs_keep(outputs, &(struct snapshot_content){outputs->settings, window, parts, n_parts});
}

struct report_sink outputs_sink(struct outputs *outputs) {
    return (struct report_sink){.report = take_report, .context = outputs, .keep = take_window};
}

static int take_merged_settings(void *outputs, const struct settings *settings, struct error *err) {
    return outputs_reopen(outputs, settings, err);
}

static void take_merged_window(void *outputs, const struct snapshot_content *content) {
    outputs_keep(outputs, content);
}

struct merger_sink outputs_merger_sink(struct outputs *outputs) {
    return (struct merger_sink){take_merged_settings, take_report, take_merged_window, outputs};
}

void outputs_set_status(struct outputs *outputs, const struct live_status *status,
                        const struct tap_link *links, size_t n_links) {
    pthread_mutex_lock(&outputs->lock);
    if (outputs->metrics.rates.marked_ns == 0 || status->merges != outputs->metrics.status.merges)
        rates_mark(&outputs->metrics.rates, &status->counters, clock_monotonic_ns());
    outputs->metrics.status = *status;
    outputs->metrics.links.n = 0;
    for (size_t i = 0; i < n_links && ARRAY_PUSH(&outputs->metrics.links, links[i]) == 0; i++) continue;
    pthread_mutex_unlock(&outputs->lock);
}

void outputs_tick(struct outputs *outputs) {
    for (struct sink **sink = outputs->sinks; *sink; sink++)
        if ((*sink)->ops->tick) (*sink)->ops->tick(*sink);
}

void outputs_count_reload(struct outputs *outputs, bool has_failed) {
    pthread_mutex_lock(&outputs->lock);
    outputs->metrics.n_reloads++;
    outputs->metrics.n_failed_reloads += has_failed;
    outputs->metrics.has_last_reload_failed = has_failed;
    pthread_mutex_unlock(&outputs->lock);
}

struct fleet_counters *outputs_fleet_counters(struct outputs *outputs) {
    return &outputs->metrics.fleet;
}

enum outputs_delivery outputs_await_delivery(struct outputs *outputs) {
    for (int64_t deadline_ns = clock_deadline_ns(DELIVERY_WAIT_MS);; usleep(DELIVERY_CHECK_US)) {
        enum outputs_delivery worst = OUTPUTS_DELIVERED;
        for (struct sink **sink = outputs->sinks; *sink; sink++) {
            enum outputs_delivery own = (*sink)->ops->delivery ? (*sink)->ops->delivery(*sink) : worst;
            worst = MAX_OF(worst, own);
        }
        if (worst != OUTPUTS_STALLED || clock_monotonic_ns() >= deadline_ns) return worst;
    }
}

void outputs_render(struct outputs *outputs, summary_renderer *render, struct buffer *out) {
    pthread_mutex_lock(&outputs->render_lock);
    pthread_mutex_lock(&outputs->lock);
    struct run_summary summary = outputs->summary;
    summary.ranking = ranking_copy(summary.ranking);
    pthread_mutex_unlock(&outputs->lock);
    if (summary.ranking)
        render(out, &summary, outputs->settings);
    else
        out->failed = true;
    pthread_mutex_unlock(&outputs->render_lock);
    ranking_free(summary.ranking);
}

void outputs_mark_incomplete(struct outputs *outputs) {
    pthread_mutex_lock(&outputs->lock);
    outputs->summary.totals.is_incomplete = true;
    pthread_mutex_unlock(&outputs->lock);
}
