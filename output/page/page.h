/* The report as one HTML page that loads nothing from elsewhere. Its frame, style and script lie beside this
 * file. The run's data goes into the frame as JSON, which the script shows as text and never as markup. */
#pragma once

#include "output/outputs.h"

/* The page for a file, and the one that keeps itself up to date from /api/.
 * Threads: any. */
void page_render(void *outputs, struct buffer *out);
void page_render_live(void *outputs, struct buffer *out);

/* The data of the live page: with every row, and with only as many as it can ask for every few seconds. */
void page_render_all_data(void *outputs, struct buffer *out);
void page_render_latest_data(void *outputs, struct buffer *out);

/* What page_render() is made of: the files that the build embeds, and the JSON that the script reads. */
extern const char page_frame[], page_style[], page_script[];
void page_add_verdict(struct buffer *out, const struct run_summary *summary, const struct ranking_list *list);
void page_add_data(struct buffer *out, const struct run_summary *summary, const struct ranking_list *list,
                   const struct settings *settings);
