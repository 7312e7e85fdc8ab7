#include "output/results/explanation.h"

#include "base/units.h"
#include "output/results/table.h"

enum { LABEL_COLUMNS = 12, ROWS_SHOWN = 8 };

static struct buffer *begin_line(struct buffer *out, const struct terminal *terminal, const char *label) {
    buffer_add(out, "\n");
    terminal_add_styled(out, terminal, STYLE_FAINT, label);
    buffer_add_repeated(out, ' ', LABEL_COLUMNS - strlen(label));
    return out;
}

static void add_heading(struct buffer *out, const struct explanation *explanation,
                        const struct explanation_context *context, const struct terminal *terminal) {
    const struct window_summary *window = context->window;
    const char *verdicts[N_FINDING_TYPES];
    size_t n_verdicts = explanation_verdicts(explanation, verdicts);
    struct unit_text start = units_date_time(window->start_seconds),
                     end = units_date_time(window->end_seconds);
    bool is_one_day = strncmp(start.text, end.text, UNITS_CLOCK_OFFSET) == 0;
    terminal_set_style(out, terminal, STYLE_STRONG);
    buffer_add_prefix(out, &explanation->address);
    for (size_t i = 0; i < n_verdicts; i++) buffer_printf(out, "%s%s", i ? ", " : ": ", verdicts[i]);
    if (!n_verdicts) buffer_add(out, explanation->is_seen ? ": not reported" : ": not seen");
    terminal_set_style(out, terminal, STYLE_PLAIN);
    buffer_printf(out, ", %s to %s UTC", start.text, end.text + (is_one_day ? UNITS_CLOCK_OFFSET : 0));
}

/* A clause a line. */
static void add_reason(struct buffer *out, const char *reason, const struct terminal *terminal) {
    for (const char *label = "Why"; *reason; label = "") {
        size_t n_bytes = strcspn(reason, ";");
        buffer_add_bytes(begin_line(out, terminal, label), reason, n_bytes);
        reason += n_bytes + strspn(reason + n_bytes, "; ");
    }
}

static void add_owner(struct buffer *out, const struct owner *owner, const struct terminal *terminal) {
    if (owner->geo.asn || owner->geo.as_name[0] || owner->geo.country[0])
        owner_add_network(begin_line(out, terminal, "Network"), owner);
    if (owner->is_trusted || owner->n_labels) owner_add_labels(begin_line(out, terminal, "Labels"), owner);
}

static void add_traffic(struct buffer *out, const struct explanation *explanation, enum direction direction,
                        const struct terminal *terminal) {
    const struct explained_side *side = &explanation->sides[direction];
    if (!side->volume.packets) return;
    buffer_printf(begin_line(out, terminal, direction == SENT ? "Sent" : "Received"),
                  "%s packet%s (%s) %s %s host%s", units_count(side->volume.packets).text,
                  units_plural(side->volume.packets), units_bytes(side->volume.bytes).text,
                  direction == SENT ? "to" : "from", units_count(side->peers).text,
                  units_plural(side->peers));
    if (side->about.length != explanation->address.length) {
        buffer_add(out, ", by all of ");
        buffer_add_prefix(out, &side->about);
    }
    /* Which addresses of an IPv6 client got its answers is no news. */
    if (!side->is_union || (!side->n_rows && !explanation->sides[SENT].is_union)) return;
    begin_line(out, terminal, direction == SENT ? "  by" : "  at");
    for (size_t i = 0; i < MIN_OF(side->n_members, MEMBERS_MAX); i++) {
        buffer_add(out, i ? " " : "");
        buffer_add_prefix(out, &side->busiest[i].address);
    }
    if (side->n_members > MEMBERS_MAX)
        buffer_printf(out, " and %s more", units_count(side->n_members - MEMBERS_MAX).text);
}

static void add_time(struct buffer *out, int64_t time_ns, bool has_date) {
    buffer_printf(out, "%s.%03d",
                  units_date_time(time_ns / NS_PER_SECOND).text + (has_date ? 0 : UNITS_CLOCK_OFFSET),
                  (int)(time_ns % NS_PER_SECOND / NS_PER_MS));
}

static void add_times(struct buffer *out, const struct sightings *sightings,
                      const struct window_summary *window, const struct terminal *terminal) {
    enum { DAY_SECONDS = 86400 };
    int64_t day = window->start_seconds / DAY_SECONDS;
    bool has_date = sightings->first_ns / NS_PER_SECOND / DAY_SECONDS != day ||
                    sightings->last_ns / NS_PER_SECOND / DAY_SECONDS != day;
    add_time(begin_line(out, terminal, "Seen"), sightings->first_ns, has_date);
    buffer_add(out, " to ");
    add_time(out, sightings->last_ns, has_date);
}

static void add_services(struct buffer *out, const struct explanation *explanation, enum direction direction,
                         const struct terminal *terminal) {
    const struct explained_side *side = &explanation->sides[direction];
    bool is_client = direction == SENT;
    const struct table_column columns[] = {
        {.heading = is_client ? "SENT TO" : "RECEIVED ON"},
        {.heading = is_client ? "HOSTS" : "SOURCES", .align_right = true},
        {.heading = is_client ? "SUCCEEDED" : "SERVED", .align_right = true},
        {.heading = is_client ? "FAILED" : "UNSERVED", .align_right = true},
        {.heading = "SUCH AS"}};
    struct table table = {.columns = columns, .n_columns = COUNT_OF(columns)};
    if (!side->n_rows) return;
    for (const struct service_row *row = side->rows; row < side->rows + MIN_OF(side->n_rows, ROWS_SHOWN);
         row++) {
        buffer_add_services(&table.cells, &row->service, 1, "");
        table_end_cell(&table, "");
        table_end_cell(&table, units_count(row->peers).text);
        table_end_cell(&table, explanation->has_outcomes ? units_count(row->succeeded).text : "");
        table_end_cell(&table, explanation->has_outcomes ? units_count(row->failed).text : "");
        for (size_t i = 0; i < row->n_examples; i++) {
            buffer_add(&table.cells, i ? " " : "");
            buffer_add_prefix(&table.cells, &row->examples[i]);
        }
        table_end_cell(&table, "");
    }
    buffer_add(out, "\n");
    table_finish(&table, terminal, out);
    if (side->n_services > ROWS_SHOWN)
        buffer_printf(out, "  and %s more\n", units_count(side->n_services - ROWS_SHOWN).text);
}

void explanation_add_text(struct buffer *out, const struct explanation *explanation,
                          const struct explanation_context *context, const struct terminal *terminal) {
    add_heading(out, explanation, context, terminal);
    add_reason(out, explanation->reason, terminal);
    add_owner(out, &context->owner, terminal);
    add_traffic(out, explanation, SENT, terminal);
    add_traffic(out, explanation, RECEIVED, terminal);
    if (explanation_has_times(explanation))
        add_times(out, &explanation->sightings, context->window, terminal);
    if (explanation->is_seen && !explanation->is_exact)
        buffer_add(begin_line(out, terminal, "Counts"), "are estimates from the sketches");
    buffer_add(out, "\n");
    add_services(out, explanation, SENT, terminal);
    add_services(out, explanation, RECEIVED, terminal);
}
