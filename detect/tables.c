#include "detect/tables.h"

#include <math.h>

/* A sweep must show among the ordinary peers of a busy client, such as a NAT, so its sample is larger. */
enum { CLIENT_SAMPLE_FACTOR = 8 };

/* A third of the way to the threshold, an address is worth more than the precision of the others' counts. */
static uint32_t expendable_contacts(uint64_t threshold) {
    return (uint32_t)MAX_OF(MIN_OF(threshold / 3, 32), 2);
}

struct synopsis_options table_options(enum host_table table, const struct detect_settings *settings) {
    bool has_clients = table == IPV4_CLIENTS || table == IPV6_CLIENTS;
    bool has_destinations = table == IPV4_SERVERS || table == IPV6_DESTINATIONS;
    bool sends = table_holds(table, SENT, joins_directions(settings)),
         receives = table_holds(table, RECEIVED, joins_directions(settings));
    /* The margin keeps 1 / 0.0001, which is a hair over 10,000 in binary, from rounding up. */
    double bucket = settings->epsilon > 0 ? fmin(ceil(1 / settings->epsilon * (1 - 1e-12)), 0x1p62) : 0;
    return (struct synopsis_options){
        .is_wide = table_family(table) == FAMILY_IPV6,
        .keeps_volumes = {sends || !receives, receives || !sends},
        .keeps_services = !follows_thesis(settings),
        .is_folded = joins_directions(settings),
        .sample_size = (uint32_t)settings->sample_size,
        .sample_factor = has_clients && joins_directions(settings) ? CLIENT_SAMPLE_FACTOR : 1,
        .bucket_entries = (uint64_t)bucket,
        .expendable_contacts =
            expendable_contacts(has_destinations ? settings->hot_threshold : settings->scanner_threshold),
    };
}

struct prefix table_address(enum host_table table, const struct host_key *key, struct hash_key hash_key,
                            unsigned ipv6_prefix) {
    if (table_family(table) == FAMILY_IPV4) return prefix_from_ipv4(hash_recover_ipv4(hash_key, key->id));
    return prefix_widen(prefix_from_ipv6(key->address), table == IPV6_DESTINATIONS ? 128 : ipv6_prefix);
}
