/* Reading all that synopses hold. */
#pragma once

#include "sketches/merged_view.h"

/* Makes `view` hold every host of the shard. `parts` must outlive its use. */
void view_all(struct merged_view *view, const struct synopsis *const *parts, size_t n_parts, unsigned shard);

/* An empty tuple if the view does not hold the host. */
struct tuple view_tuple_of(struct merged_view *view, const struct host_key *key);

/* A hash of all that is known of a host: its key, sample, registers, volumes and losses. */
uint64_t view_digest_of(const struct merged_view *view, const struct tuple *tuple);

/* The same for all hosts of the parts' merge, in whatever order they lie. Adds their number to `n_hosts`. */
uint64_t synopses_digest(const struct synopsis *const *parts, size_t n_parts, size_t *n_hosts);
