#include "output/metrics.h"

#include "base/utf8.h"

#include <inttypes.h>

void metrics_add(struct metrics *metrics, const struct report *report) {
    uint64_t *counts = report->final ? metrics->final_findings : metrics->early_findings;
    for (size_t i = 0; i < report->n_findings; i++) counts[report->findings[i].type]++;
    if (!report->final || !report->window.is_shortest) return;
    metrics->sources = report->window.sources;
    metrics->destinations = report->window.destinations;
    metrics->window_end_seconds = report->window.end_seconds;
    metrics->window_sketch_bytes = report->window.sketch_bytes;
    int64_t seconds = report->window.end_seconds - report->window.start_seconds;
    if (report->sensor_presence && !report->sensor_presence->is_supplement)
        rates_add(&metrics->rates, &report->window.counters, (double)MAX_OF(seconds, 1));
}

static void add_family(struct buffer *out, const char *name, const char *help) {
    buffer_printf(out, "# HELP pairwatch_%s %s\n# TYPE pairwatch_%s %s\n", name, help, name,
                  strstr(name, "_total") ? "counter" : "gauge");
}

void metrics_add_single(struct buffer *out, const char *name, uint64_t number, const char *help) {
    add_family(out, name, help);
    buffer_printf(out, "pairwatch_%s %" PRIu64 "\n", name, number);
}

/* The value may be any text, such as an interface's name. One that is not UTF-8 would fail the whole scrape.
 */
static void add_labelled(struct buffer *out, const char *name, const char *label, const char *value,
                         uint64_t number) {
    buffer_printf(out, "pairwatch_%s{%s=\"", name, label);
    for (size_t length; *value; value += MAX_OF(length, 1)) {
        uint32_t character;
        length = utf8_decode(value, &character);
        if (*value == '"' || *value == '\\') buffer_add(out, "\\");
        if (length == 0 || is_control_character(character))
            buffer_printf(out, "%%%02x", (unsigned char)*value);
        else
            buffer_add_bytes(out, value, length);
    }
    buffer_printf(out, "\"} %" PRIu64 "\n", number);
}

/* The first types are "scanner" and "hot", which are also the two sides of a window. */
static void add_by_type(struct buffer *out, const char *name, const uint64_t *numbers, size_t n_types,
                        const char *help) {
    add_family(out, name, help);
    for (enum finding_type type = 0; type < n_types; type++)
        add_labelled(out, name, "type", finding_type_name(type), numbers[type]);
}

static void add_packets(struct buffer *out, const struct packet_counters *counters) {
    metrics_add_single(out, "packets_total", counters->decoded.packets, "Packets captured.");
    metrics_add_single(out, "wire_bytes_total", counters->decoded.wire_bytes, "Their lengths on the wire.");
    metrics_add_single(out, "ip_packets_total", counters->decoded.ip_packets,
                       "Packets decoded as IPv4 or IPv6.");
    metrics_add_single(out, "counted_packets_total", counters->counted,
                       "IP packets that passed the address lists.");
    metrics_add_single(out, "dropped_packets_total", counters->dropped,
                       "Packets lost by the kernel or the card.");
    metrics_add_single(out, "late_packets_total", counters->late,
                       "Packets stamped outside the window that counted them.");
    add_family(out, "skipped_packets_total", "Packets that were not decoded.");
    for (enum skip_reason reason = 0; reason < N_SKIP_REASONS; reason++)
        add_labelled(out, "skipped_packets_total", "reason", skip_reason_name(reason),
                     counters->decoded.skipped[reason]);
}

static void add_exports(struct buffer *out, const struct decode_counters *decoded) {
    metrics_add_single(out, "flow_records_total", decoded->exports[EXPORT_RECORDS],
                       "Flow records and samples.");
    metrics_add_single(out, "flow_datagrams_total", decoded->exports[EXPORT_DATAGRAMS],
                       "Datagrams of flow exports.");
    add_family(out, "flow_faults_total",
               "Datagrams, sets or records that were lost or not wholly understood.");
    for (enum export_count count = EXPORT_MALFORMED; count < EXPORT_OTHER_PACKETS; count++)
        add_labelled(out, "flow_faults_total", "reason", export_count_name(count), decoded->exports[count]);
}

static void add_detection(struct buffer *out, const struct metrics *metrics, const struct run_totals *totals,
                          const struct detect_settings *settings) {
    metrics_add_single(out, "windows_total", totals->n_windows, "Shortest windows that closed with packets.");
    metrics_add_single(out, "last_window_end_timestamp_seconds",
                       (uint64_t)MAX_OF(metrics->window_end_seconds, 0), "When the last of them ended.");
    add_by_type(out, "findings_total", metrics->final_findings, N_FINDING_TYPES,
                "Findings in closed windows.");
    add_by_type(out, "early_findings_total", metrics->early_findings, N_FINDING_TYPES,
                "Findings in open windows.");

    /* A floor peaks as its window closes, which a scrape would miss. */
    uint64_t floors[] = {MAX_OF(metrics->status.scanner_floor, metrics->sources.floor),
                         MAX_OF(metrics->status.hot_floor, metrics->destinations.floor)};
    add_by_type(
        out, "floor_peers", floors, COUNT_OF(floors),
        "The most peers that an address may have lost to full memory, in the open window or the last.");
    bool is_fixed = settings->gamma == 0;
    uint64_t thresholds[] = {is_fixed ? settings->scanner_threshold : metrics->sources.threshold,
                             is_fixed ? settings->hot_threshold : metrics->destinations.threshold};
    add_by_type(out, "threshold_peers", thresholds, COUNT_OF(thresholds), "Peers that make a finding.");
}

static void add_merges(struct buffer *out, const struct live_status *status) {
    metrics_add_single(out, "merges_total", status->merges, "Merges of the cores' sketches.");
    add_family(out, "last_merge_duration_seconds", "How long the last merge took, detection included.");
    buffer_printf(out, "pairwatch_last_merge_duration_seconds %" PRId64 ".%09" PRId64 "\n",
                  status->merge_ns / NS_PER_SECOND, status->merge_ns % NS_PER_SECOND);
}

static void add_links(struct buffer *out, const struct tap_link *links, size_t n_links) {
    add_family(out, "interface_up", "0 while the interface is down or gone, or has no carrier.");
    for (size_t i = 0; i < n_links; i++)
        add_labelled(out, "interface_up", "interface", links[i].name, links[i].is_up);
    add_family(out, "interface_packets_total", "Packets received on the interface.");
    for (size_t i = 0; i < n_links; i++)
        add_labelled(out, "interface_packets_total", "interface", links[i].name, links[i].packets);
}

static void add_reloads(struct buffer *out, const struct metrics *metrics) {
    metrics_add_single(out, "reloads_total", metrics->n_reloads, "Reloads, failed ones included.");
    metrics_add_single(out, "reloads_failed_total", metrics->n_failed_reloads,
                       "Reloads that kept the old settings.");
    metrics_add_single(out, "last_reload_successful", !metrics->has_last_reload_failed,
                       "0 if the last reload failed.");
}

static void add_publishing(struct buffer *out, const struct fleet_counters *counters) {
    metrics_add_single(out, "published_windows_total", counters->published,
                       "Windows that the NATS server has stored.");
    metrics_add_single(out, "spool_windows", counters->waiting, "Windows that wait to be published.");
    metrics_add_single(out, "spool_bytes", counters->waiting_bytes, "Their size.");
    metrics_add_single(out, "spool_dropped_windows_total", counters->dropped,
                       "Windows that were dropped unpublished.");
}

static void add_collecting(struct buffer *out, const struct fleet_counters *counters) {
    metrics_add_single(out, "snapshots_merged_total", counters->merged,
                       "Snapshots of sensors that were merged.");
    metrics_add_single(out, "snapshots_late_total", counters->late,
                       "Those that came after their window was reported.");
    metrics_add_single(out, "snapshots_repeated_total", counters->repeated,
                       "Snapshots that came again, and did not count.");
    metrics_add_single(out, "snapshots_passed_over_total", counters->passed_over,
                       "Snapshots and messages that could not be used.");
    metrics_add_single(out, "snapshots_waiting", counters->waiting,
                       "Windows of sensors that wait to be reported.");
    metrics_add_single(out, "snapshots_waiting_bytes", counters->waiting_bytes, "Their size.");
    metrics_add_single(out, "sensors_present", counters->sensors_present, "Sensors in the last window.");
    metrics_add_single(out, "sensors_missing", counters->sensors_missing, "Sensors that it lacked.");
}

void metrics_render(struct buffer *out, const struct metrics *metrics, const struct run_totals *totals,
                    const struct settings *settings) {
    bool is_live = settings->command == COMMAND_LIVE;
    add_family(out, "build_info", "Always 1; the label has the version.");
    add_labelled(out, "build_info", "version", PAIRWATCH_VERSION, 1);
    const struct packet_counters *counters = is_live ? &metrics->status.counters : &totals->counters;
    add_packets(out, counters);
    if (settings->decode.reads_flows || decode_counters_have_exports(&counters->decoded))
        add_exports(out, &counters->decoded);
    add_detection(out, metrics, totals, &settings->detect);
    metrics_add_single(out, "sketch_memory_bytes",
                       is_live ? metrics->status.sketch_bytes : metrics->window_sketch_bytes,
                       "Sketch memory in use.");
    metrics_add_single(out, "sketch_memory_limit_bytes", settings->detect.memory_bytes, "Its budget.");
    if (is_live) add_merges(out, &metrics->status);
    if (is_live) add_links(out, metrics->links.items, metrics->links.n);
    add_reloads(out, metrics);
    if (settings->fleet.servers.n == 0) return;
    metrics_add_single(out, "nats_up", metrics->fleet.is_connected, "Whether the NATS server is in reach.");
    (is_live ? add_publishing : add_collecting)(out, &metrics->fleet);
}
