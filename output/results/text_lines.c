#include "output/results/text.h"

#include "base/units.h"
#include "output/owner.h"
#include "output/summary/wording.h"

enum { WINDOW_COLUMNS = 4, TYPE_COLUMNS = 13, ADDRESS_COLUMNS = 18, COUNT_COLUMNS = 9 };

static void pad(struct buffer *out, size_t used_columns, size_t columns) {
    buffer_add_repeated(out, ' ', columns - MIN_OF(used_columns, columns) + 1);
}

/* Each line begins with the start and the length of its window. */
struct line_start {
    struct unit_text time, length;
};

static struct line_start line_start(const struct window_summary *window) {
    return (struct line_start){units_timestamp(window->start_seconds), units_window(window->length_seconds)};
}

static void add_line_start(struct buffer *out, const struct line_start *start) {
    buffer_add(out, start->time.text);
    buffer_add(out, " ");
    buffer_add(out, start->length.text);
    pad(out, strlen(start->length.text), WINDOW_COLUMNS);
}

static void add_amount(struct buffer *out, const char *mark, uint64_t count, const char *noun) {
    struct unit_text number = units_count(count);
    pad(out, strlen(mark) + strlen(number.text), COUNT_COLUMNS);
    buffer_add(out, mark);
    buffer_add(out, number.text);
    buffer_add(out, noun);
    buffer_add(out, units_plural(count));
}

static void add_finding(struct buffer *out, const struct finding *finding, const struct terminal *terminal) {
    const char *type = finding_type_name(finding->type);
    terminal_add_styled(out, terminal, terminal_style_of(finding->type), type);
    pad(out, strlen(type), TYPE_COLUMNS);
    size_t address_offset = out->length;
    buffer_add_prefix(out, &finding->address);
    pad(out, out->length - address_offset, ADDRESS_COLUMNS);
    add_amount(out, finding->exact ? "" : "~", finding->peers, " peer");
    add_amount(out, "", finding->packets, " packet");
    if (finding->n_services > 0) buffer_add(out, "  ");
    buffer_add_services(out, finding->services, finding->n_services, " ");
    wording_add_detail(out, "  ", finding);
    if (finding->reason.kind == REASON_SERVICE_FAILED) /* The others would only repeat the line. */
        buffer_printf(out, "  %s", reason_text(finding->reason).text);
    if (finding->tool != TOOL_NONE) {
        buffer_add(out, "  ");
        buffer_add(out, tool_name(finding->tool));
    }
}

static void add_owner(struct buffer *out, const struct finding *finding, const struct settings *settings) {
    struct owner owner;
    owner_look_up(&owner, finding, &settings->response);
    if (owner.geo.asn != 0 || owner.geo.country[0]) buffer_add(out, "  ");
    owner_add_network(out, &owner);
    if (owner.is_trusted || owner.n_labels > 0) buffer_add(out, "  ");
    owner_add_labels(out, &owner);
}

void text_add_finding_lines(struct buffer *out, const struct report *report, size_t first, size_t n,
                            const struct settings *settings, const struct terminal *terminal) {
    struct line_start start = line_start(&report->window);
    for (size_t i = first; i < first + n; i++) {
        add_line_start(out, &start);
        add_finding(out, &report->findings[i], terminal);
        add_owner(out, &report->findings[i], settings);
        if (!report->final) terminal_add_styled(out, terminal, STYLE_FAINT, "  (so far)");
        buffer_add(out, "\n");
    }
}

static void add_if_any(struct buffer *out, uint64_t count, const char *state) {
    if (count > 0) buffer_printf(out, ", %s %s", units_count(count).text, state);
}

void text_add_window_line(struct buffer *out, const struct report *report, const struct terminal *terminal) {
    const struct window_summary *window = &report->window;
    const struct decode_counters *decoded = &window->counters.decoded;
    struct line_start start = line_start(window);
    uint64_t floor = MAX_OF(window->sources.floor, window->destinations.floor);

    terminal_set_style(out, terminal, STYLE_FAINT);
    add_line_start(out, &start);
    buffer_printf(out, "%-*s %s finding%s, %s packet%s, ~%s source%s", TYPE_COLUMNS, "window",
                  units_count(report->n_findings).text, units_plural(report->n_findings),
                  units_count(decoded->packets).text, units_plural(decoded->packets),
                  units_count(window->sources.addresses).text, units_plural(window->sources.addresses));
    add_if_any(out, decoded->packets - decoded->ip_packets, "skipped");
    add_if_any(out, window->counters.late, "late");
    terminal_set_style(out, terminal, STYLE_PLAIN);
    add_if_any(out, window->counters.dropped, "dropped");
    if (floor > 0) buffer_printf(out, ", floor %s", units_count(floor).text);
    buffer_add(out, "\n");
}
