#include "detect/judge/partial.h"

enum {
    OVERRUN_FACTOR = 10,
    /* The two directions of a conversation are taken to be exported less than this far apart. */
    EXPORT_DELAY_SECONDS = 240,
    /* The history notes in which period of this length a client met silence on a service, */
    PERIOD_SECONDS = 300,
    /* if that was on this many hosts. Single failures would crowd the history. */
    NOTED_HOSTS = 5,
    /* No client uses this many well-known ports of one host without a handshake. */
    SCANNED_PORTS_MIN = 15,
};

static uint64_t count_datagrams(const struct host *host, enum direction direction) {
    uint64_t n = 0;
    for (size_t i = 0; i < host->whole.n_contacts; i++) {
        uint32_t label = host_label(host, i);
        n += !service_is_stream(label_service(label)) && (contact_flags(label, direction) & DID_OPEN) &&
             label_mark(label) != MARK_LESS_LIKELY &&
             level_admits(host->whole.level, contact_peer(host->whole.contacts[i]));
    }
    return n << host->whole.level;
}

/* Records that arrive at once may cover minutes, and a group has no peak of its own. */
static uint64_t packets_a_second(const struct host *host) {
    const struct window_context *context = host->context;
    uint64_t mean = host->whole.volumes[RECEIVED].packets / context_covered_seconds(context);
    return host->is_group ? mean
                          : MAX_OF(mean, peak_rates_estimate(&context->global->peaks, host->key.id).packets);
}

bool host_is_overrun(const struct host *host) {
    const struct window_context *context = host->context;
    if (packets_a_second(host) < context_flood_rate(context)) return false;
    uint64_t n_received = count_datagrams(host, RECEIVED);
    bool has_sent_before =
        context->history && !host->is_group &&
        history_knows_client(context->history, host->key.id, SERVICE_ANY_DATAGRAM, n_received);
    return !has_sent_before && n_received > OVERRUN_FACTOR * count_datagrams(host, SENT);
}

/* A lone ACK is put down to the lower of its ports, which for a high service may be the client's own. */
static bool has_misplaced_acks(const struct host *host) {
    for (size_t i = 0; i < host->whole.n_contacts; i++) {
        uint32_t label = host_label(host, i);
        if ((label & LABEL_AS_SERVER) && (contact_flags(label, SENT) & DID_ACK) &&
            service_port(label_service(label)) >= EPHEMERAL_PORTS)
            return true;
    }
    return false;
}

/* A sample of a conversation is usually one packet. If it went well, that is the SYN at most one time in
 * three, since the client also sends an ACK and an end. So SYNs count as failures and all else as successes,
 * and the share of failures that the rules ask for is then out of a healthy client's reach. */
static void review_samples(struct host *host) {
    bool doubts_high_ports = has_misplaced_acks(host);
    for (size_t i = 0; i < host->conversations.n; i++) {
        uint64_t *conversation = &host->conversations.items[i];
        uint32_t label = host_label(host, i), service = conversation_service(*conversation);
        if ((label & LABEL_AS_SERVER) || !level_admits(host->client_level, contact_peer(*conversation)))
            continue;
        if (!service_is_stream(service)) {
            if (label_tool(label) && (*conversation & (IS_PROBE | HAS_SUCCEEDED)) == IS_PROBE)
                *conversation |= HAS_FAILED;
        } else if ((contact_flags(label, SENT) | contact_flags(label, RECEIVED)) & DID_ACK) {
            *conversation &= ~(uint64_t)(HAS_FAILED | IS_STRAY_ACK);
            *conversation |= HAS_SUCCEEDED | HAS_CARRIED_DATA;
        } else if (doubts_high_ports && service_port(service) >= EPHEMERAL_PORTS && !label_tool(label)) {
            *conversation &= ~(uint64_t)HAS_FAILED;
        }
        host->all_traits |= *conversation & CONTACT_FLAGS;
    }
}

static bool met_silence_before(const struct host *host, uint32_t service) {
    const struct window_context *context = host->context;
    int64_t latest = (context->last_seconds - EXPORT_DELAY_SECONDS) / PERIOD_SECONDS - 1;
    int64_t earliest =
        MAX_OF(context_oldest_seconds(context) / PERIOD_SECONDS, latest - 86400 / PERIOD_SECONDS);
    for (int64_t period = latest; period >= earliest; period--)
        if (history_met_silence(context->history, host->key.id, service, (uint32_t)period)) return true;
    return false;
}

static bool is_unanswered(const struct host *host, size_t position) {
    return is_undecided_probe(host->conversations.items[position]) &&
           !(host_label(host, position) & LABEL_ANSWERS_IGNORED);
}

static void set_failed(struct host *host, size_t position, unsigned trait) {
    host->conversations.items[position] |= trait;
    host->all_traits |= trait;
}

/* What silence would mean for a conversation: HAS_FAILED, IS_STRAY_ACK or nothing. */
static unsigned trait_if_silent(const struct host *host, size_t position) {
    uint32_t label = host_label(host, position);
    if (is_unanswered(host, position)) return HAS_FAILED;
    bool is_lone_ack = (label & (LABEL_AS_SERVER | LABEL_ANSWERS_IGNORED | UINT8_MAX)) == DID_ACK;
    return is_lone_ack && !host->context->is_sampled ? IS_STRAY_ACK : 0;
}

/* A port scan shows in what is asked, whatever the answers. */
static void review_ports(struct host *host) {
    for (size_t first = 0, end; first < host->conversations.n; first = end) {
        end = host_peer_end(host, first);
        if (end - first < SCANNED_PORTS_MIN) continue;
        size_t n_well_known = 0;
        for (size_t i = first; i < end; i++) {
            uint32_t service = conversation_service(host->conversations.items[i]);
            n_well_known += service_has_port(service) && service_port(service) < WELL_KNOWN_PORTS &&
                            trait_if_silent(host, i);
        }
        if (n_well_known < SCANNED_PORTS_MIN / 3 ||
            (double)n_well_known * host_services_scale(host, first, end) < SCANNED_PORTS_MIN)
            continue;
        for (size_t i = first; i < end; i++) set_failed(host, i, trait_if_silent(host, i));
    }
}

/* Fills the host's tally with the services of its unanswered datagrams. */
static void tally_silence(struct host *host) {
    for (size_t i = 0; i < host->conversations.n; i++) host_choose(host, i, is_unanswered(host, i));
    service_tally_count(&host->services, host->conversations.items, host->conversations.n, IS_CHOSEN);
    for (size_t i = 0; i < host->conversations.n; i++) host_choose(host, i, false);
}

static bool is_notable(const struct host *host, const struct service_count *count) {
    return (uint64_t)count->n_peers << host->client_level >= NOTED_HOSTS;
}

/* The answers to a client's datagrams may come in a later window, where they count as successes. So once it
 * has been asking for longer than they can take, a window has its fair share of them, and silence tells. */
static void review_silence(struct host *host) {
    tally_silence(host);
    for (struct service_count *count = host->services.items; count < host->services.items + host->services.n;
         count++)
        count->is_chosen = is_notable(host, count) && met_silence_before(host, count->service);
    for (size_t i = 0; i < host->conversations.n; i++)
        if (is_unanswered(host, i) &&
            service_tally_find(&host->services, conversation_service(host->conversations.items[i]))
                ->is_chosen)
            set_failed(host, i, HAS_FAILED);
}

bool host_review_partial(struct host *host, bool is_routed_both_ways) {
    const struct window_context *context = host->context;
    if (context->is_sampled) review_samples(host);
    if (host->is_group || host->conversations.n < NOTED_HOSTS) return false;
    review_ports(host);
    if (!context->is_sampled && context->history && is_routed_both_ways) review_silence(host);
    return host->all_traits & HAS_FAILED;
}

void host_remember_partial(struct host *host) {
    const struct window_context *context = host->context;
    if (!context->history || !context->sketches->is_remembered || context->is_sampled ||
        host->conversations.n < NOTED_HOSTS)
        return;
    history_note_client(context->history, host->key.id, SERVICE_ANY_DATAGRAM, count_datagrams(host, SENT));
    tally_silence(host);
    for (size_t i = 0; i < host->services.n; i++)
        if (is_notable(host, &host->services.items[i]))
            history_note_silence(context->history, host->key.id, host->services.items[i].service,
                                 (uint32_t)(context->last_seconds / PERIOD_SECONDS));
}
