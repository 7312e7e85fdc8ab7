/* The report as one HTML page that loads nothing from elsewhere. Its frame, style and script lie beside this
 * file. The run's data goes into the frame as JSON, which the script shows as text and never as markup. */
#pragma once

#include "output/outputs.h"

/* Threads: any. */
void page_render(void *outputs, struct buffer *out);

/* What page_render() is made of: the files that the build embeds, and the JSON that the script reads. */
extern const char page_frame[], page_style[], page_script[];
void page_add_data(struct buffer *out, const struct run_summary *summary, const struct ranking_list *list,
                   const struct settings *settings);
