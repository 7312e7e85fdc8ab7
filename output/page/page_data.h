/* The run as the JSON object that the page's script reads. Only page.c uses this. */
#pragma once

#include "output/page/page.h"

void page_add_data(struct buffer *out, const struct run_summary *summary, const struct ranking_list *list,
                   const struct settings *settings, bool has_ended);
