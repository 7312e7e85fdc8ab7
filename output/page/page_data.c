#include "output/page/page_data.h"

#include "base/units.h"
#include "output/results/json.h"
#include "output/summary/hints.h"
#include "output/summary/wording.h"

enum { INPUTS_NAMED_MAX = 3 };

static void add_text_field(struct buffer *out, const char *key, const char *text) {
    buffer_printf(out, ",\"%s\":", key);
    buffer_add_json_string(out, text);
}

static void begin_list(struct buffer *out, const char *key) {
    buffer_printf(out, ",\"%s\":[", key);
}

/* Every item ends in a comma, and the list takes the last one back. */
static void end_list(struct buffer *out) {
    if (!out->failed && out->bytes[out->length - 1] == ',') out->length--;
    buffer_add(out, "]");
}

static void add_text_item(struct buffer *out, const char *text) {
    buffer_add_json_string(out, text);
    buffer_add(out, ",");
}

static void add_number_items(struct buffer *out, const uint64_t *numbers, size_t n) {
    for (size_t i = 0; i < n; i++) {
        buffer_add_number(out, numbers[i]);
        buffer_add(out, ",");
    }
}

static uint64_t since_epoch(int64_t seconds) {
    return (uint64_t)MAX_OF(seconds, 0);
}

static void add_run(struct buffer *out, const struct settings *settings) {
    const struct text_list *inputs =
        settings->command == COMMAND_LIVE ? &settings->live.interfaces : &settings->paths;
    /* The operand of `collect` is a URL, which may hold a password. */
    size_t n_inputs = settings->command == COMMAND_COLLECT ? 0 : inputs->n;
    add_text_field(out, "version", PAIRWATCH_VERSION);
    json_add_field(out, "n_inputs", n_inputs);
    begin_list(out, "inputs");
    for (size_t i = 0; i < MIN_OF(n_inputs, INPUTS_NAMED_MAX); i++) add_text_item(out, inputs->items[i]);
    end_list(out);
    begin_list(out, "lengths");
    for (size_t i = 0; i < settings->detect.windows.n; i++)
        add_text_item(out, units_window(settings->detect.windows.seconds[i]).text);
    end_list(out);
}

static void add_totals(struct buffer *out, const struct run_totals *totals) {
    const struct packet_counters *counters = &totals->counters;
    json_add_field(out, "n_windows", totals->n_windows);
    json_add_field(out, "packets", counters->decoded.packets);
    json_add_field(out, "bytes", counters->decoded.wire_bytes);
    json_add_field(out, "counted", counters->counted);
    json_add_field(out, "dropped", counters->dropped);
    json_add_field(out, "late", counters->late);
    json_add_field(out, "skipped", run_totals_skipped(totals));
    buffer_add(out, ",\"skip_reasons\":\"");
    wording_add_skipped(out, &counters->decoded);
    buffer_add(out, "\",\"span\":\"");
    if (totals->counters.last_ns != 0) wording_add_span(out, totals);
    buffer_add(out, "\"");
}

static void add_leaders(struct buffer *out, const char *key, const struct leaders *leaders, size_t n_most) {
    begin_list(out, key);
    for (size_t i = 0; i < MIN_OF(leaders->n, n_most); i++) {
        buffer_add(out, "[");
        add_text_item(out, leaders->list[i].name);
        buffer_add_number(out, leaders->list[i].count);
        buffer_add(out, "],");
    }
    end_list(out);
}

static void add_side(struct buffer *out, const char *key, const struct side_totals *side,
                     const struct leaders *unreported) {
    buffer_printf(out, ",\"%s\":{\"threshold\":\"", key);
    wording_add_threshold(out, side);
    buffer_add(out, "\"");
    json_add_field(out, "floor", side->floor);
    json_add_field(out, "excused", side->excused);
    add_leaders(out, "runners_up", unreported, RUNNERS_UP_MAX);
    buffer_add(out, "}");
}

static void add_hints(struct buffer *out, const struct run_totals *totals, const struct settings *settings) {
    struct error message;
    begin_list(out, "hints");
    for (enum hint hint = 0; hint < N_HINTS; hint++)
        if (hint != HINT_SOME_SKIPPED && hint_describe(hint, totals, settings, &message))
            add_text_item(out, message.text);
    end_list(out);
}

static void add_timeline(struct buffer *out, const struct timeline *timeline) {
    json_add_field(out, "bar_seconds", (uint64_t)timeline->bar_seconds);
    begin_list(out, "bars");
    for (const struct timeline_bar *bar = timeline->bars; bar < timeline->bars + timeline->n_bars; bar++) {
        buffer_add(out, "{\"start\":");
        buffer_add_number(out, since_epoch(bar->start_seconds));
        json_add_field(out, "packets", bar->packets);
        json_add_field(out, "sources", bar->sources);
        json_add_field(out, "findings", bar->findings);
        json_add_field(out, "dropped", bar->dropped);
        json_add_field(out, "floor", bar->floor);
        buffer_add(out, "},");
    }
    end_list(out);
}

static void add_types(struct buffer *out) {
    begin_list(out, "types");
    for (enum finding_type type = 0; type < N_FINDING_TYPES; type++) {
        buffer_printf(out, "{\"name\":\"%s\"", finding_type_name(type));
        add_text_field(out, "many", wording_of_type(type)->many);
        add_text_field(out, "meaning", wording_of_type(type)->meaning);
        buffer_add(out, "},");
    }
    end_list(out);
}

/* A list and not an object, which would double the page. read_finding() in data.js knows the order. */
static void add_row(struct buffer *out, const struct ranking_row *row, const char *length) {
    const struct finding *peak = &row->peak;
    const uint64_t numbers[] = {
        peak->type,
        peak->peers,
        peak->peers_min,
        peak->peers_max,
        peak->exact,
        peak->packets,
        peak->bytes,
        row->n_windows,
        since_epoch(row->start_seconds),
        since_epoch(row->end_seconds),
    };
    buffer_add(out, "\n[");
    add_number_items(out, numbers, COUNT_OF(numbers));
    buffer_add(out, "\"");
    buffer_add_prefix(out, &peak->address);
    buffer_add(out, "\",\"");
    buffer_add_services(out, peak->services, peak->n_services, " ");
    buffer_add(out, "\",");
    add_text_item(out, peak->tool == TOOL_NONE ? "" : tool_name(peak->tool));
    buffer_add_json_string(out, length);
    buffer_add(out, "],");
}

static void add_rows(struct buffer *out, const struct ranking_list *list) {
    struct unit_text length = {""};
    json_add_field(out, "n_left_out", list->n_left_out);
    begin_list(out, "findings");
    for (size_t i = 0; i < list->n_rows; i++) {
        const struct ranking_row *row = list->rows[i];
        if (i == 0 || row->length_seconds != list->rows[i - 1]->length_seconds)
            length = units_window(row->length_seconds);
        add_row(out, row, length.text);
    }
    end_list(out);
}

void page_add_data(struct buffer *out, const struct run_summary *run_summary, const struct ranking_list *list,
                   const struct settings *settings, bool has_ended) {
    const char *ending = run_summary->totals.is_incomplete ? "incomplete" : "ended";
    buffer_printf(out, "{\"state\":\"%s\"", has_ended ? ending : "going");
    add_run(out, settings);
    add_totals(out, &run_summary->totals);
    add_side(out, "sources", &run_summary->totals.sources, &run_summary->unreported_sources);
    add_side(out, "destinations", &run_summary->totals.destinations, &run_summary->unreported_destinations);
    add_hints(out, &run_summary->totals, settings);
    add_leaders(out, "ports", &run_summary->ports, TOP_MAX);
    add_leaders(out, "talkers", &run_summary->talkers, TOP_MAX);
    add_timeline(out, &run_summary->timeline);
    add_types(out);
    add_rows(out, list);
    buffer_add(out, "}");
}
