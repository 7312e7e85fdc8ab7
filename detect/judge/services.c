#include "detect/judge/host.h"

#include <stdlib.h>

int service_tally_reserve(struct service_tally *tally, size_t n_conversations) {
    if (!tally->places) tally->places = calloc(1 << SERVICE_BITS, sizeof *tally->places);
    return tally->places ? ARRAY_RESERVE(tally, n_conversations) : -1;
}

void service_tally_release(struct service_tally *tally) {
    free(tally->items);
    free(tally->places);
}

void service_tally_count(struct service_tally *tally, const uint64_t *conversations, size_t n,
                         unsigned traits) {
    while (tally->n) tally->places[tally->items[--tally->n].service] = 0;
    for (const uint64_t *at = conversations; n > 0; at++, n--) {
        if (!(*at & traits)) continue;
        uint32_t service = conversation_service(*at), *place = &tally->places[service];
        if (!*place) {
            tally->items[tally->n++] = (struct service_count){.service = service};
            *place = (uint32_t)tally->n;
        }
        struct service_count *count = &tally->items[*place - 1];
        count->n_peers++;
        count->n_failed += (*at & (HAS_FAILED | HAS_SUCCEEDED)) == HAS_FAILED;
        count->n_succeeded += (*at & HAS_SUCCEEDED) != 0;
        count->all_traits |= (unsigned)*at & CONTACT_FLAGS;
    }
}
