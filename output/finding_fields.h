/* A finding as a line of JSON or CSV. Nothing in it depends on timing or on the threads.
 * Threads: any. */
#pragma once

#include "base/buffer.h"
#include "base/units.h"
#include "detect/report.h"

/* What the findings of one report share, formatted once. */
struct finding_context {
    struct unit_text start, end;
    bool final;
};

struct finding_context finding_context_of(const struct report *report);

void finding_add_json(struct buffer *out, const struct finding *finding,
                      const struct finding_context *context);
void finding_add_csv(struct buffer *out, const struct finding *finding,
                     const struct finding_context *context);

/* The fields' names with commas between, and their values as the items of a JSON list that is open. */
void finding_add_names(struct buffer *out);
void finding_add_values(struct buffer *out, const struct finding *finding,
                        const struct finding_context *context);
