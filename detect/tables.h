/* The synopses in which hosts are counted. Each conversation goes into two: once under its client, with the
 * server as the peer, and once the other way round. A flood on a host thus never crowds out what that host
 * asks of others. Where answers do not matter, the sender of each packet stands in the client's place. */
#pragma once

#include "config/settings.h"
#include "sketches/synopsis.h"

/* Snapshots store these numbers. */
enum host_table {
    IPV4_CLIENTS,
    IPV4_SERVERS,
    /* An IPv6 host sends as a prefix and receives as an address, so each has tables of its own. */
    IPV6_CLIENTS,      /* From a prefix to whole addresses. */
    IPV6_DESTINATIONS, /* From a whole address to prefixes, in both roles. */
    IPV6_SERVERS,      /* From a prefix to whole addresses. */
    ARP_SENDERS,
    N_TABLES
};

static inline enum family table_family(enum host_table table) {
    return table >= IPV6_CLIENTS && table <= IPV6_SERVERS ? FAMILY_IPV6 : FAMILY_IPV4;
}

/* --count all and --gamma count packets by pair, and make only the findings that the thesis knows. */
static inline bool follows_thesis(const struct detect_settings *settings) {
    return settings->count == COUNT_ALL || settings->gamma > 0;
}

/* Whether verdicts need to know who answered whom. */
static inline bool needs_answers(const struct detect_settings *settings) {
    return settings->count == COUNT_PROBES && !settings->dark;
}

/* Whether both directions of a conversation meet in one contact. */
static inline bool joins_directions(const struct detect_settings *settings) {
    return needs_answers(settings) && !follows_thesis(settings);
}

/* Whether the table is one of those that together hold the hosts' peers and volumes of a direction. */
static inline bool table_holds(enum host_table table, enum direction direction, bool is_joined) {
    switch (table) {
    case IPV4_CLIENTS: return direction == SENT || is_joined;
    case IPV4_SERVERS: return direction == RECEIVED || is_joined;
    case IPV6_CLIENTS: return direction == SENT;
    case IPV6_DESTINATIONS: return direction == RECEIVED;
    case IPV6_SERVERS: return direction == SENT && is_joined;
    default: return false;
    }
}

struct synopsis_options table_options(enum host_table table, const struct detect_settings *settings);

/* The address or prefix that a key of the table stands for. */
struct prefix table_address(enum host_table table, const struct host_key *key, struct hash_key hash_key,
                            unsigned ipv6_prefix);

/* The reverse. */
static inline struct host_key host_key_of(struct hash_key key, const struct prefix *address) {
    if (address->family == FAMILY_IPV4)
        return (struct host_key){.id = hash_ipv4(key, prefix_to_ipv4(address))};
    return (struct host_key){address->bits, hash_ipv6(key, address->bits)};
}
