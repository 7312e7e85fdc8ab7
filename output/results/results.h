/* What goes to standard output: reports in the chosen format, passed on in pieces of whole lines.
 * Ownership: the caller fills the first five fields of a zeroed struct, and ends with results_free().
 * Threads: one at a time. */
#pragma once

#include "config/settings.h"
#include "output/results/terminal.h"
#include "output/summary/run_summary.h"

struct results {
    enum output_format format;
    bool is_streamed; /* Text comes line by line, not as tables at the end. */
    struct terminal terminal;
    /* Takes whole lines. Returns 0, or an errno value. */
    int (*write)(void *context, const char *bytes, size_t n_bytes);
    void *context;

    struct buffer pending;
    int cause; /* The errno value of the first failure, after which nothing is written. */
};

void results_begin(struct results *results);
void results_add(struct results *results, const struct report *report, const struct settings *settings);

/* For text, the run summary needs its ranking. */
void results_end(struct results *results, const struct run_summary *summary, const struct settings *settings);

void results_free(struct results *results);

void window_json_add(struct buffer *out, const struct report *report);
