/* A finding's fields, for JSON, CSV, the page and syslog. None depends on timing or on the threads.
 * Threads: any. */
#pragma once

#include "base/units.h"
#include "config/settings.h"
#include "output/record.h"
#include "output/summary/ranking.h"

/* What the findings of one report share. */
struct finding_context {
    struct unit_text start, end;
    bool final;
    const struct response_settings *response;
};

struct finding_context finding_context_of(const struct report *report, const struct settings *settings);
struct finding_context finding_context_of_row(const struct ranking_row *row, const struct settings *settings);

/* Adds to a record that the caller opens and closes. RECORD_KEYS gets only the fields that follow syslog's
 * fixed keys. */
void finding_add_fields(struct buffer *out, enum record_syntax syntax, const struct finding *finding,
                        const struct finding_context *context);

/* A whole line, in RECORD_JSON or RECORD_CSV. */
void finding_add_line(struct buffer *out, enum record_syntax syntax, const struct finding *finding,
                      const struct finding_context *context);

/* The fields' names, with commas between. */
void finding_add_names(struct buffer *out);
