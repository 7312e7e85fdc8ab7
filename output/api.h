/* The JSON behind /api/. docs/outputs.md lists the fields.
 * Threads: any. */
#pragma once

#include "output/outputs.h"

void api_render_findings(void *outputs, struct buffer *out);
void api_render_status(void *outputs, struct buffer *out);
