/* The JSON behind /api/. The context is a struct outputs. docs/outputs.md lists the fields.
 * Threads: any. */
#pragma once

#include "output/outputs.h"

void api_render_findings(void *context, struct buffer *out);
void api_render_status(void *context, struct buffer *out);
