#include "output/results/results.h"

#include "output/finding_fields.h"
#include "output/results/text.h"

#include <errno.h>

/* About 64 KiB of JSON: the buffer stays in the cache, however many findings a window has. */
enum { FINDINGS_PER_PIECE = 256 };

static void flush(struct results *results) {
    struct buffer *pending = &results->pending;
    if (results->cause == 0 && pending->failed) results->cause = ENOMEM;
    if (results->cause == 0 && pending->length > 0)
        results->cause = results->write(results->context, pending->bytes, pending->length);
    pending->length = 0;
}

void results_begin(struct results *results) {
    if (results->format != FORMAT_CSV) return;
    finding_add_names(&results->pending);
    buffer_add(&results->pending, "\n");
    flush(results);
}

static void add_findings(struct results *results, const struct report *report, size_t first, size_t n,
                         const struct settings *settings) {
    if (results->format == FORMAT_TEXT) {
        text_add_finding_lines(&results->pending, report, first, n, settings, &results->terminal);
        return;
    }
    struct finding_context context = finding_context_of(report, settings);
    for (const struct finding *finding = &report->findings[first]; n-- > 0; finding++)
        finding_add_line(&results->pending, results->format == FORMAT_JSON ? RECORD_JSON : RECORD_CSV,
                         finding, &context);
}

void results_add(struct results *results, const struct report *report, const struct settings *settings) {
    if (results->format == FORMAT_TEXT && !results->is_streamed) return;
    for (size_t first = 0; first < report->n_findings; first += FINDINGS_PER_PIECE) {
        flush(results);
        add_findings(results, report, first, MIN_OF(report->n_findings - first, FINDINGS_PER_PIECE),
                     settings);
    }
    if (report->final && results->format == FORMAT_JSON) window_json_add(&results->pending, report);
    if (report->final && results->format == FORMAT_TEXT)
        text_add_window_line(&results->pending, report, &results->terminal);
    flush(results);
}

void results_end(struct results *results, const struct run_summary *summary,
                 const struct settings *settings) {
    if (results->format != FORMAT_TEXT) return;
    if (results->is_streamed)
        text_add_ending(&results->pending, summary, settings, &results->terminal);
    else
        text_add_report(&results->pending, summary, settings, &results->terminal);
    flush(results);
}

void results_free(struct results *results) {
    buffer_free(&results->pending);
}
