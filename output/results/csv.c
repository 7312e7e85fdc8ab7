#include "output/results/csv.h"

#include "base/units.h"

void csv_add_header(struct buffer *out) {
    buffer_add(out,
               "type,address,start,end,final,peers,peers_min,peers_max,exact,packets,bytes,ports,tool,new\n");
}

static void add_word(struct buffer *out, const char *word) {
    buffer_add(out, ",");
    buffer_add(out, word);
}

static void add_flag(struct buffer *out, bool flag) {
    add_word(out, flag ? "true" : "false");
}

static void add_number(struct buffer *out, uint64_t number) {
    buffer_add(out, ",");
    buffer_add_number(out, number);
}

void csv_add_findings(struct buffer *out, const struct report *report, size_t first, size_t n) {
    struct unit_text start = units_timestamp(report->window.start_seconds);
    struct unit_text end = units_timestamp(report->window.end_seconds);
    for (size_t i = first; i < first + n; i++) {
        const struct finding *finding = &report->findings[i];
        buffer_add(out, finding_type_name(finding->type));
        buffer_add(out, ",");
        buffer_add_prefix(out, &finding->address);
        add_word(out, start.text);
        add_word(out, end.text);
        add_flag(out, report->final);
        add_number(out, finding->peers);
        add_number(out, finding->peers_min);
        add_number(out, finding->peers_max);
        add_flag(out, finding->exact);
        add_number(out, finding->packets);
        add_number(out, finding->bytes);
        buffer_add(out, ",");
        buffer_add_services(out, finding->services, finding->n_services, " ");
        add_word(out, finding->tool == TOOL_NONE ? "" : tool_name(finding->tool));
        add_flag(out, finding->is_new);
        buffer_add(out, "\n");
    }
}
