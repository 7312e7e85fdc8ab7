/* Explains `settings->explained` in each window that a detector judges. The verdicts are that run's own
 * findings. For the rest, each host is loaded by itself, exactly where the sets have exact hosts, and put
 * before the same rules:
 *
 *   load.c      finds the host, or unites those of a prefix;
 *   rows.c      adds up its services;
 *   reasons.c   says what kept it from a finding.
 *
 * Threads: the detector's. */
#pragma once

#include "detect/explanation.h"
#include "detect/judge/shard_scan.h"

struct explainer;

/* NULL for want of memory. */
struct explainer *explainer_create(const struct detect_settings *settings);
void explainer_free(struct explainer *explainer);

/* Once the link is judged, and before the history learns of the window. Returns -1 for want of memory. */
int explainer_examine(struct explainer *explainer, const struct scan_plan *plan);

/* Returns an explanation for each address, valid until the next window. */
const struct explanation *explainer_conclude(struct explainer *explainer,
                                             const struct window_context *context,
                                             const struct finding *findings, size_t n_findings);
