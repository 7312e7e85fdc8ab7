#include "output/page/page.h"

#include "base/units.h"
#include "output/finding_fields.h"
#include "output/record.h"
#include "output/summary/hints.h"
#include "output/summary/wording.h"

enum { INPUTS_NAMED_MAX = 3 };

static uint64_t since_epoch(int64_t seconds) {
    return (uint64_t)MAX_OF(seconds, 0);
}

void page_add_verdict(struct buffer *out, const struct run_summary *summary,
                      const struct ranking_list *list) {
    if (summary->totals.n_windows > 0 || list->n_rows > 0)
        wording_add_verdict(out, list);
    else
        buffer_add(out, summary->has_ended ? "No packets" : "No findings yet");
}

static void add_run(struct record json, const struct settings *settings) {
    const struct text_list *inputs =
        settings->command == COMMAND_LIVE ? &settings->live.interfaces : &settings->paths;
    /* The operand of `collect` is a URL, which may hold a password. */
    size_t n_inputs = settings->command == COMMAND_COLLECT ? 0 : inputs->n;
    record_text(json, "version", PAIRWATCH_VERSION);
    record_number(json, "n_inputs", n_inputs);
    record_open(json, "inputs", "[");
    for (size_t i = 0; i < MIN_OF(n_inputs, INPUTS_NAMED_MAX); i++) record_text(json, NULL, inputs->items[i]);
    record_close(json, "],");
    record_open(json, "lengths", "[");
    for (size_t i = 0; i < settings->detect.windows.n; i++)
        record_text(json, NULL, units_window(settings->detect.windows.seconds[i]).text);
    record_close(json, "],");
}

static void add_totals(struct record json, const struct run_totals *totals) {
    const struct packet_counters *counters = &totals->counters;
    record_number(json, "n_windows", totals->n_windows);
    record_number(json, "packets", counters->decoded.packets);
    record_number(json, "bytes", counters->decoded.wire_bytes);
    record_number(json, "counted", counters->counted);
    record_number(json, "dropped", counters->dropped);
    record_number(json, "late", counters->late);
    record_number(json, "skipped", run_totals_skipped(totals));
    record_open(json, "skip_reasons", "\"");
    wording_add_skipped(json.out, &counters->decoded);
    buffer_add(json.out, "\",");
    record_open(json, "span", "\"");
    if (totals->counters.last_ns != 0) wording_add_span(json.out, totals);
    buffer_add(json.out, "\",");
}

static void add_top_list(struct record json, const char *key, const struct top_list *top, size_t n_most) {
    record_open(json, key, "[");
    for (size_t i = 0; i < MIN_OF(top->n, n_most); i++) {
        record_open(json, NULL, "[");
        record_text(json, NULL, top->entries[i].name);
        record_number(json, NULL, top->entries[i].count);
        record_close(json, "],");
    }
    record_close(json, "],");
}

static void add_side(struct record json, const char *key, const struct side_totals *side,
                     const struct top_list *unreported) {
    record_open(json, key, "{");
    record_open(json, "threshold", "\"");
    wording_add_threshold(json.out, side);
    buffer_add(json.out, "\",");
    record_number(json, "floor", side->floor);
    record_number(json, "excused", side->excused);
    add_top_list(json, "runners_up", unreported, RUNNERS_UP_MAX);
    record_close(json, "},");
}

static void add_hints(struct record json, const struct run_totals *totals, const struct settings *settings) {
    struct error message;
    record_open(json, "hints", "[");
    for (enum hint hint = 0; hint < N_HINTS; hint++)
        if (hint != HINT_SOME_SKIPPED && hint_describe(hint, totals, settings, &message))
            record_text(json, NULL, message.text);
    record_close(json, "],");
}

static void add_timeline(struct record json, const struct timeline *timeline) {
    record_number(json, "bar_seconds", (uint64_t)timeline->bar_seconds);
    record_open(json, "bars", "[");
    for (const struct timeline_bar *bar = timeline->bars; bar < timeline->bars + timeline->n_bars; bar++) {
        record_open(json, NULL, "{");
        record_number(json, "start", since_epoch(bar->start_seconds));
        record_number(json, "packets", bar->packets);
        record_number(json, "sources", bar->sources);
        record_number(json, "findings", bar->findings);
        record_number(json, "dropped", bar->dropped);
        record_number(json, "floor", bar->floor);
        record_close(json, "},");
    }
    record_close(json, "],");
}

static void add_types(struct record json, const struct ranking_list *list) {
    record_open(json, "types", "[");
    for (const struct finding_type_info *type = finding_types; type < finding_types + N_FINDING_TYPES;
         type++) {
        record_open(json, NULL, "{");
        record_text(json, "name", type->name);
        record_text(json, "many", type->many);
        record_text(json, "meaning", type->meaning);
        record_text(json, "verb", type->verb);
        record_text(json, "peer", type->peer);
        record_text(json, "peers", type->peers);
        record_number(json, "hue", type->hue);
        record_number(json, "severity", type->severity);
        record_flag(json, "is_attacker", type->side == SIDE_ATTACKER);
        record_number(json, "n_rows", list->n_by_type[type - finding_types]);
        record_close(json, "},");
    }
    record_close(json, "],");
}

static void add_left_out(struct record json, const struct ranking_list *list) {
    record_number(json, "n_left_out", list->n_left_out);
    record_open(json, "left_out_areas", "[");
    for (size_t family = 0; family < N_FAMILIES && list->n_left_out > 0; family++) {
        const uint8_t *bits = list->left_out_areas->bits[family];
        size_t n_bytes = sizeof list->left_out_areas->bits[family];
        while (n_bytes > 0 && bits[n_bytes - 1] == 0) n_bytes--;
        record_open(json, NULL, "\"");
        for (size_t i = 0; i < n_bytes; i++) buffer_printf(json.out, "%02x", bits[i]);
        buffer_add(json.out, "\",");
    }
    record_close(json, "],");
}

static void add_history(struct record json, const struct ranking_row *row) {
    size_t n_windows = RANKING_HISTORY_WINDOWS;
    while (n_windows > 0 && row->history[n_windows - 1] == 0) n_windows--;
    record_open(json, NULL, "[");
    for (size_t age = 0; age < n_windows && row->n_windows > 0; age++)
        record_number(json, NULL, row->history[age]);
    record_close(json, "],");
}

/* A row is a list of values, since an object would double the page. `fields` has their names. */
static void add_rows(struct record json, const struct ranking *ranking, const struct ranking_list *list,
                     const struct settings *settings) {
    record_open(json, "fields", "\"windows,window,history,open_peers,");
    finding_add_names(json.out);
    buffer_add(json.out, "\",");
    record_open(json, "findings", "[");
    for (size_t i = 0; i < list->n_rows; i++) {
        const struct ranking_row *row = list->rows[i], *open = ranking_open_row(ranking, row);
        struct finding_context context = finding_context_of_row(row, settings);
        struct finding peak = ranking_peak_so_far(row, open);
        record_open(json, NULL, "\n[");
        record_number(json, NULL, row->n_windows);
        record_word(json, NULL, units_window(row->length_seconds).text);
        add_history(json, row);
        record_number(json, NULL, open ? open->peak.peers : 0);
        finding_add_fields(json.out, RECORD_VALUES, &peak, &context);
        record_close(json, "],");
    }
    record_close(json, "],");
}

void page_add_data(struct buffer *out, const struct run_summary *summary, const struct ranking_list *list,
                   const struct settings *settings) {
    const char *ending = summary->totals.is_incomplete ? "incomplete" : "ended";
    struct record json = {.out = out, .syntax = RECORD_JSON};
    record_open(json, NULL, "{");
    record_word(json, "state", summary->has_ended ? ending : "going");
    record_open(json, "verdict", "\"");
    page_add_verdict(out, summary, list);
    buffer_add(out, "\",");
    add_run(json, settings);
    add_totals(json, &summary->totals);
    add_side(json, "sources", &summary->totals.sources, &summary->unreported_sources);
    add_side(json, "destinations", &summary->totals.destinations, &summary->unreported_destinations);
    add_hints(json, &summary->totals, settings);
    add_top_list(json, "ports", &summary->ports, TOP_MAX);
    add_top_list(json, "talkers", &summary->talkers, TOP_MAX);
    add_timeline(json, &summary->timeline);
    add_types(json, list);
    add_left_out(json, list);
    add_rows(json, summary->ranking, list, settings);
    record_close(json, "}");
}
