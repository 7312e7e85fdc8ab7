/* An explanation as text, JSON or CSV. */
#pragma once

#include "detect/explanation.h"
#include "output/owner.h"
#include "output/results/terminal.h"

struct explanation_context {
    const struct window_summary *window; /* Only its times are used. */
    struct owner owner;
};

void explanation_add_text(struct buffer *out, const struct explanation *explanation,
                          const struct explanation_context *context, const struct terminal *terminal);
void explanation_add_json(struct buffer *out, const struct explanation *explanation,
                          const struct explanation_context *context);

/* A row for each service, or one without any. */
void explanation_add_csv(struct buffer *out, const struct explanation *explanation,
                         const struct explanation_context *context);
void explanation_add_csv_header(struct buffer *out);

/* Fills `names` with those of its verdicts, and returns their number. */
static inline size_t explanation_verdicts(const struct explanation *explanation,
                                          const char *names[static N_FINDING_TYPES]) {
    size_t n = 0;
    for (enum finding_type type = 0; type < N_FINDING_TYPES; type++)
        if (explanation->verdicts >> type & 1) names[n++] = finding_type_name(type);
    return n;
}

static inline bool explanation_has_times(const struct explanation *explanation) {
    return explanation->sightings.packets[SENT] || explanation->sightings.packets[RECEIVED];
}
