/* A window's summary as a line of JSON. Nothing in it depends on timing or on the threads. */
#pragma once

#include "base/buffer.h"
#include "detect/report.h"

void window_json_add(struct buffer *out, const struct report *report);
