/* Scans spread over the sources of a prefix, and floods spread over its destinations.
 * A group is made of the addresses that stay under the threshold by themselves, so no finding is told twice.
 * Their peers are united in small synopses keyed by group, and the groups are then judged like addresses. */
#pragma once

#include "detect/survey.h"

struct groups;

int groups_create(struct groups **out, const struct detect_settings *settings, size_t memory_bytes,
                  struct error *err);
void groups_free(struct groups *groups);

/* Adds its findings to a survey that covers all shards. Returns -1 for want of memory. */
int groups_find(struct groups *groups, const struct rules *rules, struct survey *survey);
