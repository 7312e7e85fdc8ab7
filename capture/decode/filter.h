/* A tcpdump filter over frames of any link type, with the meaning that it has in `tcpdump -r`.
 * Ownership: the filter copies its expression and its notifier.
 * Threads: one filter for each. */
#pragma once

#include "base/error.h"
#include "capture/frame.h"

struct filter;

/* Fails if the expression fits no link type. */
int filter_create(struct filter **out, const char *expression, const struct notifier *notifier,
                  struct error *err);
void filter_free(struct filter *filter);

/* The first frame of a link type compiles the expression for it. If that fails, the notifier hears of it once
 * and no such frame passes. A link type that the decoder does not know passes, to be counted as that. */
bool filter_passes(struct filter *filter, const struct frame *frame);
