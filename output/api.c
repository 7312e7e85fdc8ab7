#include "output/api.h"

#include "base/clock.h"
#include "output/finding_fields.h"
#include "output/record.h"

static void add_rows(struct record json, struct ranking_list list, const struct settings *settings) {
    for (size_t i = 0; i < list.n_rows; i++) {
        const struct ranking_row *row = list.rows[i];
        struct finding_context context = finding_context_of_row(row, settings);
        record_open(json, NULL, "\n{");
        finding_add_fields(json.out, RECORD_JSON, &row->peak, &context);
        record_word(json, "window", units_window(row->length_seconds).text);
        record_number(json, "windows", row->n_windows);
        record_close(json, "},");
    }
}

static void add_findings(struct buffer *out, const struct run_summary *summary,
                         const struct settings *settings) {
    struct record json = {.out = out, .syntax = RECORD_JSON};
    record_open(json, NULL, "[");
    add_rows(json, ranking_sort(summary->ranking, ROWS_OPEN), settings);
    add_rows(json, ranking_sort(summary->ranking, ROWS_CLOSED), settings);
    record_close(json, "]\n");
}

void api_render_findings(void *context, struct buffer *out) {
    outputs_render(context, add_findings, out);
}

static void add_links(struct record json, const struct metrics *metrics) {
    record_open(json, "interfaces", "[");
    for (size_t i = 0; i < metrics->links.n; i++) {
        record_open(json, NULL, "{");
        record_text(json, "name", metrics->links.items[i].name);
        record_flag(json, "up", metrics->links.items[i].is_up);
        record_number(json, "packets", metrics->links.items[i].packets);
        record_close(json, "},");
    }
    record_close(json, "],");
}

static void add_rates(struct record json, const struct rates *rates) {
    record_open(json, "rates", "[");
    for (const struct rate *rate = rates->samples; rate < rates->samples + rates->n_samples; rate++) {
        record_open(json, NULL, "{");
        record_number(json, "packets", rate->packets);
        record_number(json, "bits", rate->bits);
        record_number(json, "dropped", rate->dropped);
        record_close(json, "},");
    }
    record_close(json, "],");
}

static void add_fleet(struct record json, const struct fleet_counters *fleet, enum command command) {
    struct record of_collector = record_if(json, command == COMMAND_COLLECT);
    record_flag(json, "nats_up", fleet->is_connected);
    record_number(json, "waiting", fleet->waiting);
    record_number(of_collector, "sensors", fleet->sensors_present);
    record_number(of_collector, "sensors_missing", fleet->sensors_missing);
}

/* In the open window or the last: a floor peaks as its window closes. */
static void add_floors(struct record json, const struct metrics *metrics,
                       const struct detect_settings *settings) {
    uint64_t scanner = MAX_OF(metrics->status.scanner_floor, metrics->sources.floor);
    uint64_t hot = MAX_OF(metrics->status.hot_floor, metrics->destinations.floor);
    bool is_fixed = settings->gamma == 0;
    uint64_t scanner_threshold = is_fixed ? settings->scanner_threshold : metrics->sources.threshold;
    uint64_t hot_threshold = is_fixed ? settings->hot_threshold : metrics->destinations.threshold;
    record_number(json, "scanner_floor", scanner);
    record_number(json, "hot_floor", hot);
    record_flag(json, "memory_is_short",
                (scanner_threshold > 0 && scanner >= scanner_threshold) ||
                    (hot_threshold > 0 && hot >= hot_threshold));
}

static void add_faults(struct record json, struct outputs *outputs) {
    record_open(json, "output_faults", "[");
    for (struct sink **sink = outputs->sinks; *sink; sink++)
        if ((*sink)->ops->fault) record_word(json, NULL, (*sink)->ops->fault(*sink));
    record_close(json, "],");
}

void api_render_status(void *context, struct buffer *out) {
    struct outputs *outputs = context;
    struct record json = {.out = out, .syntax = RECORD_JSON};
    pthread_mutex_lock(&outputs->lock);
    const struct metrics *metrics = &outputs->metrics;
    const struct run_totals *totals = &outputs->summary.totals;
    const struct packet_counters *counters =
        outputs->settings->command == COMMAND_LIVE ? &metrics->status.counters : &totals->counters;
    record_open(json, NULL, "{");
    record_word(json, "version", PAIRWATCH_VERSION);
    record_word(json, "command", command_describe(outputs->settings->command)->name);
    record_word(json, "started", units_timestamp(outputs->started_seconds).text);
    record_word(json, "time", units_timestamp(clock_wall_ns() / NS_PER_SECOND).text);
    record_number(json, "packets", counters->decoded.packets);
    record_number(json, "bytes", counters->decoded.wire_bytes);
    record_number(json, "ip_packets", counters->decoded.ip_packets);
    record_number(json, "counted", counters->counted);
    record_number(json, "dropped", counters->dropped);
    record_number(json, "late", counters->late);
    record_number(json, "windows", totals->n_windows);
    record_word(record_if(json, totals->n_windows), "last_window_end",
                units_timestamp(metrics->window_end_seconds).text);
    record_flag(json, "last_reload_successful", !metrics->has_last_reload_failed);
    add_floors(json, metrics, &outputs->settings->detect);
    add_links(json, metrics);
    add_rates(json, &metrics->rates);
    add_faults(json, outputs);
    if (outputs->settings->fleet.servers.n > 0) add_fleet(json, &metrics->fleet, outputs->settings->command);
    pthread_mutex_unlock(&outputs->lock);
    record_close(json, "}\n");
}
