/* Findings and windows as JSON, one object a line. Nothing in it depends on timing or on the threads. */
#pragma once

#include "base/buffer.h"
#include "detect/report.h"

/* Adds `n` of the report's findings, from number `first` on. */
void json_add_findings(struct buffer *out, const struct report *report, size_t first, size_t n);

void json_add_window(struct buffer *out, const struct report *report);

/* Adds ,"KEY":NUMBER. The key needs no escaping. */
ALWAYS_INLINE void json_add_field(struct buffer *out, const char *key, uint64_t number) {
    buffer_add(out, ",\"");
    buffer_add(out, key);
    buffer_add(out, "\":");
    buffer_add_number(out, number);
}
