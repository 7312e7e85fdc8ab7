#include "output/finding_fields.h"

#include "output/evidence/name.h"
#include "output/owner.h"

/* A syslog line has its own keys for these, and goes without some. */
ALWAYS_INLINE void add_first_fields(struct record record, const struct finding *finding,
                                    const struct finding_context *context) {
    record_word(record, "type", finding_type_name(finding->type));
    record_prefix(record, "address", &finding->address);
    record_word(record, "start", context->start.text);
    record_word(record, "end", context->end.text);
    record_flag(record, "final", context->final);
    record_number(record, "peers", finding->peers);
    record_number(record, "peers_min", finding->peers_min);
    record_number(record, "peers_max", finding->peers_max);
    record_flag(record, "exact", finding->exact);
    record_number(record, "packets", finding->packets);
    record_number(record, "bytes", finding->bytes);
    record_ports(record, "ports", finding);
    record_word(record, "tool", tool_name(finding->tool));
    record_flag(record, "new", finding->is_new);
    record_word(record, "reason", reason_text(finding->reason).text);
}

/* Add a new field at the end, where the readers of CSV and syslog expect it. One that only some findings have
 * goes through record_if(). */
ALWAYS_INLINE void add_later_fields(struct record record, const struct finding *finding,
                                    const struct finding_context *context) {
    bool is_flood = finding->type == FINDING_FLOOD;
    struct prefix target = finding_target(finding);
    record_prefix(record_if(record, finding->has_target), "target", &target);
    record_number(record_if(record, finding->type == FINDING_PORT_SCAN), "target_ports",
                  finding->reason.count);
    record_word(record, "kind", is_flood ? flood_kind_name(finding->flood_kind) : NULL);
    record_number(record_if(record, is_flood), "peak_packets_per_second", finding->peak.packets);
    record_number(record_if(record, is_flood), "peak_bits_per_second", finding->peak.bits);

    struct owner owner;
    owner_look_up(&owner, finding, context->response);
    owner_add_fields(record, &owner);
    record_word(record, "evidence", finding->evidence_seconds ? evidence_name_of(finding).text : NULL);
}

ALWAYS_INLINE void add_fields(struct record record, const struct finding *finding,
                              const struct finding_context *context) {
    if (record.syntax != RECORD_KEYS) add_first_fields(record, finding, context);
    add_later_fields(record, finding, context);
}

/* A run can have hundreds of thousands of findings, so the syntaxes of standard output get their own code. */
void finding_add_fields(struct buffer *out, enum record_syntax syntax, const struct finding *finding,
                        const struct finding_context *context) {
    if (syntax == RECORD_JSON)
        add_fields((struct record){.out = out, .syntax = RECORD_JSON}, finding, context);
    else if (syntax == RECORD_CSV)
        add_fields((struct record){.out = out, .syntax = RECORD_CSV}, finding, context);
    else
        add_fields((struct record){.out = out, .syntax = syntax}, finding, context);
}

void finding_add_line(struct buffer *out, enum record_syntax syntax, const struct finding *finding,
                      const struct finding_context *context) {
    if (syntax == RECORD_JSON) buffer_add(out, "{");
    finding_add_fields(out, syntax, finding, context);
    record_close((struct record){.out = out, .syntax = syntax}, syntax == RECORD_JSON ? "}\n" : "\n");
}

void finding_add_names(struct buffer *out) {
    static const struct response_settings none;
    finding_add_fields(out, RECORD_NAMES, &(struct finding){0}, &(struct finding_context){.response = &none});
    record_close((struct record){.out = out, .syntax = RECORD_NAMES}, "");
}

struct finding_context finding_context_of(const struct report *report, const struct settings *settings) {
    return (struct finding_context){units_timestamp(report->window.start_seconds),
                                    units_timestamp(report->window.end_seconds), report->final,
                                    &settings->response};
}

struct finding_context finding_context_of_row(const struct ranking_row *row,
                                              const struct settings *settings) {
    return (struct finding_context){units_timestamp(row->start_seconds), units_timestamp(row->end_seconds),
                                    row->n_windows > 0, &settings->response};
}
