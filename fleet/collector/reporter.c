#include "fleet/collector/reporter.h"

#include "base/clock.h"
#include "base/units.h"
#include "engine/windows.h"
#include "fleet/collector/commit.h"
#include "fleet/collector/presence.h"
#include "fleet/collector/quorum.h"
#include "snapshot/merger.h"

#include <stdlib.h>
#include <unistd.h>

struct reporter {
    struct collection *collection;
    struct outputs *outputs;
    struct commit commit;
    struct presence of_interval, of_window;

    struct snapshot_header model;
    bool has_model, is_model_in_use;
    struct merger *merger;         /* Made as needed, like the next. */
    struct merger *outlier_merger; /* For intervals outside the longer windows that `merger` has open. */

    bool is_rebuilding, is_outlier;
};

static struct window_lengths window_lengths(const struct reporter *reporter) {
    const struct settings *settings = reporter->collection->settings;
    if (settings_given(settings, &settings->detect.windows)) return settings->detect.windows;
    if (reporter->has_model) return (struct window_lengths){{reporter->model.length_seconds}, 1};
    const struct sensor_table *table = &reporter->collection->sensor_table;
    for (size_t i = 0; i < table->sensors.n; i++) { /* So far every sensor has been quiet. */
        const struct sensor_entry *sensor = table->sensors.items[i];
        if (sensor->waiting.n > 0)
            return (struct window_lengths){{sensor->waiting.items[0].envelope.length_seconds}, 1};
    }
    return settings->detect.windows;
}

static bool amend_report(void *context, struct report *report) {
    struct reporter *reporter = context;
    struct window_lengths lengths = window_lengths(reporter);
    report->sensor_presence = &reporter->of_interval.sensor_presence;
    if (!reporter->is_outlier && report->window.length_seconds != tick_seconds(&lengths)) {
        presence_for_window(&reporter->of_window, &reporter->collection->sensor_table, &report->window);
        report->sensor_presence = &reporter->of_window.sensor_presence;
    }
    return !reporter->is_rebuilding && (!reporter->is_outlier || report->window.is_shortest);
}

static int make_merger(struct reporter *reporter, struct merger **out, struct error *err) {
    const struct collection *collection = reporter->collection;
    struct merger_job job = {.settings = collection->settings,
                             .model = &reporter->model,
                             .sink = outputs_merger_sink(reporter->outputs),
                             .amend = amend_report,
                             .context = reporter,
                             .notifier = collection->notifier};
    return merger_create(out, &job, err);
}

/* The old mergers go only when the outputs have let go of their settings. */
static int apply_model(struct reporter *reporter, struct error *err) {
    struct merger *merger;
    if (make_merger(reporter, &merger, err)) return -1;
    merger_free(reporter->merger);
    merger_free(reporter->outlier_merger);
    reporter->merger = merger;
    reporter->outlier_merger = NULL;
    reporter->is_model_in_use = true;
    return 0;
}

static int choose_model(struct reporter *reporter, const struct folder *folder, struct error *err) {
    struct collection *collection = reporter->collection;
    struct snapshot_header model;
    int result = quorum_decide(&collection->sensor_table, folder, collection->settings,
                               reporter->is_model_in_use ? &reporter->model : NULL, &model);
    if (result <= 0) return result < 0 ? error_set(err, "out of memory; lower --memory") : 0;
    bool is_a_change = reporter->is_model_in_use;
    if (is_a_change) {
        const char *option = merge_params_conflict(&model.params, &reporter->model.params);
        notify(collection->notifier, NOTICE_WARNING,
               "most sensors now have another %s, so the collector follows them",
               option ? option : "--window");
        reporter_finish(reporter);
    }
    reporter->model = model;
    reporter->has_model = true;
    reporter->is_model_in_use = false;
    return is_a_change;
}

int reporter_update_model(struct reporter *reporter, int64_t *tick, struct error *err) {
    int result = choose_model(reporter, &reporter->collection->state.waiting, err);
    struct window_lengths lengths = window_lengths(reporter);
    *tick = tick_seconds(&lengths);
    return result;
}

/* Returns 1 if it was merged, and otherwise 0 for a repeat or -1. */
static int merge_snapshot(struct reporter *reporter, struct merger *merger, const struct envelope *envelope,
                          struct error *err) {
    const struct state *state = &reporter->collection->state;
    if (!reporter->is_rebuilding && journal_has(state->journal, envelope->identity)) return 0;
    if (!merger)
        return error_set(err, "%s: is passed over, as it is damaged or does not fit the options; check them",
                         envelope_title(envelope).text);
    struct stored_snapshot snapshot;
    if (state_open_snapshot(&snapshot, reporter->is_rebuilding ? &state->reported : &state->waiting, envelope,
                            err))
        return -1;
    int result = merger_add(merger, &snapshot.source, err);
    close(snapshot.source.fd);
    return result;
}

static void count_snapshot(struct fleet_counters *counters, int result, bool is_supplement) {
    counters->merged += result > 0;
    counters->late += result > 0 && is_supplement;
    counters->repeated += result == 0;
    counters->passed_over += result < 0;
}

static int merge_sensor(struct reporter *reporter, struct merger *merger, struct sensor_entry *sensor,
                        struct interval interval, bool is_supplement) {
    struct collection *collection = reporter->collection;
    struct index_range range = sensor_waiting_in(sensor, interval);
    sensor->is_present = !is_supplement && sensor_quiet_beyond(sensor, interval);
    for (size_t i = range.begin; i < range.end; i++) {
        const struct envelope *envelope = &sensor->waiting.items[i].envelope;
        struct error why;
        int result =
            envelope_is_quiet(envelope) ? !is_supplement : merge_snapshot(reporter, merger, envelope, &why);
        if (result < 0) notify(collection->notifier, NOTICE_FAILURE, "%s", why.text);
        sensor->is_present |= result > 0;
        if (reporter->is_rebuilding) continue;
        if (!envelope_is_quiet(envelope)) count_snapshot(collection->counters, result, is_supplement);
        if (commit_add(&reporter->commit, envelope, result > 0)) return -1;
    }
    return 0;
}

static bool is_in_future(const struct window_lengths *lengths, int64_t time_seconds) {
    return time_seconds > clock_wall_ns() / NS_PER_SECOND + 2 * tick_seconds(lengths);
}

/* An interval that is older than an open window, or lies in the future while the fleet does not. */
static bool is_outside_open_windows(const struct window_lengths *lengths, int64_t position_seconds,
                                    struct interval interval) {
    if (position_seconds == 0 || lengths->n == 1) return false;
    bool is_ahead = is_in_future(lengths, interval.end_seconds);
    if (is_ahead != is_in_future(lengths, position_seconds)) return is_ahead;
    for (size_t i = 0; i < lengths->n; i++)
        if (lengths->seconds[i] != tick_seconds(lengths) &&
            interval.start_seconds < position_seconds - position_seconds % lengths->seconds[i])
            return true;
    return false;
}

/* A late interval leaves the position where it is, unless that lay in the future. */
static void advance_position(struct reporter *reporter, const struct window_lengths *lengths,
                             struct interval interval) {
    int64_t *position_seconds = &journal_checkpoint(reporter->collection->state.journal)->position_seconds;
    if (lengths->n > 1 && !reporter->is_rebuilding &&
        (interval.end_seconds > *position_seconds ||
         is_in_future(lengths, *position_seconds) > is_in_future(lengths, interval.end_seconds)))
        *position_seconds = interval.end_seconds;
    if (reporter->is_model_in_use)
        merger_move_to(reporter->merger,
                       reporter->is_rebuilding ? interval.start_seconds : *position_seconds);
}

static void note_presence(struct reporter *reporter, struct interval interval) {
    struct collection *collection = reporter->collection;
    const struct sensor_presence *sensor_presence = &reporter->of_interval.sensor_presence;
    presence_warn(&reporter->of_interval, &collection->sensor_table, interval, collection->notifier);
    if (reporter->is_outlier && sensor_presence->n_sensors > 0)
        notify(collection->notifier, NOTICE_WARNING,
               "the window of %s lies outside the longer windows that are open, "
               "and what came for it now counts in none of them; raise --wait, or check the sensors' clocks",
               units_timestamp(interval.start_seconds).text);
    if (sensor_presence->is_supplement) return;
    collection->counters->sensors_present = sensor_presence->n_sensors;
    collection->counters->sensors_missing = sensor_presence->n_missing;
}

int reporter_report(struct reporter *reporter, struct interval interval, struct error *err) {
    struct collection *collection = reporter->collection;
    struct sensor_table *table = &collection->sensor_table;
    struct window_lengths lengths = window_lengths(reporter);
    if (reporter->has_model && !reporter->is_model_in_use && apply_model(reporter, err)) return -1;
    bool is_supplement = !reporter->is_rebuilding && commit_knows_interval(&reporter->commit, interval);
    bool is_outlier =
        !reporter->is_rebuilding && reporter->has_model &&
        is_outside_open_windows(&lengths, journal_checkpoint(collection->state.journal)->position_seconds,
                                interval);
    if (is_outlier && !reporter->outlier_merger && make_merger(reporter, &reporter->outlier_merger, err))
        return -1;

    /* The longer windows that end before this interval must not count its sensors. */
    struct merger *merger = is_outlier ? reporter->outlier_merger : reporter->merger;
    if (merger && !is_outlier) merger_move_to(merger, interval.start_seconds);
    reporter->is_outlier = is_outlier;
    for (size_t i = 0; i < table->sensors.n; i++)
        if (merge_sensor(reporter, merger, table->sensors.items[i], interval, is_supplement))
            return error_set(err, "out of memory; lower --memory");
    presence_record(&reporter->of_interval, table, interval, is_supplement);
    if (!reporter->is_rebuilding) note_presence(reporter, interval);
    if (is_outlier)
        merger_finish(merger);
    else
        advance_position(reporter, &lengths, interval);
    reporter->is_outlier = false;
    sensor_table_remove_interval(table, interval);
    if (reporter->is_rebuilding || commit_add_interval(&reporter->commit, interval) == 0) return 0;
    return error_set(err, "out of memory; lower --memory");
}

void reporter_finish(struct reporter *reporter) {
    if (reporter->is_model_in_use) merger_finish(reporter->merger);
    journal_checkpoint(reporter->collection->state.journal)->position_seconds = 0;
    reporter->commit.is_pending = true;
}

enum outputs_delivery reporter_commit(struct reporter *reporter) {
    if (!reporter->commit.is_pending) return OUTPUTS_DELIVERED;
    enum outputs_delivery delivery = outputs_await_delivery(reporter->outputs);
    if (delivery != OUTPUTS_DELIVERED) return delivery;
    commit_finish(&reporter->commit);
    sensor_table_forget_idle(&reporter->collection->sensor_table, clock_monotonic_ns());
    return delivery;
}

static int load_waiting(struct collection *collection, const struct folder *folder, struct error *err) {
    envelope_list envelopes = {0};
    int result = envelopes_in_folder(&envelopes, folder, err);
    int64_t now_ns = clock_monotonic_ns(), wall_seconds = clock_wall_ns() / NS_PER_SECOND;
    for (size_t i = 0; i < envelopes.n && result == 0; i++)
        if (sensor_table_add(&collection->sensor_table, &envelopes.items[i], now_ns, wall_seconds))
            result = error_set(err, "out of memory; lower --memory");
    free(envelopes.items);
    return result;
}

/* Goes through the intervals of the open windows again, as the last run did. */
static int rebuild(struct reporter *reporter, struct error *err) {
    struct collection *collection = reporter->collection;
    const struct state *state = &collection->state;
    if (load_waiting(collection, &state->reported, err) || choose_model(reporter, &state->reported, err))
        return -1;
    struct window_lengths lengths = window_lengths(reporter);
    reporter->is_rebuilding = true;
    for (struct interval interval;
         sensor_table_find_interval(&collection->sensor_table, tick_seconds(&lengths), 0, &interval);)
        if (reporter_report(reporter, interval, err)) return -1;
    if (reporter->merger)
        merger_move_to(reporter->merger, journal_checkpoint(state->journal)->position_seconds);
    reporter->is_rebuilding = false;
    return 0;
}

int reporter_open(struct reporter **out, struct collection *collection, struct outputs *outputs,
                  struct error *err) {
    struct reporter *reporter = *out = calloc(1, sizeof *reporter);
    if (!reporter) return error_set(err, "out of memory; lower --memory");
    reporter->collection = collection;
    reporter->outputs = outputs;
    if (commit_open(&reporter->commit, collection, err) || rebuild(reporter, err)) return -1;
    return load_waiting(collection, &collection->state.waiting, err);
}

void reporter_free(struct reporter *reporter) {
    if (!reporter) return;
    merger_free(reporter->merger);
    merger_free(reporter->outlier_merger);
    commit_release(&reporter->commit);
    free(reporter->of_interval.names.items);
    free(reporter->of_window.names.items);
    free(reporter);
}
