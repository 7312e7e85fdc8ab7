/* A service is swept by a client if it failed on nearly all the hosts that were asked for it. This is a
 * likelihood ratio on a fixed sample, as in Jung and others' threshold random walk (2004). */
#include "detect/rules/rules.h"

enum {
    /* Mail relays and crawlers meet a third of dead hosts, and peer-to-peer nodes more. */
    FAILED_PERCENT = 90,
    /* A ping carries nothing on, so an answer shows no purpose, and a LAN may be half full. */
    PING_FAILED_PERCENT = 50,
    /* Nor does a TCP client show any that never exchanges a byte with the hosts that accept it. */
    IDLE_FAILED_PERCENT = 67,
    /* A port above the well-known ones that fewer hosts were asked for is those hosts' own. */
    SHARED_PORT_HOSTS = 3,
};

static bool has_high_port(uint32_t service) {
    return service_has_port(service) && service_port(service) >= WELL_KNOWN_PORTS;
}

static bool fails_enough(const struct host *host, const struct service_count *count, bool knows_data) {
    enum protocol protocol = service_protocol(count->service);
    uint64_t n_asked = count->n_failed + count->n_succeeded, percent = FAILED_PERCENT;
    bool is_large = n_asked << host->client_level >= host->context->scanner_threshold;
    if (protocol == PROTOCOL_ICMP || protocol == PROTOCOL_ICMPV6) percent = PING_FAILED_PERCENT;
    if (protocol == PROTOCOL_TCP && is_large && knows_data && !(count->all_traits & HAS_CARRIED_DATA))
        percent = IDLE_FAILED_PERCENT;
    return count->n_failed && 100 * (uint64_t)count->n_failed >= percent * n_asked;
}

/* A peer-to-peer node asks most peers at a port of their own. */
static bool is_peer_to_peer(const struct host *host, const uint64_t *attempts, size_t n_attempts,
                            enum protocol protocol) {
    uint64_t n_peers[2] = {0}, last[2] = {UINT64_MAX, UINT64_MAX};
    for (const uint64_t *attempt = attempts; attempt < attempts + n_attempts; attempt++) {
        uint32_t service = conversation_service(*attempt);
        if (!(*attempt & (HAS_FAILED | HAS_SUCCEEDED)) || service_protocol(service) != protocol ||
            !has_high_port(service))
            continue;
        bool is_own = service_tally_find(&host->services, service)->n_peers < SHARED_PORT_HOSTS;
        n_peers[is_own] += last[is_own] != contact_peer(*attempt);
        last[is_own] = contact_peer(*attempt);
    }
    return n_peers[true] > n_peers[false];
}

/* Such a node's default port is no sweep, though a whole scan's worth of TCP without one success still is. */
static bool is_default_port(const struct host *host, const struct service_count *count,
                            const bool is_node[static N_PROTOCOLS]) {
    enum protocol protocol = service_protocol(count->service);
    return is_node[protocol] &&
           (protocol != PROTOCOL_TCP || count->n_succeeded ||
            (uint64_t)count->n_failed << host->client_level < host->context->scanner_threshold);
}

const struct service_count *choose_swept_services(struct host *host, const uint64_t *attempts,
                                                  size_t n_attempts) {
    const struct service_count *worst = NULL;
    const bool is_node[N_PROTOCOLS] = {
        [PROTOCOL_TCP] = is_peer_to_peer(host, attempts, n_attempts, PROTOCOL_TCP),
        [PROTOCOL_UDP] = is_peer_to_peer(host, attempts, n_attempts, PROTOCOL_UDP)};
    for (struct service_count *count = host->services.items; count < host->services.items + host->services.n;
         count++) {
        bool is_high = has_high_port(count->service);
        count->standing = !fails_enough(host, count, attempts == host->conversations.items) ? SERVICE_WORKS
                          : is_high && is_default_port(host, count, is_node) ? SERVICE_OF_PEER_TO_PEER
                                                                             : SERVICE_FAILS;
        count->is_chosen =
            count->standing == SERVICE_FAILS && !(is_high && count->n_peers < SHARED_PORT_HOSTS);
        if (count->is_chosen && (!worst || count->n_failed > worst->n_failed ||
                                 (count->n_failed == worst->n_failed && count->service < worst->service)))
            worst = count;
    }
    return worst;
}
