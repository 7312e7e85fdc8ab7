/* What came of each conversation, read from what its two sides did. docs/findings.md has the same as a table.
 */
#include "detect/judge/partial.h"

enum {
    /* With this many conversations under way and nothing ever received, the answers take another path. */
    UNANSWERED_CONVERSATIONS_MIN = 4,
};

/* What holds for all of a host's conversations. */
struct host_facts {
    bool hears_answers;
    bool is_by_pair;
    bool has_all_answers; /* Evidence by pair has them in another table, which may have lost some. */
    bool is_disguised;    /* Its datagrams from servers' ports are probes. */
    bool draws_errors;    /* It sends to more peers than it hears from. */
    bool is_overrun;      /* See partial.h. */
};

/* What holds for all its conversations with one peer. */
struct peer_facts {
    uint32_t id;
    unsigned sent, received; /* All actions. */
    bool is_probed, is_replied_to, is_served;
    bool has_sent_icmp_error, has_answered_somehow;
    uint32_t lowest_own_port; /* From which the host sent segments that were taken for a server's. */
    bool shows_silence;       /* If it had answered, that would be here. */
};

static bool is_icmp(uint32_t service) {
    return service_protocol(service) == PROTOCOL_ICMP || service_protocol(service) == PROTOCOL_ICMPV6;
}

static void add_facts(struct peer_facts *peer, uint32_t label, const struct host_facts *facts) {
    unsigned sent = contact_flags(label, SENT), received = contact_flags(label, RECEIVED);
    uint32_t service = label_service(label);
    peer->sent |= sent;
    peer->received |= received;
    /* Only by pair: elsewhere the marks of masscan and Nmap can add up, by OR, to the same number. */
    peer->has_answered_somehow |= facts->is_by_pair && label_mark(label) == MARK_ANY_SERVICE;
    peer->has_sent_icmp_error |= is_icmp(service) && (received & DID_RESET);
    peer->shows_silence &= !(label & LABEL_ANSWERS_IGNORED);
    if (!(label & LABEL_AS_SERVER)) {
        peer->is_probed |=
            (sent & DID_OPEN) && (label_mark(label) != MARK_LESS_LIKELY || facts->is_disguised);
        peer->is_served |= sent != 0;
        return;
    }
    peer->is_replied_to |= (sent & (DID_OPEN | DID_RESET)) != 0;
    /* A SYN+ACK is no service yet: a flood draws them too. */
    peer->is_served |= service_is_stream(service)
                           ? (sent & DID_ACK) || ((received & DID_OPEN) && (received & DID_ACK))
                           : sent & DID_OPEN;
    if (service_is_stream(service) && (sent & DID_ACK) && !((sent | received) & DID_OPEN))
        peer->lowest_own_port = MIN_OF(peer->lowest_own_port, service_port(service));
}

/* TCP shows its outcome by itself, since a client that is answered goes on. */
static unsigned stream_outcome(uint32_t label, uint32_t service, const struct peer_facts *peer) {
    unsigned sent = contact_flags(label, SENT), received = contact_flags(label, RECEIVED);
    bool has_data = (sent & DID_SEND_DATA) || ((sent & DID_ACK) && (received & DID_SEND_DATA));
    unsigned success = HAS_SUCCEEDED | (has_data ? HAS_CARRIED_DATA : 0);
    if (!(sent & DID_OPEN)) {
        if (received & (DID_OPEN | DID_ACK)) return success;
        bool leads_nowhere =
            (received & DID_RESET) || (peer->shows_silence && service_port(service) < EPHEMERAL_PORTS);
        return sent == DID_ACK && leads_nowhere && !peer->has_answered_somehow ? IS_STRAY_ACK : 0;
    }
    bool is_accepted = (received & (DID_OPEN | DID_ACK)) || peer->has_answered_somehow;
    bool went_on = (sent & DID_ACK) || peer->lowest_own_port < service_port(service);
    /* Health checks drop what was accepted, as scanners do, but without a tool's mark. */
    if (is_accepted) return IS_PROBE | (went_on || !label_tool(label) ? success : HAS_FAILED);
    /* A scanner can send a bare ACK unasked. */
    bool was_answered_unseen =
        went_on && !(received & DID_RESET) && (has_data || (!peer->shows_silence && !label_tool(label)));
    return IS_PROBE | (was_answered_unseen ? success : HAS_FAILED);
}

/* As far as can be told, which in IPv6 is only by a link-local address. */
static bool may_share_link(const struct host *host, uint32_t peer) {
    if (host->address.family == FAMILY_IPV6) return host->address.bits.high >> 48 == 0xfe80;
    return (prefix_to_ipv4(&host->address) ^ hash_recover_ipv4(host->context->key, peer)) >> 16 == 0;
}

/* Whether `announcer`, the host or its peer, has sent multicast or broadcast from that port or to it, which
 * anybody may answer. A flood can make the filter claim anybody, so it is then believed only of neighbours.
 */
static bool has_announced(const struct host *host, uint32_t peer, uint32_t announcer, uint32_t service) {
    const struct window_context *context = host->context;
    return service_protocol(service) == PROTOCOL_UDP && context->global->announced.is_used &&
           bloom_contains(&context->global->announced, announcement_id(announcer, service_port(service))) &&
           (!context->are_announcements_crowded || may_share_link(host, peer));
}

/* Where a large datagram is a stream, a tunnel, or QUIC that a firewall drops, and not a padded probe. */
static bool may_be_bulk(uint32_t service) {
    enum { QUIC = 443 };
    return !service_has_port(service) || service_port(service) >= WELL_KNOWN_PORTS ||
           service_port(service) == QUIC;
}

static unsigned datagram_outcome(const struct host *host, uint32_t label, uint32_t service,
                                 const struct peer_facts *peer, const struct host_facts *facts) {
    unsigned sent = contact_flags(label, SENT);
    bool is_answered = contact_flags(label, RECEIVED) & DID_OPEN,
         is_less_likely = label_mark(label) == MARK_LESS_LIKELY;
    if (!(sent & DID_OPEN)) return is_answered && !is_less_likely ? HAS_SUCCEEDED : 0;
    if (is_answered) return IS_PROBE | HAS_SUCCEEDED;
    if (is_less_likely && !facts->is_disguised) return MAY_BE_PROBE;
    if (peer->has_answered_somehow || (sent & DID_ACK) || (is_less_likely && (peer->received & DID_OPEN)))
        return IS_PROBE | HAS_SUCCEEDED;
    if ((sent & DID_SEND_DATA) && !label_tool(label) && may_be_bulk(service)) return 0;
    if (has_announced(host, peer->id, peer->id, service)) return 0;
    bool shows_silence =
        peer->shows_silence && (!is_less_likely || level_admits(host->server_level, peer->id));
    return IS_PROBE | (shows_silence || peer->has_sent_icmp_error ? HAS_FAILED : 0);
}

/* Nobody has any business there, so even a bare ACK is a probe, unless it belongs to a reply. */
static unsigned dark_outcome(uint32_t label, uint32_t service, const struct peer_facts *peer,
                             const struct host_facts *facts) {
    unsigned sent = contact_flags(label, SENT);
    if (!(label & LABEL_AS_SERVER) && (sent & DID_OPEN))
        return label_mark(label) == MARK_LESS_LIKELY && !facts->is_disguised ? MAY_BE_PROBE
                                                                             : IS_PROBE | HAS_FAILED;
    return service_is_stream(service) && (sent & DID_ACK) && !peer->is_replied_to ? IS_PROBE | IS_STRAY_ACK
                                                                                  : 0;
}

/* A UDP server may just have been asked out of sight. Routers send ICMP errors to hosts that never addressed
 * them. Where only one direction shows, every refusal and echo looks unasked, and only a SYN+ACK that leads
 * nowhere is telling. */
static bool is_unasked(const struct host *host, uint32_t label, uint32_t service,
                       const struct peer_facts *peer, const struct host_facts *facts) {
    bool is_answer = contact_flags(label, SENT) & DID_OPEN;
    if (peer->received || (peer->sent & DID_ACK) || !(service_is_stream(service) || is_icmp(service)))
        return false;
    if (!facts->hears_answers) return service_is_stream(service) && is_answer;
    return peer->shows_silence &&
           (service_is_stream(service) || is_answer || !host->context->has_conversations);
}

static unsigned reply_traits(const struct host *host, uint32_t label, uint32_t service,
                             const struct peer_facts *peer, const struct host_facts *facts) {
    unsigned sent = contact_flags(label, SENT);
    bool is_less_likely = label_mark(label) == MARK_LESS_LIKELY;
    bool is_reply = label & LABEL_AS_SERVER
                        ? (sent & DID_RESET) || ((sent & DID_OPEN) && !is_less_likely)
                        : (sent & DID_OPEN) && is_less_likely && host->context->has_pair_evidence;
    if (!is_reply || peer->is_probed) return 0;
    return IS_REPLY |
           (host->context->settings->dark || is_unasked(host, label, service, peer, facts) ? IS_UNASKED : 0);
}

/* SNMP traps, syslog, NetFlow, IPFIX, sFlow and StatsD are never answered. */
static bool is_collected(uint32_t service) {
    uint32_t port = service_port(service);
    return service_protocol(service) == PROTOCOL_UDP &&
           (port == 162 || port == 514 || port == 2055 || port == 4739 || port == 6343 || port == 8125);
}

/* SLP, IKE and IPMI reflect too, but their requests may come from the same port and be as large. */
static bool is_reflection(uint32_t label, uint32_t service) {
    uint32_t port = service_port(service);
    return service_protocol(service) == PROTOCOL_UDP && !(label & LABEL_AS_SERVER) &&
           (contact_flags(label, RECEIVED) & DID_OPEN) && label_mark(label) != MARK_LESS_LIKELY &&
           (is_reflector_port(port) || port == 427 || port == 500 || port == 623);
}

/* What no host asks of hundreds of others, and so is unwanted even on a link that hides what it asked.
 * Resolvers and pollers do get small answers from that many, and a VPN gateway large ones. */
static bool is_never_wanted(uint32_t label, uint32_t service, const struct peer_facts *peer) {
    enum { DNS = 53, SNMP = 161, IKE = 500, IPSEC = 4500 };
    uint32_t port = service_port(service);
    if (is_reflection(label, service))
        return port != IKE && port != IPSEC &&
               ((port != DNS && port != SNMP) || (peer->received & DID_SEND_DATA));
    bool is_ping = is_icmp(service) && (label & LABEL_AS_SERVER),
         is_fragment = peer->received == DID_SEND_DATA;
    return is_fragment || (peer->received == DID_OPEN && (service_is_stream(service) || is_ping));
}

/* A SYN that its sender leaves at that is unserved whether or not the host's own packets can be seen. */
static unsigned received_traits(const struct host *host, uint32_t label, uint32_t service,
                                const struct peer_facts *peer, const struct host_facts *facts) {
    if (peer->is_served) return 0;
    bool is_syn = service_is_stream(service) && (label & LABEL_AS_SERVER) && peer->received == DID_OPEN;
    if (!(peer->shows_silence || is_syn || (facts->is_overrun && !service_is_stream(service)) ||
          (host->context->is_one_way && is_never_wanted(label, service, peer))))
        return 0;
    if (is_icmp(service) && contact_flags(label, RECEIVED) == DID_RESET && facts->draws_errors) return 0;
    bool is_second_meaning = label_mark(label) == MARK_LESS_LIKELY && !host->context->has_pair_evidence;
    if (!host->context->settings->dark && (is_second_meaning || is_collected(service))) return 0;
    if (!is_reflection(label, service)) return IS_UNSERVED;
    return has_announced(host, peer->id, host->key.id, service) ? 0 : IS_UNSERVED | IS_REFLECTED;
}

static unsigned traits_of(const struct host *host, uint32_t label, uint32_t service,
                          const struct peer_facts *peer, const struct host_facts *facts) {
    unsigned traits = 0;
    if (level_admits(host->client_level, peer->id)) {
        if (host->context->settings->dark)
            traits = dark_outcome(label, service, peer, facts);
        else if (!(label & LABEL_AS_SERVER))
            traits = service_is_stream(service) ? stream_outcome(label, service, peer)
                                                : datagram_outcome(host, label, service, peer, facts);
    }
    if (!level_admits(host->whole.level, peer->id)) return traits;
    if (contact_flags(label, SENT)) traits |= WAS_SENT | reply_traits(host, label, service, peer, facts);
    if (contact_flags(label, RECEIVED))
        traits |= WAS_RECEIVED | received_traits(host, label, service, peer, facts);
    return traits & IS_REFLECTED ? traits & ~(unsigned)HAS_SUCCEEDED : traits;
}

/* Of the conversations with one peer, from `first` to `end`. */
static void classify_peer(struct host *host, const struct host_facts *facts, size_t first, size_t end) {
    struct peer_facts peer = {.id = contact_peer(host->whole.contacts[first]), .lowest_own_port = UINT32_MAX};
    peer.shows_silence =
        host->context->settings->dark ||
        (facts->hears_answers && (!host->context->has_pair_evidence ||
                                  (facts->has_all_answers && level_admits(host->whole.level, peer.id))));
    for (size_t i = first; i < end; i++) add_facts(&peer, host_label(host, i), facts);
    for (size_t i = first; i < end; i++) {
        uint32_t label = host_label(host, i), service = label_service(label);
        host->conversations.items[i] = contact_make(
            peer.id, service << CONTACT_FLAG_BITS | traits_of(host, label, service, &peer, facts));
    }
}

/* Most peers have one TCP conversation, much like the last one's. Its traits depend only on what is kept
 * here: the flags, the side, whether the port is ephemeral, and which samples the peer is in. */
static uint32_t likeness_of(const struct host *host, uint32_t label, uint32_t peer) {
    uint32_t any_low_port = (EPHEMERAL_PORTS - 1U) << LABEL_SERVICE_SHIFT;
    return (label & ~any_low_port) | (uint32_t)level_admits(host->client_level, peer) << LABEL_SERVICE_SHIFT |
           (uint32_t)level_admits(host->whole.level, peer) << (LABEL_SERVICE_SHIFT + 1);
}

/* Returns whether anything but TCP has failed. */
static bool classify(struct host *host, const struct host_facts *facts) {
    enum { KNOWN_BITS = 4 };
    struct {
        uint32_t likeness, traits;
    } known[1 << KNOWN_BITS] = {0};
    uint64_t *conversations = host->conversations.items;
    size_t n = host->conversations.n = host->whole.n_contacts;
    for (size_t first = 0, end; first < n; first = end) {
        end = host_peer_end(host, first);
        uint32_t peer = contact_peer(host->whole.contacts[first]), label = host_label(host, first);
        uint32_t service = label_service(label), likeness = likeness_of(host, label, peer);
        size_t place = likeness * 0x9e3779b1U >> (32 - KNOWN_BITS);
        bool is_plain = end == first + 1 && service_protocol(service) == PROTOCOL_TCP;
        if (is_plain && known[place].likeness == likeness) {
            conversations[first] = contact_make(peer, service << CONTACT_FLAG_BITS | known[place].traits);
            continue;
        }
        classify_peer(host, facts, first, end);
        if (!is_plain) continue;
        known[place].likeness = likeness;
        known[place].traits = conversations[first] & CONTACT_FLAGS;
    }

    unsigned all_traits = 0, datagram_traits = 0;
    for (size_t i = 0; i < n; i++) {
        all_traits |= (unsigned)conversations[i];
        datagram_traits |=
            (unsigned)conversations[i] & ~when(service_is_stream(conversation_service(conversations[i])));
    }
    host->all_traits = all_traits & CONTACT_FLAGS;
    return datagram_traits & HAS_FAILED;
}

static bool is_routed_one_way(const struct host *host) {
    const unsigned under_way = DID_OPEN | DID_ACK | (host->context->has_pair_evidence ? 0 : DID_SEND_DATA);
    size_t n_under_way = 0;
    for (size_t i = 0; !host->peers[RECEIVED].all.value && i < host->whole.n_contacts; i++)
        n_under_way += (contact_flags(host->whole.contacts[i], SENT) & under_way) == under_way;
    return n_under_way >= UNANSWERED_CONVERSATIONS_MIN;
}

/* A server replies to each client at that client's own port, while a scanner that borrows port 53 to pass a
 * firewall still asks everyone for the same few services. */
static bool is_disguised(struct host *host) {
    uint64_t n_conversations = 0;
    service_tally_count(&host->services, host->conversations.items, host->conversations.n, MAY_BE_PROBE);
    for (size_t i = 0; i < host->services.n; i++) n_conversations += host->services.items[i].n_peers;
    return 2 * host->services.n <= n_conversations;
}

void host_find_outcomes(struct host *host) {
    bool is_two_way = !host->context->is_one_way && !is_routed_one_way(host);
    bool is_partial = context_is_partial(host->context);
    struct host_facts facts = {
        .is_by_pair = host->context->has_pair_evidence,
        .hears_answers = is_two_way && !is_partial,
        .is_overrun = is_partial && is_two_way && host_is_overrun(host),
        .has_all_answers = 4 * host->server_lost <= host->asked.all.value,
        .draws_errors = host->peers[SENT].all.value > host->peers[RECEIVED].all.value,
    };
    bool has_failed_datagrams = classify(host, &facts);
    facts.is_disguised = (host->all_traits & MAY_BE_PROBE) && is_disguised(host);
    if (facts.is_disguised) has_failed_datagrams = classify(host, &facts);
    if (is_partial) has_failed_datagrams |= host_review_partial(host, is_two_way);
    if (has_failed_datagrams && !host->context->settings->dark && !host->context->has_pair_evidence)
        host_excuse_datagrams(host);
}
