/* The tables of the text report. Only text_report.c uses this. */
#pragma once

#include "config/settings.h"
#include "output/results/terminal.h"
#include "output/summary/run_summary.h"

/* A table for each type of finding, and a legend. */
void text_add_findings(struct buffer *out, const struct ranking_list *list, const struct run_totals *totals,
                       const struct window_lengths *lengths, const struct terminal *terminal);

/* Who came nearest to being reported. */
void text_add_runners_up(struct buffer *out, const struct run_summary *summary,
                         const struct terminal *terminal);
