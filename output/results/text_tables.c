#include "output/results/text.h"

#include "base/units.h"
#include "output/owner.h"
#include "output/results/table.h"
#include "output/summary/wording.h"

#include <ctype.h>

enum { TERMINAL_ROWS_MAX = 20, DAY_SECONDS = 86400 };

/* The columns show only what tells the rows of this run apart. */
struct table_layout {
    const struct terminal *terminal;
    const struct response_settings *response;
    bool shows_length, shows_times, shows_date, shows_seconds;
};

static struct table_layout layout_for(const struct run_totals *totals, const struct settings *settings,
                                      const struct terminal *terminal) {
    const struct window_lengths *lengths = &settings->detect.windows;
    const struct packet_counters *counters = &totals->counters;
    struct table_layout layout = {
        .terminal = terminal,
        .response = &settings->response,
        .shows_length = lengths->n > 1,
        .shows_times = totals->n_windows > 1,
        .shows_date = counters->first_ns / NS_PER_SECOND / DAY_SECONDS !=
                      counters->last_ns / NS_PER_SECOND / DAY_SECONDS,
    };
    for (size_t i = 0; i < lengths->n; i++)
        layout.shows_seconds |= lengths->seconds[i] != WINDOW_ALL && lengths->seconds[i] % 60 != 0;
    return layout;
}

static void add_time_cell(struct table *table, int64_t seconds, bool is_end,
                          const struct table_layout *layout) {
    if (!layout->shows_times) {
        table_end_cell(table, "");
        return;
    }
    if (is_end && !layout->shows_seconds) seconds = (seconds + 59) / 60 * 60; /* `all` ends at any second. */
    struct unit_text time = units_date_time(seconds);
    char *clock = time.text + UNITS_CLOCK_OFFSET;
    if (!layout->shows_seconds) clock[strlen("hh:mm")] = '\0';
    if (is_end && !layout->shows_date && seconds % DAY_SECONDS == 0) {
        clock[0] = '2'; /* Without a date, the end of the day is 24:00. */
        clock[1] = '4';
    }
    table_end_cell(table, layout->shows_date ? time.text : clock);
}

static const struct table_column finding_columns[] = {
    {.heading = "ADDRESS"},
    {.heading = "PEERS", .align_right = true},
    {.heading = "IN"},
    {.heading = "PACKETS", .align_right = true},
    {.heading = "BYTES", .align_right = true, .importance = IMPORTANCE_SLIGHT},
    {.heading = "WINDOWS", .align_right = true},
    {.heading = "FROM", .importance = IMPORTANCE_USEFUL},
    {.heading = "UNTIL", .importance = IMPORTANCE_USEFUL},
    {.heading = "DETAIL"},
    {.heading = "TOOL"},
    {.heading = "OWNER", .importance = IMPORTANCE_USEFUL},
    {.heading = "LABELS"},
    {.heading = "PORTS"},
};

static void add_finding_row(struct table *table, const struct ranking_row *row,
                            const struct table_layout *layout) {
    const struct finding *peak = &row->peak;
    buffer_add_prefix(&table->cells, &peak->address);
    table_end_cell(table, "");
    if (!peak->exact) buffer_add(&table->cells, "~");
    table_end_cell(table, units_count(peak->peers).text);
    table_end_cell(table, layout->shows_length ? units_window(row->length_seconds).text : "");
    table_end_cell(table, units_count(peak->packets).text);
    table_end_cell(table, units_bytes(peak->bytes).text);
    table_end_cell(table, layout->shows_times ? units_count(row->n_windows).text : "");
    add_time_cell(table, row->start_seconds, false, layout);
    add_time_cell(table, row->end_seconds, true, layout);
    wording_add_detail(&table->cells, "", peak);
    table_end_cell(table, "");
    table_end_cell(table, peak->tool == TOOL_NONE ? "" : tool_name(peak->tool));
    struct owner owner;
    owner_look_up(&owner, peak, layout->response);
    owner_add_network(&table->cells, &owner);
    table_end_cell(table, "");
    owner_add_labels(&table->cells, &owner);
    table_end_cell(table, "");
    buffer_add_services(&table->cells, peak->services, peak->n_services, " ");
    table_end_cell(table, "");
}

static void add_heading(struct buffer *out, enum finding_type type, const struct terminal *terminal) {
    const struct finding_type_info *info = &finding_types[type];
    buffer_add(out, "\n");
    terminal_set_style(out, terminal, terminal_style_of(type));
    buffer_printf(out, "%c%s", toupper(info->many[0]), info->many + 1);
    terminal_set_style(out, terminal, STYLE_PLAIN);
    buffer_printf(out, ": %s\n", info->meaning);
}

/* Returns whether it showed an estimate. */
static bool add_finding_table(struct buffer *out, const struct ranking_row *const *rows, size_t n_rows,
                              const struct table_layout *layout) {
    bool is_cut = layout->terminal->columns > 0 && n_rows > TERMINAL_ROWS_MAX + 1, has_estimate = false;
    size_t n_shown = is_cut ? TERMINAL_ROWS_MAX : n_rows;
    struct table table = {.columns = finding_columns, .n_columns = COUNT_OF(finding_columns)};
    for (size_t i = 0; i < n_shown; i++) {
        add_finding_row(&table, rows[i], layout);
        has_estimate |= !rows[i]->peak.exact;
    }
    add_heading(out, rows[0]->peak.type, layout->terminal);
    table_finish(&table, layout->terminal, out);
    if (is_cut)
        buffer_printf(out, "  and %s more; to see all, add \"| less\" or --html FILE\n",
                      units_count(n_rows - n_shown).text);
    return has_estimate;
}

void text_add_findings(struct buffer *out, const struct ranking_list *list, const struct run_totals *totals,
                       const struct settings *settings, const struct terminal *terminal) {
    struct table_layout layout = layout_for(totals, settings, terminal);
    const struct ranking_row *const *rows = list->rows;
    bool has_estimate = false;
    for (size_t type = 0; type < N_FINDING_TYPES; rows += list->n_by_type[type++])
        if (list->n_by_type[type] > 0)
            has_estimate |= add_finding_table(out, rows, list->n_by_type[type], &layout);

    buffer_add(out, "\n");
    terminal_set_style(out, terminal, STYLE_FAINT);
    buffer_add(out, "PEERS are distinct addresses");
    buffer_add(out, layout.shows_times ? ", the most in one window." : ".");
    if (has_estimate) buffer_add(out, " ~ marks an estimate.");
    terminal_set_style(out, terminal, STYLE_PLAIN);
    buffer_add(out, "\n");
}

static void add_runner_up_table(struct buffer *out, const char *side_name, const char *peer_name,
                                const struct top_list *top, const struct side_totals *side,
                                const struct terminal *terminal) {
    if (top->n == 0) return;
    const struct table_column columns[] = {
        {.heading = side_name},
        {.heading = peer_name, .align_right = true},
        {.heading = "THRESHOLD", .align_right = true},
        {.heading = ""},
    };
    struct table table = {.columns = columns, .n_columns = COUNT_OF(columns)};
    for (size_t i = 0; i < MIN_OF(top->n, RUNNERS_UP_MAX); i++) {
        table_end_cell(&table, top->entries[i].name);
        table_end_cell(&table, units_count(top->entries[i].count).text);
        table_end_cell(&table, units_count(side->threshold_max).text);
        table_end_cell(&table, top->entries[i].count >= side->threshold_max ? "excused" : "");
    }
    buffer_add(out, "\n");
    table_finish(&table, terminal, out);
}

void text_add_runners_up(struct buffer *out, const struct run_summary *summary,
                         const struct terminal *terminal) {
    if (summary->unreported_sources.n + summary->unreported_destinations.n == 0) return;
    buffer_add(out, "\nThe highest counts in one window:\n");
    add_runner_up_table(out, "SOURCE", "DESTINATIONS", &summary->unreported_sources, &summary->totals.sources,
                        terminal);
    add_runner_up_table(out, "DESTINATION", "SOURCES", &summary->unreported_destinations,
                        &summary->totals.destinations, terminal);
}
