/* The report as one HTML page that loads nothing from elsewhere. Its frame, style and script lie beside this
 * file. The run's data goes into the frame as JSON, which the script shows as text and never as markup. */
#pragma once

#include "base/buffer.h"
#include "config/settings.h"
#include "output/summary/run_summary.h"

enum run_state { RUN_GOING, RUN_ENDED, RUN_INCOMPLETE };

/* The run summary needs its ranking. */
void page_render(struct buffer *out, const struct run_summary *run_summary, const struct settings *settings,
                 enum run_state state);

/* Whether the page could be saved under --html, without overwriting an input. */
int page_check_path(const struct settings *settings, struct error *err);

/* Renders the page and puts it under --html in one step. */
int page_save(const struct run_summary *run_summary, const struct settings *settings, enum run_state state,
              struct error *err);
