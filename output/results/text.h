/* Text for people, in ASCII. It is no format for programs to parse. */
#pragma once

#include "config/settings.h"
#include "output/results/terminal.h"
#include "output/summary/run_summary.h"

/* A whole run at once: the verdict, a table for each type of finding, and the summary. */
void text_add_report(struct buffer *out, const struct run_summary *summary, const struct settings *settings,
                     const struct terminal *terminal);

/* A run as it goes: a line for each of `n` findings from number `first` on, a line for a window, and at the
 * end the verdict and the summary. */
void text_add_finding_lines(struct buffer *out, const struct report *report, size_t first, size_t n,
                            const struct settings *settings, const struct terminal *terminal);
void text_add_window_line(struct buffer *out, const struct report *report, const struct terminal *terminal);
void text_add_ending(struct buffer *out, const struct run_summary *summary, const struct settings *settings,
                     const struct terminal *terminal);

/* The tables of a report: one for each type of finding, or else the addresses that came nearest. */
void text_add_findings(struct buffer *out, const struct ranking_list *list, const struct run_totals *totals,
                       const struct settings *settings, const struct terminal *terminal);
void text_add_runners_up(struct buffer *out, const struct run_summary *summary,
                         const struct terminal *terminal);
