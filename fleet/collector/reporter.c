#include "fleet/collector/reporter.h"

#include "base/clock.h"
#include "base/unit_text.h"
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
    struct settlement settlement;
    struct roll_call of_round, of_window;

    struct snapshot_header model;
    bool has_model, is_model_in_use;
    struct merger *merger; /* Made as needed, like the next. */
    struct merger *aside;  /* For rounds that would tear the first one's longer windows open. */

    bool is_rebuilding, is_aside;
};

static struct window_lengths lengths_in_force(const struct reporter *reporter) {
    const struct settings *settings = reporter->collection->settings;
    if (settings_given(settings, &settings->detect.windows)) return settings->detect.windows;
    if (reporter->has_model) return (struct window_lengths){{reporter->model.length_seconds}, 1};
    const struct roster *roster = &reporter->collection->roster;
    for (size_t i = 0; i < roster->members.n; i++) { /* So far every sensor has been quiet. */
        const struct member *member = roster->members.items[i];
        if (member->waiting.n > 0)
            return (struct window_lengths){{member->waiting.items[0].parcel.length_seconds}, 1};
    }
    return settings->detect.windows;
}

static bool amend_report(void *context, struct report *report) {
    struct reporter *reporter = context;
    struct window_lengths lengths = lengths_in_force(reporter);
    report->attendance = &reporter->of_round.attendance;
    if (!reporter->is_aside && report->window.length_seconds != tick_seconds(&lengths)) {
        roll_call_sum_up(&reporter->of_window, &reporter->collection->roster, &report->window);
        report->attendance = &reporter->of_window.attendance;
    }
    return !reporter->is_rebuilding && (!reporter->is_aside || report->window.is_shortest);
}

static int make_merger(struct reporter *reporter, struct merger **out, struct error *err) {
    const struct collection *collection = reporter->collection;
    struct merger_job job = {.settings = collection->settings,
                             .model = &reporter->model,
                             .outlet = outputs_merger_outlet(reporter->outputs),
                             .amend = amend_report,
                             .context = reporter,
                             .notifier = collection->notifier};
    return merger_create(out, &job, err);
}

/* The old mergers go only when the outputs have let go of their settings. */
static int put_model_to_use(struct reporter *reporter, struct error *err) {
    struct merger *merger;
    if (make_merger(reporter, &merger, err)) return -1;
    merger_free(reporter->merger);
    merger_free(reporter->aside);
    reporter->merger = merger;
    reporter->aside = NULL;
    reporter->is_model_in_use = true;
    return 0;
}

static int elect(struct reporter *reporter, const struct folder *folder, struct error *err) {
    struct collection *collection = reporter->collection;
    struct snapshot_header model;
    int result = election_hold(&collection->roster, folder, collection->settings,
                               reporter->is_model_in_use ? &reporter->model : NULL, &model);
    if (result <= 0) return result < 0 ? error_set(err, "out of memory; lower --memory") : 0;
    bool is_a_change = reporter->is_model_in_use;
    if (is_a_change) {
        const char *option = snapshot_meaning_conflict(&model.meaning, &reporter->model.meaning);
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

int reporter_consult(struct reporter *reporter, int64_t *tick, struct error *err) {
    int result = elect(reporter, &reporter->collection->state.waiting, err);
    struct window_lengths lengths = lengths_in_force(reporter);
    *tick = tick_seconds(&lengths);
    return result;
}

/* Returns 1 if it was merged, and otherwise 0 for a repeat or -1. */
static int merge_snapshot(struct reporter *reporter, struct merger *merger, const struct parcel *parcel,
                          struct error *err) {
    const struct state *state = &reporter->collection->state;
    if (!reporter->is_rebuilding && ledger_has(state->ledger, parcel->identity)) return 0;
    if (!merger)
        return error_set(err, "%s: is passed over, as it is damaged or does not fit the options; check them",
                         parcel_title(parcel).text);
    struct stored_snapshot snapshot;
    if (state_open_snapshot(&snapshot, reporter->is_rebuilding ? &state->reported : &state->waiting, parcel,
                            err))
        return -1;
    int result = merger_add(merger, &snapshot.source, err);
    close(snapshot.source.fd);
    return result;
}

static void tally_snapshot(struct fleet_tally *tally, int result, bool is_supplement) {
    tally->merged += result > 0;
    tally->late += result > 0 && is_supplement;
    tally->repeated += result == 0;
    tally->passed_over += result < 0;
}

static int merge_member(struct reporter *reporter, struct merger *merger, struct member *member,
                        struct round round, bool is_supplement) {
    struct collection *collection = reporter->collection;
    struct span span = member_span(member, round);
    member->is_present = !is_supplement && member_quiet_beyond(member, round);
    for (size_t i = span.begin; i < span.end; i++) {
        const struct parcel *parcel = &member->waiting.items[i].parcel;
        struct error why;
        int result =
            parcel_is_quiet(parcel) ? !is_supplement : merge_snapshot(reporter, merger, parcel, &why);
        if (result < 0) notify(collection->notifier, NOTICE_FAILURE, "%s", why.text);
        member->is_present |= result > 0;
        if (reporter->is_rebuilding) continue;
        if (!parcel_is_quiet(parcel)) tally_snapshot(collection->tally, result, is_supplement);
        if (settlement_add(&reporter->settlement, parcel, result > 0)) return -1;
    }
    return 0;
}

static bool is_in_future(const struct window_lengths *lengths, int64_t time_seconds) {
    return time_seconds > clock_wall_ns() / NS_PER_SECOND + 2 * tick_seconds(lengths);
}

/* A round that is older than an open window, or lies in the future while the fleet does not. */
static bool would_tear(const struct window_lengths *lengths, int64_t position_seconds, struct round round) {
    if (position_seconds == 0 || lengths->n == 1) return false;
    bool is_ahead = is_in_future(lengths, round.end_seconds);
    if (is_ahead != is_in_future(lengths, position_seconds)) return is_ahead;
    for (size_t i = 0; i < lengths->n; i++)
        if (lengths->seconds[i] != tick_seconds(lengths) &&
            round.start_seconds < position_seconds - position_seconds % lengths->seconds[i])
            return true;
    return false;
}

/* A late round leaves the position where it is, unless that lay in the future. */
static void move_on(struct reporter *reporter, const struct window_lengths *lengths, struct round round) {
    int64_t *position_seconds = &ledger_place(reporter->collection->state.ledger)->position_seconds;
    if (lengths->n > 1 && !reporter->is_rebuilding &&
        (round.end_seconds > *position_seconds ||
         is_in_future(lengths, *position_seconds) > is_in_future(lengths, round.end_seconds)))
        *position_seconds = round.end_seconds;
    if (reporter->is_model_in_use)
        merger_move_to(reporter->merger, reporter->is_rebuilding ? round.start_seconds : *position_seconds);
}

static void tell_of_round(struct reporter *reporter, struct round round) {
    struct collection *collection = reporter->collection;
    const struct attendance *attendance = &reporter->of_round.attendance;
    roll_call_tell(&reporter->of_round, &collection->roster, round, collection->notifier);
    if (reporter->is_aside && attendance->n_sensors > 0)
        notify(collection->notifier, NOTICE_WARNING,
               "the window of %s lies outside the longer windows that are open, "
               "and what came for it now counts in none of them; raise --wait, or check the sensors' clocks",
               units_timestamp(round.start_seconds).text);
    if (attendance->is_supplement) return;
    collection->tally->sensors_present = attendance->n_sensors;
    collection->tally->sensors_missing = attendance->n_missing;
}

int reporter_report(struct reporter *reporter, struct round round, struct error *err) {
    struct collection *collection = reporter->collection;
    struct roster *roster = &collection->roster;
    struct window_lengths lengths = lengths_in_force(reporter);
    if (reporter->has_model && !reporter->is_model_in_use && put_model_to_use(reporter, err)) return -1;
    bool is_supplement = !reporter->is_rebuilding && settlement_knows_round(&reporter->settlement, round);
    bool is_aside = !reporter->is_rebuilding && reporter->has_model &&
                    would_tear(&lengths, ledger_place(collection->state.ledger)->position_seconds, round);
    if (is_aside && !reporter->aside && make_merger(reporter, &reporter->aside, err)) return -1;

    /* The longer windows that end before this round must not hear of its sensors. */
    struct merger *merger = is_aside ? reporter->aside : reporter->merger;
    if (merger && !is_aside) merger_move_to(merger, round.start_seconds);
    reporter->is_aside = is_aside;
    for (size_t i = 0; i < roster->members.n; i++)
        if (merge_member(reporter, merger, roster->members.items[i], round, is_supplement))
            return error_set(err, "out of memory; lower --memory");
    roll_call_take(&reporter->of_round, roster, round, is_supplement);
    if (!reporter->is_rebuilding) tell_of_round(reporter, round);
    if (is_aside)
        merger_finish(merger);
    else
        move_on(reporter, &lengths, round);
    reporter->is_aside = false;
    roster_remove_round(roster, round);
    if (reporter->is_rebuilding || settlement_add_round(&reporter->settlement, round) == 0) return 0;
    return error_set(err, "out of memory; lower --memory");
}

void reporter_finish(struct reporter *reporter) {
    if (reporter->is_model_in_use) merger_finish(reporter->merger);
    ledger_place(reporter->collection->state.ledger)->position_seconds = 0;
    reporter->settlement.is_pending = true;
}

enum outputs_delivery reporter_settle(struct reporter *reporter) {
    if (!reporter->settlement.is_pending) return OUTPUTS_DELIVERED;
    enum outputs_delivery delivery = outputs_await_delivery(reporter->outputs);
    if (delivery != OUTPUTS_DELIVERED) return delivery;
    settlement_commit(&reporter->settlement);
    roster_forget_idle(&reporter->collection->roster, clock_monotonic_ns());
    return delivery;
}

static int enrol_folder(struct collection *collection, const struct folder *folder, struct error *err) {
    parcel_list parcels = {0};
    int result = parcels_in_folder(&parcels, folder, err);
    int64_t now_ns = clock_monotonic_ns(), wall_seconds = clock_wall_ns() / NS_PER_SECOND;
    for (size_t i = 0; i < parcels.n && result == 0; i++)
        if (roster_add(&collection->roster, &parcels.items[i], now_ns, wall_seconds))
            result = error_set(err, "out of memory; lower --memory");
    free(parcels.items);
    return result;
}

/* Goes through the rounds of the open windows again, as the last run did. */
static int rebuild(struct reporter *reporter, struct error *err) {
    struct collection *collection = reporter->collection;
    const struct state *state = &collection->state;
    if (enrol_folder(collection, &state->reported, err) || elect(reporter, &state->reported, err)) return -1;
    struct window_lengths lengths = lengths_in_force(reporter);
    reporter->is_rebuilding = true;
    for (struct round round; roster_find_round(&collection->roster, tick_seconds(&lengths), 0, &round);)
        if (reporter_report(reporter, round, err)) return -1;
    if (reporter->merger) merger_move_to(reporter->merger, ledger_place(state->ledger)->position_seconds);
    reporter->is_rebuilding = false;
    return 0;
}

int reporter_open(struct reporter **out, struct collection *collection, struct outputs *outputs,
                  struct error *err) {
    struct reporter *reporter = *out = calloc(1, sizeof *reporter);
    if (!reporter) return error_set(err, "out of memory; lower --memory");
    reporter->collection = collection;
    reporter->outputs = outputs;
    if (settlement_open(&reporter->settlement, collection, err) || rebuild(reporter, err)) return -1;
    return enrol_folder(collection, &collection->state.waiting, err);
}

void reporter_free(struct reporter *reporter) {
    if (!reporter) return;
    merger_free(reporter->merger);
    merger_free(reporter->aside);
    settlement_release(&reporter->settlement);
    free(reporter->of_round.names.items);
    free(reporter->of_window.names.items);
    free(reporter);
}
