/* port_scan: a source for which a threshold of ports of one host failed, and more than succeeded. Bare ACKs
 * that lead nowhere count, since that is how firewalls are mapped. Traceroutes and replies to a client's many
 * ports are no attempts, and so do not. */
#include "detect/rules/rules.h"

#include <math.h>

/* A bare ACK does not say which end is the server. One that serves the peer on a high port also sends
 * keepalives to those of its clients' ports that are lower, though never to a well-known one. */
static bool sends_keepalives(const struct host *host, size_t first, size_t end) {
    bool is_serving = false;
    for (size_t i = first; i < end; i++) {
        uint64_t conversation = host->conversations.items[i];
        if ((conversation & IS_STRAY_ACK) &&
            service_port(conversation_service(conversation)) < WELL_KNOWN_PORTS)
            return false;
        is_serving |=
            (host_label(host, i) & LABEL_AS_SERVER) && (contact_flags(host_label(host, i), SENT) & DID_ACK);
    }
    return is_serving;
}

/* Chooses the failed ports of the peer, if they make a scan, and returns their number. */
static uint64_t choose_failed_ports(struct host *host, size_t first, size_t end) {
    uint64_t n_failed = 0, n_succeeded = 0;
    unsigned in_vain = sends_keepalives(host, first, end) ? HAS_FAILED : HAS_FAILED | IS_STRAY_ACK;
    for (size_t i = first; i < end; i++) {
        uint64_t conversation = host->conversations.items[i];
        uint32_t service = conversation_service(conversation);
        bool has_failed = (conversation & in_vain) && service_has_port(service) &&
                          label_mark(host_label(host, i)) != MARK_LESS_LIKELY;
        n_failed += has_failed;
        n_succeeded += (conversation & HAS_SUCCEEDED) != 0;
        host_choose(host, i, has_failed);
    }
    double scale = host_services_scale(host, first, end);
    if (n_failed > n_succeeded && (double)n_failed * scale >= (double)host->context->port_threshold)
        return (uint64_t)llround((double)n_failed * scale);
    for (size_t i = first; i < end; i++) host_choose(host, i, false);
    return 0;
}

bool judge_port_scan(struct host *host, struct finding *finding) {
    uint64_t least_services = MIN_OF(host->context->port_threshold, host->services_kept), most_failed = 0;
    const uint64_t *contacts = host->whole.contacts;
    bool may_be_one = false;
    for (size_t i = least_services - 1; i < host->conversations.n; i++)
        may_be_one |= contact_peer(contacts[i]) == contact_peer(contacts[i + 1 - least_services]);
    if (!may_be_one || !(host->all_traits & (HAS_FAILED | IS_STRAY_ACK))) return false;

    uint32_t target = 0;
    for (size_t first = 0, end; first < host->conversations.n; first = end) {
        end = host_peer_end(host, first);
        uint64_t n_failed = choose_failed_ports(host, first, end);
        uint32_t peer = contact_peer(contacts[first]);
        /* Of equals, the lowest IPv4 address, so that the seed does not choose. */
        if (host->address.family == FAMILY_IPV4) peer = hash_recover_ipv4(host->context->key, peer);
        if (n_failed > most_failed || (n_failed == most_failed && peer < target)) target = peer;
        most_failed = MAX_OF(most_failed, n_failed);
    }
    if (!most_failed) return false;
    *finding = finding_build(host, FINDING_PORT_SCAN, SENT, &host->asked, IS_CHOSEN);
    finding->target =
        host->address.family == FAMILY_IPV4 ? prefix_from_ipv4(target).bits : (struct ipv6){0, target};
    finding->has_target = host->address.family == FAMILY_IPV4;
    finding->reason = (struct reason){.kind = REASON_PORTS_FAILED, .count = add_saturating(0, most_failed)};
    return true;
}
