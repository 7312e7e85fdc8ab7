/* Windows in which an answer may be missing though it was sent: sampling has left it out, or its flow record
 * has yet to come. Their hosts are first judged as on a one-way link, where silence proves nothing. This adds
 * what can still be said. docs/flows.md gives the result for users. */
#pragma once

#include "detect/judge/host.h"

/* Fewer samples in one second can come by chance. */
enum { RATE_SAMPLES_MIN = 30 };

/* The packets in one second that make a flood. */
static inline uint64_t context_flood_rate(const struct window_context *context) {
    return MAX_OF(context->flood_threshold, context->is_sampled ? RATE_SAMPLES_MIN * context->sampling : 0);
}

/* Whether the host gets datagrams at a flood's rate, from ten times as many peers as it sends any to. No
 * delay or sampling does that to a host that serves them, so they can be taken as unserved. */
bool host_is_overrun(const struct host *host);

/* Corrects the outcomes of a host of such a window. Returns whether datagrams may have failed. */
bool host_review_partial(struct host *host, bool is_routed_both_ways);

/* Notes in the history what later windows need for that. */
void host_remember_partial(struct host *host);
