/* A finding as a line of JSON or CSV. Nothing in it depends on timing or on the threads.
 * Threads: any. */
#pragma once

#include "base/buffer.h"
#include "base/units.h"
#include "detect/report.h"
#include "output/record.h"

/* What the findings of one report share, formatted once. */
struct finding_context {
    struct unit_text start, end;
    bool final;
};

/* The fields that only some types have. Syslog's lines end with them too. */
ALWAYS_INLINE void finding_add_details(struct record record, const struct finding *finding) {
    bool is_flood = finding->type == FINDING_FLOOD;
    struct prefix target = finding_target(finding);
    record_prefix(record_if(record, finding->has_target), "target", &target);
    record_number(record_if(record, finding->type == FINDING_PORT_SCAN), "target_ports",
                  finding->reason.count);
    record_word(record, "kind", is_flood ? flood_kind_name(finding->flood_kind) : NULL);
    record_number(record_if(record, is_flood), "peak_packets_per_second", finding->peak.packets);
    record_number(record_if(record, is_flood), "peak_bits_per_second", finding->peak.bits);
}

struct finding_context finding_context_of(const struct report *report);

void finding_add_json(struct buffer *out, const struct finding *finding,
                      const struct finding_context *context);
void finding_add_csv(struct buffer *out, const struct finding *finding,
                     const struct finding_context *context);

/* The fields' names with commas between, and their values as the items of a JSON list that is open. */
void finding_add_names(struct buffer *out);
void finding_add_values(struct buffer *out, const struct finding *finding,
                        const struct finding_context *context);
