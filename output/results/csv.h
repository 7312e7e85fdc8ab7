/* Findings as CSV, under the names that they have in JSON. Every cell is made of our own words and digits:
 * none needs quotes, and none starts with a sign that a spreadsheet takes for a formula. */
#pragma once

#include "base/buffer.h"
#include "detect/report.h"

void csv_add_header(struct buffer *out);

/* Adds `n` of the report's findings, from number `first` on. */
void csv_add_findings(struct buffer *out, const struct report *report, size_t first, size_t n);
