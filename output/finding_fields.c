#include "output/finding_fields.h"

#include "output/record.h"

/* The one list of a finding's fields. Add a new one at the end, where CSV's readers expect new columns. One
 * that only some findings have goes through record_if(). */
ALWAYS_INLINE void add_fields(struct record record, const struct finding *finding,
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
    record_services(record, "ports", finding->services, finding->n_services);
    record_word(record, "tool", tool_name(finding->tool));
    record_flag(record, "new", finding->is_new);
    record_word(record, "reason", reason_text(finding->reason).text);
    finding_add_details(record, finding);
}

struct finding_context finding_context_of(const struct report *report) {
    return (struct finding_context){units_timestamp(report->window.start_seconds),
                                    units_timestamp(report->window.end_seconds), report->final};
}

void finding_add_json(struct buffer *out, const struct finding *finding,
                      const struct finding_context *context) {
    struct record record = {.out = out, .syntax = RECORD_JSON};
    record_open(record, NULL, "{");
    add_fields(record, finding, context);
    record_close(record, "}\n");
}

void finding_add_csv(struct buffer *out, const struct finding *finding,
                     const struct finding_context *context) {
    struct record record = {.out = out, .syntax = RECORD_CSV};
    add_fields(record, finding, context);
    record_close(record, "\n");
}

void finding_add_names(struct buffer *out) {
    struct record record = {.out = out, .syntax = RECORD_NAMES};
    add_fields(record, &(struct finding){0}, &(struct finding_context){0});
    record_close(record, "");
}

void finding_add_values(struct buffer *out, const struct finding *finding,
                        const struct finding_context *context) {
    add_fields((struct record){.out = out, .syntax = RECORD_VALUES}, finding, context);
}
