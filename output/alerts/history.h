/* The alerts of the recent past, in a fixed 10 MiB that are touched only as needed.
 * Entries hold whole keys, so a full table forgets its oldest alerts, and never mistakes one for another.
 * Threads: one at a time. */
#pragma once

#include "base/address.h"

enum { HISTORY_CAPACITY = 1 << 18 };

struct history_key {
    struct prefix address;
    uint8_t type;            /* enum finding_type */
    uint32_t window_seconds; /* Tells apart several records of one address. */
};

struct history_record {
    int64_t seconds;
    uint64_t peers;
};

struct history;

/* NULL without memory. */
struct history *history_create(uint64_t seed);
void history_free(struct history *history);

/* NULL if there is none. Valid until the next change. */
const struct history_record *history_find(const struct history *history, const struct history_key *key);

void history_store(struct history *history, const struct history_key *key, struct history_record record);

void history_clear(struct history *history);
