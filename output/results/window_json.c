#include "output/results/results.h"

#include "base/units.h"
#include "output/record.h"

static void add_tops(struct buffer *out, const struct window_summary *window) {
    struct record json = {.out = out, .syntax = RECORD_JSON};
    record_open(json, "top_ports", "[");
    for (size_t i = 0; i < window->n_top_services; i++) {
        char port[SERVICE_TEXT_BYTES];
        service_format(window->top_services[i].service, port);
        record_open(json, NULL, "{");
        record_word(json, "port", port);
        record_number(json, "packets", window->top_services[i].packets);
        record_close(json, "},");
    }
    record_close(json, "],");
    record_open(json, "top_talkers", "[");
    for (size_t i = 0; i < window->n_top_talkers; i++) {
        record_open(json, NULL, "{");
        record_prefix(json, "address", &window->top_talkers[i].address);
        record_number(json, "packets", window->top_talkers[i].packets);
        record_close(json, "},");
    }
    record_close(json, "],");
}

static void add_exports(struct buffer *out, const struct decode_counters *decoded) {
    struct record json = {.out = out, .syntax = RECORD_JSON};
    record_number(json, "flow_records", decoded->exports[EXPORT_RECORDS]);
    record_number(record_if(json, decoded->sampling > 1), "sampling", decoded->sampling);
    if (!decode_counters_have_exports(decoded)) return;
    record_open(json, "exports", "{");
    for (enum export_count count = EXPORT_DATAGRAMS; count < N_EXPORT_COUNTS; count++)
        record_number(json, export_count_name(count), decoded->exports[count]);
    record_close(json, "},");
}

static void add_sensors(struct buffer *out, const struct sensor_presence *presence) {
    struct record json = {.out = out, .syntax = RECORD_JSON};
    record_number(json, "sensors", presence->n_sensors);
    record_open(json, "missing", "[");
    for (size_t i = 0; i < presence->n_missing; i++) record_text(json, NULL, presence->missing[i]);
    record_close(json, "],");
    record_flag(json, "supplement", presence->is_supplement);
}

void window_json_add(struct buffer *out, const struct report *report) {
    const struct window_summary *window = &report->window;
    const struct packet_counters *counters = &window->counters;
    struct record json = {.out = out, .syntax = RECORD_JSON};
    record_open(json, NULL, "{");
    record_word(json, "type", "window");
    record_word(json, "start", units_timestamp(window->start_seconds).text);
    record_word(json, "end", units_timestamp(window->end_seconds).text);
    record_number(json, "packets", counters->decoded.packets);
    record_number(json, "ip_packets", counters->decoded.ip_packets);
    record_number(json, "counted", counters->counted);
    record_number(json, "sources", window->sources.addresses);
    record_number(json, "destinations", window->destinations.addresses);
    record_number(json, "pairs", window->pairs);
    record_number(json, "scanner_floor", window->sources.floor);
    record_number(json, "hot_floor", window->destinations.floor);
    record_number(json, "dropped", counters->dropped);
    record_number(json, "late", counters->late);
    record_open(json, "skipped", "{");
    for (enum skip_reason reason = 0; reason < N_SKIP_REASONS; reason++) {
        uint64_t n_skipped = counters->decoded.skipped[reason];
        record_number(record_if(json, n_skipped > 0), skip_reason_name(reason), n_skipped);
    }
    record_close(json, "},");
    record_number(json, "bytes", counters->decoded.wire_bytes);
    record_word(json, "window", units_window(window->length_seconds).text);
    record_number(json, "scanner_threshold", window->sources.threshold);
    record_number(json, "hot_threshold", window->destinations.threshold);
    record_number(json, "excused", window->sources.excused + window->destinations.excused);
    record_flag(json, "one_way", window->one_way);
    add_tops(out, window);
    if (report->sensor_presence) add_sensors(out, report->sensor_presence);
    add_exports(out, &counters->decoded);
    record_close(json, "}\n");
}
