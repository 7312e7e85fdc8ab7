#include "output/results/json.h"

#include "base/units.h"

/* The fields that all objects of one window share, formatted once. */
struct span_fields {
    char text[sizeof ",'start':'2026-01-01T00:00:00Z','end':'2026-01-01T00:05:00Z'"];
};

static struct span_fields span_fields(const struct window_summary *window) {
    struct span_fields span;
    char *at = stpcpy(stpcpy(span.text, ",\"start\":\""), units_timestamp(window->start_seconds).text);
    at = stpcpy(stpcpy(at, "\",\"end\":\""), units_timestamp(window->end_seconds).text);
    stpcpy(at, "\"");
    return span;
}

ALWAYS_INLINE void add_flag(struct buffer *out, const char *key, bool flag) {
    buffer_add(out, ",\"");
    buffer_add(out, key);
    if (flag)
        buffer_add(out, "\":true");
    else
        buffer_add(out, "\":false");
}

static void add_finding(struct buffer *out, const struct finding *finding, const struct span_fields *span,
                        bool final) {
    buffer_add(out, "{\"type\":\"");
    buffer_add(out, finding_type_name(finding->type));
    buffer_add(out, "\",\"address\":\"");
    buffer_add_prefix(out, &finding->address);
    buffer_add(out, "\"");
    buffer_add_bytes(out, span->text, sizeof span->text - 1);
    add_flag(out, "final", final);
    json_add_field(out, "peers", finding->peers);
    json_add_field(out, "peers_min", finding->peers_min);
    json_add_field(out, "peers_max", finding->peers_max);
    add_flag(out, "exact", finding->exact);
    json_add_field(out, "packets", finding->packets);
    json_add_field(out, "bytes", finding->bytes);
    buffer_add(out, ",\"ports\":[");
    if (finding->n_services > 0) {
        buffer_add(out, "\"");
        buffer_add_services(out, finding->services, finding->n_services, "\",\"");
        buffer_add(out, "\"");
    }
    buffer_add(out, "]");
    if (finding->tool != TOOL_NONE) {
        buffer_add(out, ",\"tool\":\"");
        buffer_add(out, tool_name(finding->tool));
        buffer_add(out, "\"");
    }
    add_flag(out, "new", finding->is_new);
    buffer_add(out, "}\n");
}

void json_add_findings(struct buffer *out, const struct report *report, size_t first, size_t n) {
    struct span_fields span = span_fields(&report->window);
    for (size_t i = first; i < first + n; i++) add_finding(out, &report->findings[i], &span, report->final);
}

static void add_skipped(struct buffer *out, const uint64_t skipped[static N_SKIP_REASONS]) {
    const char *separator = "";
    buffer_add(out, ",\"skipped\":{");
    for (enum skip_reason reason = 0; reason < N_SKIP_REASONS; reason++) {
        if (skipped[reason] == 0) continue;
        buffer_add(out, separator);
        buffer_add_json_string(out, skip_reason_name(reason));
        buffer_add(out, ":");
        buffer_add_number(out, skipped[reason]);
        separator = ",";
    }
    buffer_add(out, "}");
}

static void add_tops(struct buffer *out, const struct window_summary *window) {
    buffer_add(out, ",\"top_ports\":[");
    for (size_t i = 0; i < window->n_top_services; i++) {
        buffer_add(out, i > 0 ? ",{\"port\":\"" : "{\"port\":\"");
        buffer_add_services(out, &window->top_services[i].service, 1, "");
        buffer_add(out, "\"");
        json_add_field(out, "packets", window->top_services[i].packets);
        buffer_add(out, "}");
    }
    buffer_add(out, "],\"top_talkers\":[");
    for (size_t i = 0; i < window->n_top_talkers; i++) {
        buffer_add(out, i > 0 ? ",{\"address\":\"" : "{\"address\":\"");
        buffer_add_prefix(out, &window->top_talkers[i].address);
        buffer_add(out, "\"");
        json_add_field(out, "packets", window->top_talkers[i].packets);
        buffer_add(out, "}");
    }
    buffer_add(out, "]");
}

static void add_sensor_presence(struct buffer *out, const struct sensor_presence *sensor_presence) {
    json_add_field(out, "sensors", sensor_presence->n_sensors);
    buffer_add(out, ",\"missing\":[");
    for (size_t i = 0; i < sensor_presence->n_missing; i++) {
        if (i > 0) buffer_add(out, ",");
        buffer_add_json_string(out, sensor_presence->missing[i]);
    }
    buffer_add(out, "]");
    add_flag(out, "supplement", sensor_presence->is_supplement);
}

void json_add_window(struct buffer *out, const struct report *report) {
    const struct window_summary *window = &report->window;
    const struct packet_counters *counters = &window->counters;
    buffer_add(out, "{\"type\":\"window\"");
    buffer_add(out, span_fields(window).text);
    json_add_field(out, "packets", counters->decoded.packets);
    json_add_field(out, "ip_packets", counters->decoded.ip_packets);
    json_add_field(out, "counted", counters->counted);
    json_add_field(out, "sources", window->sources.addresses);
    json_add_field(out, "destinations", window->destinations.addresses);
    json_add_field(out, "pairs", window->pairs);
    json_add_field(out, "scanner_floor", window->sources.floor);
    json_add_field(out, "hot_floor", window->destinations.floor);
    json_add_field(out, "dropped", counters->dropped);
    json_add_field(out, "late", counters->late);
    add_skipped(out, counters->decoded.skipped);
    json_add_field(out, "bytes", counters->decoded.wire_bytes);
    buffer_add(out, ",\"window\":");
    buffer_add_json_string(out, units_window(window->length_seconds).text);
    json_add_field(out, "scanner_threshold", window->sources.threshold);
    json_add_field(out, "hot_threshold", window->destinations.threshold);
    json_add_field(out, "excused", window->sources.excused + window->destinations.excused);
    add_flag(out, "one_way", window->one_way);
    add_tops(out, window);
    if (report->sensor_presence) add_sensor_presence(out, report->sensor_presence);
    buffer_add(out, "}\n");
}
