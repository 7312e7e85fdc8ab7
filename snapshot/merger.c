#include "snapshot/merger.h"

#include "base/id_set.h"
#include "engine/windows.h"
#include "snapshot/compatibility.h"

#include <stdlib.h>

/* Beyond this a sum of counts could wrap. */
#define RUN_PACKETS_MAX (UINT64_C(1) << 62)

struct merger {
    struct merger_job job;
    struct snapshot_header model;
    struct settings for_sink; /* For the sink, whose threads may read them at any time. */
    struct settings current;  /* The same, but with the dark space of the snapshots so far. */
    struct prefix_set *no_dark, *dark;
    ARRAY_OF(struct prefix) dark_prefixes; /* All of `dark`, and then those that came in the open tick. */

    struct snapshot_codec *codec;
    struct windows *windows;
    struct sketch_set *tick;
    int64_t tick_start_seconds;
    struct id_set identities; /* Of the open tick. */
    uint64_t run_packets;
    bool is_withheld; /* The window that was reported last. */
};

static void adopt_model(struct merger *merger) {
    const struct settings *given = merger->job.settings;
    const struct snapshot_header *model = &merger->model;
    struct detect_settings *detect = &merger->for_sink.detect;
    merger->for_sink = *given;
    merger->for_sink.decode.decap = model->params.decap;
    if (model->sensor[0]) merger->for_sink.fleet.sensor = model->sensor;
    detect->seed = model->params.seed;
    detect->gamma = model->params.gamma;
    detect->epsilon = model->params.epsilon;
    detect->count = model->params.count;
    detect->ipv6_prefix = model->params.ipv6_prefix;
    detect->sample_size = model->sample_size;
    detect->stored_alive_bytes = model->alive_bytes;
    detect->is_from_snapshots = true;
    detect->home = detect->ignored_sources = detect->ignored_destinations =
        NULL; /* The sensors applied theirs. */
    if (model->params.is_dark && !detect->dark) detect->dark = merger->no_dark;
#define ADOPT(field) \
    detect->field = settings_given(given, &given->detect.field) ? detect->field : model->field
    ADOPT(scanner_threshold);
    ADOPT(hot_threshold);
    if (model->version > 1) {
        ADOPT(sweep_threshold);
        ADOPT(sweep_idle_seconds);
        ADOPT(port_threshold);
        ADOPT(arp_threshold);
        ADOPT(flood_threshold);
    }
#undef ADOPT
    if (!settings_given(given, &given->detect.windows))
        detect->windows = (struct window_lengths){{model->length_seconds}, 1};
    merger->current = merger->for_sink;
}

static bool pass_on_report(void *context, const struct report *report) {
    struct merger *merger = context;
    const struct merger_job *job = &merger->job;
    struct report amended = *report;
    merger->is_withheld = job->amend && !job->amend(job->context, &amended);
    if (merger->is_withheld) return true;
    bool goes_on = !job->sink.report || job->sink.report(job->sink.context, &amended);
    if (job->observe) job->observe(job->context, &amended);
    return goes_on;
}

static void pass_on_window(void *context, const struct window_summary *window,
                           const struct sketch_set *const *parts, size_t n_parts) {
    struct merger *merger = context;
    const struct merger_sink *sink = &merger->job.sink;
    if (sink->keep && !merger->is_withheld)
        sink->keep(sink->context, &(struct snapshot_content){&merger->current, window, parts, n_parts});
}

static int prepare(struct merger *merger, struct error *err) {
    const struct merger_job *job = &merger->job;
    const struct detect_settings *detect = &merger->current.detect;
    if (prefix_set_create(&merger->no_dark, NULL, 0, err)) return -1;
    adopt_model(merger);
    struct report_sink sink = {.report = pass_on_report, .context = merger, .keep = pass_on_window};
    if (snapshot_codec_create(&merger->codec, err) ||
        windows_create(&merger->windows, detect, 1, sink, job->notifier, err) ||
        sketch_set_create(&merger->tick, detect, windows_share_bytes(detect, 1), err))
        return -1;
    return job->sink.adopt ? job->sink.adopt(job->sink.context, &merger->for_sink, err) : 0;
}

int merger_create(struct merger **out, const struct merger_job *job, struct error *err) {
    struct merger *merger = calloc(1, sizeof *merger);
    if (!merger) return error_set(err, "out of memory; lower --memory");
    merger->job = *job;
    merger->model = *job->model;
    if (prepare(merger, err)) {
        merger_free(merger);
        return -1;
    }
    *out = merger;
    return 0;
}

void merger_free(struct merger *merger) {
    if (!merger) return;
    id_set_clear(&merger->identities);
    sketch_set_free(merger->tick);
    windows_free(merger->windows);
    snapshot_codec_free(merger->codec);
    prefix_set_free(merger->no_dark);
    prefix_set_free(merger->dark);
    free(merger->dark_prefixes.items);
    free(merger);
}

/* Without memory for a new set, hot groups are judged against the dark space known before. */
static void unite_dark(struct merger *merger) {
    struct prefix_set *dark;
    struct error err;
    if (prefix_set_create(&dark, merger->dark_prefixes.items, merger->dark_prefixes.n, &err)) {
        notify(merger->job.notifier, NOTICE_FAILURE, "%s", err.text);
        return;
    }
    merger->dark_prefixes.n = prefixes_coarsen(merger->dark_prefixes.items, 4 * DARK_PREFIXES_MAX, dark);
    prefix_set_free(merger->dark);
    merger->current.detect.dark = merger->dark = dark;
}

static int note_dark(struct merger *merger, const struct global_sections *sections) {
    if (!merger->model.params.is_dark || merger->job.settings->detect.dark) return 0;
    if (merger->dark_prefixes.n > 8 * DARK_PREFIXES_MAX) unite_dark(merger);
    return ARRAY_APPEND(&merger->dark_prefixes, &sections->dark);
}

static void close_tick(struct merger *merger) {
    if (sketch_set_is_empty(merger->tick)) return;
    if (merger->dark_prefixes.n > 0) unite_dark(merger);
    windows_add_tick(merger->windows, &(struct tick){&merger->tick, 1, merger->tick_start_seconds, NULL});
    id_set_clear(&merger->identities);
}

static int64_t tick_start_of(const struct merger *merger, const struct snapshot_header *header) {
    return header->start_seconds - header->start_seconds % tick_seconds(&merger->for_sink.detect.windows);
}

static int check_compatible(const struct merger *merger, const struct snapshot_header *header,
                            const char *name, struct error *err) {
    if (compatibility_check_params(header, name, &merger->model, "the other snapshots", err)) return -1;
    if (merger->run_packets > RUN_PACKETS_MAX)
        return error_set(
            err, "%s: the snapshots before it claim more packets than can be counted; look for a forged one",
            name);
    return compatibility_check_window(&merger->for_sink.detect.windows, header, name, err);
}

int merger_add(struct merger *merger, const struct snapshot_source *source, struct error *err) {
    struct snapshot_header header;
    if (snapshot_verify(merger->codec, source, &header, err) ||
        check_compatible(merger, &header, source->name, err))
        return -1;
    int64_t start_seconds = tick_start_of(merger, &header);
    if (start_seconds != merger->tick_start_seconds) merger_move_to(merger, start_seconds);
    merger->tick_start_seconds = start_seconds;
    int added = id_set_add(&merger->identities, header.identity);
    if (added == 0) return 0;

    if (added < 0 || note_dark(merger, snapshot_global_sections(merger->codec)))
        return error_set(err, "%s: out of memory, so it is left out; lower --memory", source->name);
    merger->run_packets += header.counters.decoded.packets + header.counters.dropped;
    return snapshot_merge(merger->codec, merger->tick, err) ? -1 : 1;
}

void merger_move_to(struct merger *merger, int64_t time_seconds) {
    close_tick(merger);
    windows_move_to(merger->windows, time_seconds, NULL);
}

void merger_finish(struct merger *merger) {
    close_tick(merger);
    windows_close(merger->windows, true, NULL);
}

bool merger_is_refused(const struct merger *merger) {
    return windows_are_refused(merger->windows);
}
