#include "fleet/collector/collector.h"

#include "base/clock.h"
#include "base/units.h"
#include "fleet/broker.h"
#include "fleet/collector/ingest.h"
#include "fleet/collector/reporter.h"
#include "fleet/collector/schedule.h"

#include <stdlib.h>

enum {
    RETRY_MS = 250,
    FIRST_CONNECTION_MS = 10000,
    LAST_READING_MS = 3000, /* Time enough for the batch that an earlier run had in hand to come again. */
};

struct collector {
    struct collection collection;
    struct ingest *ingest;
    struct reporter *reporter;
    struct schedule schedule;
    struct broker *broker;
    struct error absence; /* Why there is no connection, once that has been told. */
    int64_t opened_ns;
    bool has_library, was_connected, is_drained, has_told_of_fullness;
    bool may_have_round; /* Looking is of use only after a change. */
};

int collector_open(struct collector **out, const struct settings *settings, struct outputs *outputs,
                   const struct notifier *notifier, struct error *err) {
    struct collector *collector = *out = calloc(1, sizeof *collector);
    if (!collector) return error_set(err, "out of memory; lower --memory");
    struct collection *collection = &collector->collection;
    *collection = (struct collection){
        .settings = settings, .notifier = notifier, .counters = outputs_fleet_counters(outputs)};
    collector->schedule.wait_ns = settings->fleet.wait_ms * NS_PER_MS;
    collector->has_library = broker_library_open(&settings->fleet, err) == 0;
    if (!collector->has_library || state_open(&collection->state, &settings->fleet, notifier, err)) return -1;
    if (sensor_table_list(&collection->sensor_table, &settings->fleet.expected_sensors))
        return error_set(err, "out of memory for --sensors; lower --memory");
    if (ingest_open(&collector->ingest, collection, err) ||
        reporter_open(&collector->reporter, collection, outputs, err))
        return -1;
    collector->opened_ns = clock_monotonic_ns();
    return 0;
}

void collector_free(struct collector *collector) {
    if (!collector) return;
    broker_close(collector->broker);
    if (collector->has_library) broker_library_close();
    reporter_free(collector->reporter);
    ingest_close(collector->ingest);
    sensor_table_release(&collector->collection.sensor_table);
    state_close(&collector->collection.state);
    free(collector);
}

static void disconnect(struct collector *collector, const struct error *why) {
    broker_close(collector->broker);
    collector->broker = NULL;
    collector->collection.counters->is_connected = false;
    if (!collector->absence.text[0])
        notify(collector->collection.notifier, NOTICE_WARNING, "%s (trying again)", why->text);
    collector->absence = *why;
}

/* The default folder goes by the server's address alone, and what another stream held there is no guide. */
static int note_stream(struct collector *collector, const struct subscription *subscription,
                       struct error *err) {
    struct journal *journal = collector->collection.state.journal;
    struct journal_place *place = journal_place(journal);
    int64_t created_ns = broker_facts(collector->broker)->stream_created_ns;
    if (place->stream_created_ns == created_ns) return 0;
    place->stream_created_ns = created_ns;
    bool starts_afresh =
        subscription->is_new && !collector->was_connected && !collector->collection.settings->fleet.state_dir;
    return starts_afresh ? journal_forget(journal, err) : journal_commit(journal, err);
}

static int connect_and_subscribe(struct collector *collector, struct error *err) {
    const struct collection *collection = &collector->collection;
    const struct fleet_settings *fleet = &collection->settings->fleet;
    struct subscription subscription;
    int status = broker_open(&collector->broker, fleet, "pairwatch collect", err);
    if (status != 0) return status;
    if (broker_subscribe(collector->broker, journal_place(collection->state.journal)->collector_id,
                         &subscription, err))
        return BROKER_AWAY;
    if (note_stream(collector, &subscription, err))
        notify(collection->notifier, NOTICE_FAILURE, "%s", err->text);

    const char *server_name = broker_facts(collector->broker)->server_name;
    if (!collector->was_connected)
        notify(collection->notifier, NOTICE_INFO, "collecting stream %s of %s %s; the state is in %s",
               fleet->nats_stream, server_name,
               subscription.is_new ? "from its start" : "from where it left off",
               collection->state.root.path);
    if (subscription.n_gone > 0)
        notify(collection->notifier, NOTICE_FAILURE,
               "%s: the stream discarded %s message%s before this collector read them; raise its limits",
               server_name, units_count(subscription.n_gone).text, units_plural(subscription.n_gone));
    collector->schedule.connected_ns = clock_monotonic_ns();
    collector->was_connected = true;
    return 0;
}

/* A server that has never answered is more likely a wrong address than an outage. */
static int try_to_connect(struct collector *collector, struct error *err) {
    int status = connect_and_subscribe(collector, err);
    if (status == 0) return 0;
    bool is_hopeless = status == BROKER_REFUSES ||
                       clock_monotonic_ns() - collector->opened_ns > FIRST_CONNECTION_MS * NS_PER_MS;
    if (!collector->was_connected && is_hopeless) return -1;
    disconnect(collector, err);
    return RETRY_MS;
}

static void note_contact(struct collector *collector) {
    if (collector->absence.text[0])
        notify(collector->collection.notifier, NOTICE_INFO, "%s: collecting again",
               broker_facts(collector->broker)->server_name);
    collector->absence.text[0] = '\0';
    collector->collection.counters->is_connected = true;
}

static void take_batch(struct collector *collector) {
    struct batch_of_messages batch;
    struct error why;
    if (broker_fetch(collector->broker, &batch, &why)) {
        disconnect(collector, &why);
        return;
    }
    note_contact(collector);
    int64_t fetched_ns = clock_monotonic_ns(), wall_ns = clock_wall_ns();
    size_t n_taken = ingest_take(collector->ingest, batch.messages, batch.n_messages);
    collector->is_drained = batch.is_last && !ingest_is_failing(collector->ingest);
    if (collector->is_drained) {
        collector->schedule.drained_ns = fetched_ns;
        collector->schedule.wall_ns = wall_ns;
        collector->may_have_round = true;
    }
    if (broker_acknowledge(collector->broker, n_taken, &why)) disconnect(collector, &why);
}

static void tell_of_fullness(struct collector *collector) {
    if (!collector->has_told_of_fullness)
        notify(collector->collection.notifier, NOTICE_WARNING,
               "%s: no more windows can wait there, so the oldest are reported without their late sensors; "
               "raise --state-size, or make room on its disk",
               collector->collection.state.root.path);
    collector->has_told_of_fullness = true;
}

/* Returns 1 if it reported anything. */
static int report_next_round(struct collector *collector, bool is_last_call, struct error *err) {
    const struct sensor_table *sensor_table = &collector->collection.sensor_table;
    struct schedule *schedule = &collector->schedule;
    struct round round;
    bool is_full = ingest_is_full(collector->ingest);
    if (sensor_table->n_waiting == 0 || !(collector->may_have_round || is_full || is_last_call)) return 0;
    int status = reporter_consult(collector->reporter, &schedule->tick_seconds, err);
    if (status != 0) return status;
    collector->may_have_round =
        !is_last_call && schedule->drained_ns > 0 && schedule_next_round(schedule, sensor_table, &round);
    if (!collector->may_have_round) {
        if (!(is_full || is_last_call) ||
            !sensor_table_find_round(sensor_table, schedule->tick_seconds, 0, &round))
            return 0;
        if (!is_last_call) tell_of_fullness(collector);
    }
    return reporter_report(collector->reporter, round, err) ? -1 : 1;
}

int collector_step(struct collector *collector, struct error *err) {
    struct collection *collection = &collector->collection;
    collection->counters->waiting = collection->sensor_table.n_waiting;
    collection->counters->waiting_bytes = collection->sensor_table.waiting_bytes;
    switch (reporter_settle(collector->reporter)) {
    case OUTPUTS_GONE: return COLLECTOR_OUTPUTS_ARE_GONE;
    case OUTPUTS_STALLED: return RETRY_MS;
    case OUTPUTS_DELIVERED: break;
    }
    int status = report_next_round(collector, false, err);
    if (status < 0) return -1;
    /* A disk that failed may have room again after one round, which only another try shows. */
    if (status > 0 && !ingest_is_failing(collector->ingest)) return 0;
    if (status > 0 && reporter_settle(collector->reporter) != OUTPUTS_DELIVERED) return 0;
    if (!collector->broker) return try_to_connect(collector, err);
    take_batch(collector);
    return !collector->broker || ingest_is_failing(collector->ingest) ? RETRY_MS : 0;
}

static void read_to_the_end(struct collector *collector) {
    int64_t deadline_ns = clock_deadline_ns(LAST_READING_MS);
    while (collector->broker && !ingest_is_full(collector->ingest) && clock_monotonic_ns() < deadline_ns) {
        take_batch(collector);
        if (collector->is_drained) return;
    }
}

int collector_stop(struct collector *collector, struct error *err) {
    const struct collection *collection = &collector->collection;
    if (!collector->was_connected)
        return collector->absence.text[0] ? error_set(err, "%s", collector->absence.text) : 0;
    if (reporter_settle(collector->reporter) == OUTPUTS_DELIVERED) read_to_the_end(collector);
    if (!collector->is_drained) {
        notify(collection->notifier, NOTICE_WARNING,
               "the stream was not read to its end, so the open windows stay in %s; "
               "run collect again for them",
               collection->state.root.path);
        return 0;
    }
    int status = 1;
    while (status > 0 && reporter_settle(collector->reporter) == OUTPUTS_DELIVERED)
        status = report_next_round(collector, true, err);
    if (status != 0) return MIN_OF(status, 0);
    reporter_finish(collector->reporter);
    reporter_settle(collector->reporter);
    return 0;
}
