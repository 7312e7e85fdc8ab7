/* The words that the text report, the hints and the page have in common. */
#pragma once

#include "base/buffer.h"
#include "output/summary/ranking.h"
#include "output/summary/run_totals.h"

struct skip_wording {
    const char *state; /* Completes "12 packets were". */
    const char *remedy;
};

const struct skip_wording *wording_of_skip(enum skip_reason reason);

/* "2 scanners and 1 hot address", or "No scanners or hot addresses". */
void wording_add_verdict(struct buffer *out, const struct ranking_list *list);

/* What only some findings have: "1,000 ports of 192.0.2.9", or "syn, up to 5,870 packets/s". Or nothing. */
void wording_add_detail(struct buffer *out, const char *before, const struct finding *finding);

/* "12 not IP, 1 cut short". */
void wording_add_skipped(struct buffer *out, const struct decode_counters *counters);

/* "100", or "80 to 120" if it changed during the run. */
void wording_add_threshold(struct buffer *out, const struct side_totals *side);

/* "2026-01-01 00:00:00 to 00:04:59 UTC (4 min 59 s)". */
void wording_add_span(struct buffer *out, const struct run_totals *totals);
