/* A host's conversations, added up by service.
 * Ownership: all zeros is ready for a reservation, and the memory is reused. */
#pragma once

#include "base/packet_meta.h"

/* What choose_swept_services() made of a service. */
enum service_standing { SERVICE_WORKS, SERVICE_FAILS, SERVICE_OF_PEER_TO_PEER };

struct service_count {
    uint32_t service;
    uint32_t n_peers;
    uint32_t n_failed, n_succeeded;
    unsigned all_traits;
    uint32_t last_seconds; /* For the caller's use, */
    bool is_chosen;        /* as is this. */
    uint8_t standing;      /* enum service_standing */
};

struct service_tally {
    struct service_count *items;
    size_t n, capacity;
    uint32_t *places; /* From a service to its position + 1. */
};

/* Makes room for a count of this many conversations. Returns -1 for want of memory. */
int service_tally_reserve(struct service_tally *tally, size_t n_conversations);
void service_tally_release(struct service_tally *tally);

/* Counts the conversations that have any of the traits, in place of the last count. One that has both failed
 * and succeeded has succeeded. */
void service_tally_count(struct service_tally *tally, const uint64_t *conversations, size_t n,
                         unsigned traits);

/* NULL if it was not counted. */
static inline struct service_count *service_tally_find(const struct service_tally *tally, uint32_t service) {
    return tally->places[service] ? &tally->items[tally->places[service] - 1] : NULL;
}
