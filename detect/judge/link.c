/* A link is one-way where handshakes complete with the other side never in sight. Stray ACKs and fragments
 * complete none, so a flood of them proves nothing. The shards are a fair sample, and a few are enough.
 *
 * Where the two sides of a conversation need not meet in a window (partial.h), it is one-way if its busy
 * hosts only ever send segments or only receive them. It looks sampled where most segments with data stand
 * alone, without a handshake or an acknowledgement, at hosts that have such in both directions. */
#include "detect/judge/link.h"

enum {
    HANDSHAKES_MIN = 8, /* Fewer say nothing about the link. */
    /* Of one client, so that one with a route of its own does not outvote the others. */
    HANDSHAKES_PER_HOST_MAX = HANDSHAKES_MIN,
    ONE_WAY_MAJORITY = 3,
    HANDSHAKES_ENOUGH = 256,
    HOSTS_ENOUGH = 1 << 16,
    LONE_SEGMENTS_MIN = 32,
};

struct votes {
    uint64_t one_way, two_way, n_hosts;
    bool any_two_way_segment;
    uint64_t one_way_hosts, two_way_hosts;
    uint64_t n_lone, n_with_data; /* Conversations. */
};

static bool has_handshake(uint32_t label, enum direction direction) {
    return (contact_flags(label, direction) & (DID_OPEN | DID_ACK)) == (DID_OPEN | DID_ACK);
}

static void add_votes(struct votes *votes, const struct host *host) {
    uint64_t one_way = 0, two_way = 0;
    for (size_t first = 0, end; first < host->whole.n_contacts; first = end) {
        uint32_t all_flags = 0;
        bool is_under_way = false;
        end = host_peer_end(host, first);
        if (!level_admits(host->whole.level, contact_peer(host->whole.contacts[first]))) continue;
        for (size_t i = first; i < end; i++) {
            uint32_t label = host_label(host, i);
            all_flags |= label;
            if (service_protocol(label_service(label)) != PROTOCOL_TCP) continue;
            is_under_way |=
                has_handshake(label, SENT) || (has_handshake(label, RECEIVED) && !(label & LABEL_AS_SERVER));
        }
        bool is_two_way = contact_flags(all_flags, SENT) && contact_flags(all_flags, RECEIVED);
        votes->any_two_way_segment |= is_two_way && (contact_flags(all_flags, SENT) & DID_ACK);
        two_way += is_under_way && is_two_way;
        one_way += is_under_way && !is_two_way && !(all_flags & LABEL_ANSWERS_IGNORED);
    }
    /* With evidence by pair, the other direction may only have been forgotten. */
    if (host->context->has_pair_evidence && host->server_lost) one_way = 0;
    votes->one_way += MIN_OF(one_way, HANDSHAKES_PER_HOST_MAX);
    votes->two_way += MIN_OF(two_way, HANDSHAKES_PER_HOST_MAX);
    votes->n_hosts++;
}

static void add_host_votes(struct votes *votes, const struct host *host) {
    const unsigned data = DID_ACK | DID_SEND_DATA;
    uint64_t n_acking[N_DIRECTIONS] = {0}, n_lone[N_DIRECTIONS] = {0}, n_under_way = 0;
    for (size_t i = 0; i < host->whole.n_contacts; i++) {
        uint32_t label = host_label(host, i);
        unsigned sent = contact_flags(label, SENT), received = contact_flags(label, RECEIVED);
        if (label & LABEL_ANSWERS_IGNORED) continue;
        n_acking[SENT] += (sent & DID_ACK) != 0;
        n_acking[RECEIVED] += (received & DID_ACK) != 0;
        n_under_way += ((sent | received) & DID_ACK) && ((sent | received) & (DID_OPEN | DID_SEND_DATA));
        n_lone[SENT] += sent == data && !received;
        n_lone[RECEIVED] += received == data && !sent;
        votes->n_with_data += (sent & data) == data || (received & data) == data;
    }
    votes->n_lone += 2 * MIN_OF(n_lone[SENT], n_lone[RECEIVED]);
    if (n_under_way < HANDSHAKES_MIN) return;
    votes->one_way_hosts += !n_acking[SENT] || !n_acking[RECEIVED];
    votes->two_way_hosts += n_acking[SENT] && n_acking[RECEIVED];
}

static int poll_shard(struct votes *votes, const struct window_context *context,
                      const struct population *population, unsigned shard, struct host_reader *reader,
                      struct host *host) {
    if (host_reader_begin(reader, &context->tables, population, shard) ||
        host_reader_gather_heavy(reader, &(struct heavy_hosts){.min_contacts = 1, .min_packets = UINT64_MAX}))
        return -1;
    for (struct gathered_host gathered; host_reader_next(reader, &gathered);) {
        if (host_load(host, context, reader, &gathered)) return -1;
        add_votes(votes, host);
        add_host_votes(votes, host);
    }
    return 0;
}

int judge_link(struct window_context *context, struct host_reader *reader, struct host *host) {
    struct population populations[POPULATIONS_MAX];
    size_t n_populations = needs_answers(context->settings) ? populations_of(context, populations) : 0;
    struct votes votes = {0};
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
        for (size_t i = 0; i < n_populations; i++)
            if (populations[i].holds[SENT] &&
                poll_shard(&votes, context, &populations[i], shard, reader, host))
                return -1;
        if (votes.one_way + votes.two_way >= HANDSHAKES_ENOUGH || votes.n_hosts >= HOSTS_ENOUGH) break;
    }
    context->is_one_way = votes.one_way >= HANDSHAKES_MIN && votes.one_way > ONE_WAY_MAJORITY * votes.two_way;
    /* Each conversation counts at both its ends, but only the busy end has a choice of directions. */
    context->looks_sampled = !context->is_sampled && !context->has_pair_evidence &&
                             votes.n_lone >= LONE_SEGMENTS_MIN && 4 * votes.n_lone > votes.n_with_data;
    context->is_sampled |= context->looks_sampled;
    if (context_is_partial(context))
        context->is_one_way = votes.one_way_hosts > ONE_WAY_MAJORITY * votes.two_way_hosts;
    context->has_conversations = context->is_one_way || votes.two_way_hosts || votes.any_two_way_segment;
    return 0;
}
