/* Advice for a run that sees less than its user may think: each hint names the sign and the remedy. */
#pragma once

#include "base/buffer.h"
#include "config/settings.h"
#include "output/summary/run_totals.h"

enum hint {
    HINT_TUNNELLED,
    HINT_UNREAD_TUNNELS,
    HINT_MOST_SKIPPED,
    HINT_ALL_FILTERED,
    HINT_NONE_COUNTED,
    HINT_ONE_WAY,
    HINT_ANSWERS_FILTERED,
    HINT_CUT_IN_TRANSPORT,
    HINT_LOOKS_SAMPLED,
    HINT_NO_EXPORTS,
    HINT_REFUSED_EXPORTS,
    HINT_MALFORMED_EXPORTS,
    HINT_UNKNOWN_TEMPLATES,
    HINT_UNKNOWN_SAMPLING,
    HINT_LOST_EXPORTS,
    HINT_TOO_MANY_EXPORTERS,
    HINT_HIGH_FLOOR,
    HINT_SOME_SKIPPED, /* A report for people has this in its summary. */
    N_HINTS
};

/* Writes the hint as a message and returns true, if the totals call for it. */
bool hint_describe(enum hint hint, const struct run_totals *totals, const struct settings *settings,
                   struct error *message);

/* Says each hint once. */
struct hints {
    const struct notifier *notifier;
    bool said[N_HINTS];
};

/* For a run that goes on: says only what it has seen enough to say. */
void hints_check_so_far(struct hints *hints, const struct run_totals *totals,
                        const struct settings *settings);

void hints_check_run(struct hints *hints, const struct run_totals *totals, const struct settings *settings);
