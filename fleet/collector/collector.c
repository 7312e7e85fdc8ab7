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
    struct stop_check stop_check;
    int64_t stop_deadline_ns; /* 0 until the run is to end. */
    struct broker_client client;
    struct broker *broker;
    struct error last_failure; /* Why there is no connection; empty if there is one. */
    int64_t opened_ns;
    bool has_library, was_connected, is_drained, has_warned_of_full_state;
    bool may_have_interval; /* Something has changed since the last search for one. */
};

static int64_t begin_stopping(struct collector *collector) {
    if (collector->stop_deadline_ns == 0) collector->stop_deadline_ns = clock_deadline_ns(LAST_READING_MS);
    return collector->stop_deadline_ns;
}

static bool keeps_waiting(void *context) {
    struct collector *collector = context;
    bool is_stopping = collector->stop_check.is_stopping(collector->stop_check.context);
    if (!is_stopping && collector->stop_deadline_ns == 0) return true;
    return clock_monotonic_ns() < begin_stopping(collector);
}

int collector_open(struct collector **out, const struct settings *settings, struct outputs *outputs,
                   struct stop_check stop_check, const struct notifier *notifier, struct error *err) {
    struct collector *collector = *out = calloc(1, sizeof *collector);
    if (!collector) return error_set(err, "out of memory; lower --memory");
    struct collection *collection = &collector->collection;
    *collection = (struct collection){
        .settings = settings, .notifier = notifier, .counters = outputs_fleet_counters(outputs)};
    collector->stop_check = stop_check;
    collector->client = (struct broker_client){.keeps_waiting = keeps_waiting, .context = collector};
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
    if (!collector->last_failure.text[0])
        notify(collector->collection.notifier, NOTICE_WARNING, "%s%s", why->text,
               collector->stop_deadline_ns == 0 ? " (trying again)" : "");
    collector->last_failure = *why;
}

/* The default folder is named for the server alone, so its journal may be that of an earlier stream. */
static int note_stream(struct collector *collector, const struct subscription *subscription,
                       struct error *err) {
    struct journal *journal = collector->collection.state.journal;
    struct journal_checkpoint *checkpoint = journal_checkpoint(journal);
    int64_t created_ns = broker_info(collector->broker)->stream_created_ns;
    if (checkpoint->stream_created_ns == created_ns) return 0;
    checkpoint->stream_created_ns = created_ns;
    bool starts_afresh =
        subscription->is_new && !collector->was_connected && !collector->collection.settings->fleet.state_dir;
    return starts_afresh ? journal_forget(journal, err) : journal_commit(journal, err);
}

static int connect_and_subscribe(struct collector *collector, struct error *err) {
    const struct collection *collection = &collector->collection;
    const struct fleet_settings *fleet = &collection->settings->fleet;
    struct subscription subscription;
    int status = broker_open(&collector->broker, fleet, &collector->client, err);
    if (status != 0) return status;
    if (broker_subscribe(collector->broker, journal_checkpoint(collection->state.journal)->collector_id,
                         &subscription, err))
        return BROKER_UNREACHABLE;
    if (note_stream(collector, &subscription, err))
        notify(collection->notifier, NOTICE_FAILURE, "%s", err->text);

    const char *server_name = broker_info(collector->broker)->server_name;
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
    bool gives_up = status == BROKER_REFUSED ||
                    clock_monotonic_ns() - collector->opened_ns > FIRST_CONNECTION_MS * NS_PER_MS;
    if (!collector->was_connected && gives_up) return -1;
    disconnect(collector, err);
    return RETRY_MS;
}

static void note_contact(struct collector *collector) {
    if (collector->last_failure.text[0])
        notify(collector->collection.notifier, NOTICE_INFO, "%s: collecting again",
               broker_info(collector->broker)->server_name);
    collector->last_failure.text[0] = '\0';
    collector->collection.counters->is_connected = true;
}

static void take_batch(struct collector *collector) {
    struct message_batch batch;
    struct error why;
    if (broker_fetch(collector->broker, &batch, &why)) {
        if (batch.was_cut_short) collector->is_drained = false;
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
        collector->may_have_interval = true;
    }
    if (broker_acknowledge(collector->broker, n_taken, &why)) disconnect(collector, &why);
}

static void warn_of_full_state(struct collector *collector) {
    if (!collector->has_warned_of_full_state)
        notify(collector->collection.notifier, NOTICE_WARNING,
               "%s: no more windows can wait there, so the oldest are reported without their late sensors; "
               "raise --state-size, or make room on its disk",
               collector->collection.state.root.path);
    collector->has_warned_of_full_state = true;
}

/* Returns 1 if it reported anything. */
static int report_next_interval(struct collector *collector, bool is_stopping, struct error *err) {
    const struct sensor_table *table = &collector->collection.sensor_table;
    struct schedule *schedule = &collector->schedule;
    struct interval interval;
    bool is_full = ingest_is_full(collector->ingest);
    if (table->n_waiting == 0 || !(collector->may_have_interval || is_full || is_stopping)) return 0;
    int status = reporter_update_model(collector->reporter, &schedule->tick_seconds, err);
    if (status != 0) return status;
    collector->may_have_interval =
        !is_stopping && schedule->drained_ns > 0 && schedule_next_interval(schedule, table, &interval);
    if (!collector->may_have_interval) {
        if (!(is_full || is_stopping) ||
            !sensor_table_find_interval(table, schedule->tick_seconds, 0, &interval))
            return 0;
        if (!is_stopping) warn_of_full_state(collector);
    }
    return reporter_report(collector->reporter, interval, err) ? -1 : 1;
}

int collector_step(struct collector *collector, struct error *err) {
    struct collection *collection = &collector->collection;
    collection->counters->waiting = collection->sensor_table.n_waiting;
    collection->counters->waiting_bytes = collection->sensor_table.waiting_bytes;
    switch (reporter_commit(collector->reporter)) {
    case OUTPUTS_GONE: return COLLECTOR_OUTPUTS_ARE_GONE;
    case OUTPUTS_STALLED: return RETRY_MS;
    case OUTPUTS_DELIVERED: break;
    }
    int status = report_next_interval(collector, false, err);
    if (status < 0) return -1;
    /* A disk that failed may have room again after one interval, which only another try shows. */
    if (status > 0 && !ingest_is_failing(collector->ingest)) return 0;
    if (status > 0 && reporter_commit(collector->reporter) != OUTPUTS_DELIVERED) return 0;
    if (!collector->broker) return try_to_connect(collector, err);
    take_batch(collector);
    return !collector->broker || ingest_is_failing(collector->ingest) ? RETRY_MS : 0;
}

static void read_to_the_end(struct collector *collector) {
    int64_t deadline_ns = begin_stopping(collector);
    while (collector->broker && !ingest_is_full(collector->ingest) && clock_monotonic_ns() < deadline_ns) {
        take_batch(collector);
        if (collector->is_drained) return;
    }
}

int collector_stop(struct collector *collector, struct error *err) {
    const struct collection *collection = &collector->collection;
    if (!collector->was_connected)
        return collector->last_failure.text[0] ? error_set(err, "%s", collector->last_failure.text) : 0;
    if (reporter_commit(collector->reporter) == OUTPUTS_DELIVERED) read_to_the_end(collector);
    if (!collector->is_drained) {
        notify(collection->notifier, NOTICE_WARNING,
               "the stream was not read to its end, so the open windows stay in %s; "
               "run collect again for them",
               collection->state.root.path);
        return 0;
    }
    int status = 1;
    while (status > 0 && reporter_commit(collector->reporter) == OUTPUTS_DELIVERED)
        status = report_next_interval(collector, true, err);
    if (status != 0) return MIN_OF(status, 0);
    reporter_finish(collector->reporter);
    reporter_commit(collector->reporter);
    return 0;
}
