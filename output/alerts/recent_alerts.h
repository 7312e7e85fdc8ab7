/* The alerts of the recent past, in a fixed 10 MiB that are touched only as needed.
 * Entries hold whole keys, so a full table forgets its oldest alerts, and never mistakes one for another.
 * Threads: one at a time. */
#pragma once

#include "base/address.h"

enum { RECENT_ALERTS_CAPACITY = 1 << 18 };

struct recent_alerts_key {
    struct prefix address;
    uint8_t type;            /* enum finding_type */
    uint32_t window_seconds; /* Tells apart several records of one address. */
};

struct recent_alerts_record {
    int64_t seconds;
    uint64_t peers;
};

struct recent_alerts;

/* NULL without memory. */
struct recent_alerts *recent_alerts_create(uint64_t seed);
void recent_alerts_free(struct recent_alerts *recent_alerts);

/* NULL if there is none. Valid until the next change. */
const struct recent_alerts_record *recent_alerts_find(const struct recent_alerts *recent_alerts,
                                                      const struct recent_alerts_key *key);

void recent_alerts_store(struct recent_alerts *recent_alerts, const struct recent_alerts_key *key,
                         struct recent_alerts_record record);

void recent_alerts_clear(struct recent_alerts *recent_alerts);
