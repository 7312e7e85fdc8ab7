/* The result of `query` as text, JSON or CSV.
 * Threads: any. */
#pragma once

#include "output/results/terminal.h"
#include "snapshot/lookup.h"
#include "snapshot/share_aggregate.h"

struct query_result {
    const struct prefix_list *addresses;
    const struct lookup *lookup;        /* NULL without snapshots. */
    const struct share_estimate *polls; /* One for each address, or NULL without shared reports. */
};

void query_result_add_text(struct buffer *out, const struct query_result *result,
                           const struct terminal *terminal);

/* `format` is JSON or CSV. */
void query_result_add_records(struct buffer *out, const struct query_result *result,
                              enum output_format format);
