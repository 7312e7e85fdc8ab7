/* The steps of the explainer. Those that return an int give -1 for want of memory. */
#pragma once

#include "base/buffer.h"
#include "detect/explain/exact_hosts.h"
#include "detect/judge/shard_scan.h"

/* ---- load.c ---- */

/* All zeros is ready for use, and the memory is reused. */
struct host_loader {
    struct exact_hosts *exact; /* The window's, or NULL. */
    struct host_reader reader;
    struct store *store; /* For the union of a prefix. */
};

void host_loader_release(struct host_loader *loader);

/* Loads the host of the population that `address` stands for, and for a prefix sets the members of the sides
 * that the population holds. Returns 1, or 0 if the window knows no such host. */
int host_loader_load(struct host_loader *loader, const struct window_context *context,
                     const struct population *population, struct explanation *explanation, struct host *host);

/* The examples of IPv6 come as ids in the low bits. This finds their addresses, and drops those that were
 * evicted. */
int host_loader_name_examples(struct host_loader *loader, const struct window_context *context,
                              enum direction direction, struct explained_side *side);

/* ---- rows.c ---- */

/* From a host whose outcomes are known. */
void rows_fill(struct explained_side *side, struct host *host, enum direction direction);

/* ---- reasons.c: each adds clauses to `out`. ---- */

/* Starts a clause. */
struct buffer *reason_clause(struct buffer *out);

/* For a host that the rules have judged. `before` are its conversations as they were before that. */
int reasons_of_source(struct buffer *out, struct host *host, const uint64_t *before,
                      const struct explained_side *side);
void reasons_of_destination(struct buffer *out, const struct host *host);
void reasons_of_arp(struct buffer *out, const struct host *sender);

/* Why frames that were seen did not count. */
void reasons_of_lists(struct buffer *out, const struct detect_settings *settings,
                      const struct explanation *explanation);
