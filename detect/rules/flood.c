/* flood: a destination that got what it did not want. Any one of these makes it:
 *
 *   a threshold of half-open TCP connections in one second, a port scan aside;
 *   a threshold of sources that it did not serve, and more than it served;
 *   a tenth as many reflectors that it never asked. */
#include "detect/judge/partial.h"
#include "detect/rules/rules.h"

#include <math.h>
#include <netinet/in.h>

enum {
    /* The thresholds on sources are for this long. Any open address collects as many strangers in a day. */
    SOURCES_SPAN_SECONDS = 300,
    /* A port scan's retries are half open too. */
    SCANNED_PORT_PERCENT = 125,
    SCANNED_PORTS_MIN = 15,
    HANDSHAKE_PACKET_BYTES_MAX = 100, /* A SYN of IPv6 with the usual options has 94. */
    /* Answers to the last window's questions look unasked, but are far fewer than those to this one's. */
    ASKED_PER_REFLECTOR_MAX = 3,
};

/* Multicast, broadcast, and what is likely a subnet's broadcast. */
static bool serves_nobody(const struct host *host) {
    uint32_t ipv4 = prefix_to_ipv4(&host->address);
    if (host->address.family == FAMILY_IPV6) return host->address.bits.high >> 56 == 0xff;
    return ipv4 >= 0xe0000000 ||
           ((ipv4 & 0xff) == 0xff && !host->context->settings->dark && !(host->all_traits & WAS_SENT));
}

static bool is_half_open(const struct host *host, size_t position) {
    uint32_t label = host_label(host, position);
    return (host->conversations.items[position] & WAS_RECEIVED) && (label & LABEL_AS_SERVER) &&
           service_protocol(label_service(label)) == PROTOCOL_TCP &&
           (contact_flags(label, RECEIVED) & (DID_OPEN | DID_ACK)) == DID_OPEN;
}

/* Chooses the half-open conversations, and returns how many of them are ports that some peer scanned. The
 * rates have already left out SYNs with the mark of a port scanner. */
static double choose_half_open(struct host *host) {
    double n_scanned = 0;
    for (size_t first = 0, end; first < host->conversations.n; first = end) {
        size_t n_half_open = 0;
        end = host_peer_end(host, first);
        for (size_t i = first; i < end; i++) {
            enum tool tool = label_tool(host_label(host, i));
            host_choose(host, i, is_half_open(host, i) && (tool == TOOL_NONE || tool == TOOL_MIRAI));
            n_half_open += (host->conversations.items[i] & IS_CHOSEN) != 0;
        }
        if (n_half_open >= SCANNED_PORTS_MIN)
            n_scanned += (double)n_half_open * host_services_scale(host, first, end);
    }
    return n_scanned;
}

static bool carries_payloads(const struct host *host) {
    struct volume both = host->whole.volumes[SENT];
    volume_add(&both, host->whole.volumes[RECEIVED]);
    return both.bytes > HANDSHAKE_PACKET_BYTES_MAX * both.packets;
}

/* The ACKs of a busy server can hide SYNs from the rates, so the share of its sources that stayed half open
 * is a second measure. A burst of real connections whose ACKs came a second later leaves none half open, and
 * carries payloads. */
static double half_open_per_second(struct host *host, struct peak_rate peak) {
    const struct peer_sample *sources = &host->peers[RECEIVED];
    double n_scanned = choose_half_open(host) * SCANNED_PORT_PERCENT / 100;
    uint64_t n_half_open = host_count(host, IS_CHOSEN);
    /* Amid many victims the rates may be another's, so most of the host's own traffic must agree. */
    bool is_in_doubt =
        host->context->are_peaks_crowded && (2 * n_half_open <= sources->size || carries_payloads(host));
    /* Samples do not tell which SYN was followed, but SYNs are at most a third of what clients send. */
    if (host->context->is_sampled)
        return !is_in_doubt && peak.syns >= context_flood_rate(host->context) &&
                       4.0 * peak.syns >= 3.0 * peak.packets
                   ? peak.syns - n_scanned * (double)host->context->sampling
                   : 0;
    double share = (double)n_half_open / fmax((double)sources->size, 1);
    if (share == 0 && !host->whole.level && carries_payloads(host)) return 0;
    double of_strangers =
        peer_sample_reaches(sources, n_half_open, host->context->flood_threshold) ? peak.syns * share : 0;
    return fmax(is_in_doubt ? 0 : peak.half_open, of_strangers) - n_scanned;
}

static enum flood_kind kind_of(const struct host *host, size_t position, struct peak_rate peak) {
    uint32_t label = host_label(host, position), service = label_service(label);
    bool is_answer = !(label & LABEL_AS_SERVER) && (contact_flags(label, RECEIVED) & DID_OPEN);
    if (host->conversations.items[position] & IS_REFLECTED) return FLOOD_REFLECTION;
    switch (service_protocol(service)) {
    case PROTOCOL_TCP:
        if (is_answer) return FLOOD_REFLECTION;
        /* FIN and Xmas packets open nothing either, and only the rates tell them from SYNs. */
        return is_half_open(host, position) && (peak.syns || !peak.packets) ? FLOOD_SYN : FLOOD_OTHER;
    case PROTOCOL_UDP: return FLOOD_UDP;
    case PROTOCOL_ICMP:
    case PROTOCOL_ICMPV6: return FLOOD_ICMP;
    default: return service_port(service) == IPPROTO_UDP ? FLOOD_UDP : FLOOD_OTHER;
    }
}

/* Each source votes once, for the first of its kinds in their order: a reflector's fragments are reflected
 * too. */
static enum flood_kind main_kind(const struct host *host, struct peak_rate peak) {
    uint64_t n_sources[N_FLOOD_KINDS + 1] = {0};
    for (size_t first = 0, end; first < host->conversations.n; first = end) {
        enum flood_kind kind = N_FLOOD_KINDS;
        end = host_peer_end(host, first);
        for (size_t i = first; i < end; i++)
            if (host->conversations.items[i] & IS_UNSERVED) kind = MIN_OF(kind, kind_of(host, i, peak));
        n_sources[kind]++;
    }
    enum flood_kind most = 0;
    for (enum flood_kind kind = 1; kind < N_FLOOD_KINDS; kind++)
        most = n_sources[kind] > n_sources[most] ? kind : most;
    return most;
}

static bool has_many(const struct host *host, unsigned traits, uint64_t threshold, struct peak_rate peak) {
    const struct window_context *context = host->context;
    uint64_t n_spans = (uint64_t)(context->last_seconds - context->first_seconds) / SOURCES_SPAN_SECONDS;
    if (peak.packets < threshold) threshold *= MAX_OF(n_spans, 1);
    return peer_sample_reaches(&host->peers[RECEIVED], host_count(host, traits), threshold);
}

/* Chooses the reflected answers, but for those of a service on which the host asked far more. */
static bool has_many_reflectors(struct host *host, uint64_t threshold, struct peak_rate peak) {
    const uint64_t *conversations = host->conversations.items;
    if (!has_many(host, IS_REFLECTED, threshold, peak)) return false;
    service_tally_count(&host->services, conversations, host->conversations.n, IS_REFLECTED);
    for (size_t i = 0; i < host->conversations.n; i++) {
        struct service_count *count =
            service_tally_find(&host->services, conversation_service(conversations[i]));
        if (count)
            count->n_succeeded += (conversations[i] & HAS_SUCCEEDED) && (conversations[i] & WAS_RECEIVED);
    }
    for (size_t i = 0; i < host->conversations.n; i++) {
        const struct service_count *count =
            service_tally_find(&host->services, conversation_service(conversations[i]));
        host_choose(host, i,
                    (conversations[i] & IS_REFLECTED) &&
                        count->n_succeeded <= ASKED_PER_REFLECTOR_MAX * count->n_peers);
    }
    return has_many(host, IS_CHOSEN, threshold, peak);
}

/* No second is below the mean or above the sum. Snapshots of version 1 have no rates, and so give the mean.
 */
static uint64_t peak_of(uint64_t estimate, uint64_t total, const struct window_context *context) {
    uint64_t n_seconds = context_covered_seconds(context);
    return MIN_OF(MAX_OF(estimate, (total + n_seconds - 1) / n_seconds), total);
}

bool judge_flood(struct host *host, struct finding *finding) {
    const struct window_context *context = host->context;
    const struct peer_sample *sources = &host->peers[RECEIVED];
    uint64_t threshold = context->flood_threshold, n_reflectors = (threshold - 1) / REFLECTOR_SHARE + 1;
    struct volume received = host->whole.volumes[RECEIVED];
    if (threshold == UINT64_MAX || received.packets < n_reflectors || serves_nobody(host)) return false;
    struct peak_rate peak = peak_rates_estimate(&context->global->peaks, host->key.id);
    double n_half_open =
        peak.syns >= threshold ? fmin(half_open_per_second(host, peak), (double)received.packets) : 0;

    enum flood_kind kind;
    if (has_many(host, IS_UNSERVED, threshold, peak) && 2 * host_count(host, IS_UNSERVED) > sources->size) {
        kind = main_kind(host, peak);
        *finding = finding_build(host, FINDING_FLOOD, RECEIVED, sources, IS_UNSERVED);
        finding->reason.kind = REASON_UNSERVED;
        finding->reason.total = add_saturating(0, sources->all.value);
        if (kind == FLOOD_REFLECTION && host_count(host, IS_REFLECTED))
            finding_set_ports(finding, host, RECEIVED, IS_REFLECTED);
    } else if (n_half_open >= (double)threshold) {
        kind = FLOOD_SYN;
        *finding = finding_build(host, FINDING_FLOOD, RECEIVED, sources,
                                 host_count(host, IS_CHOSEN) ? IS_CHOSEN : WAS_RECEIVED);
        finding->reason =
            (struct reason){.kind = REASON_HALF_OPEN, .count = add_saturating(0, (uint64_t)n_half_open)};
    } else if (has_many_reflectors(host, n_reflectors, peak)) {
        kind = FLOOD_REFLECTION;
        *finding = finding_build(host, FINDING_FLOOD, RECEIVED, sources, IS_CHOSEN);
        finding->reason.kind = REASON_REFLECTORS;
    } else {
        return false;
    }
    finding->flood_kind = (uint8_t)kind;
    finding->peak = (struct flood_peak){peak_of(peak.packets, received.packets, context),
                                        8 * peak_of(peak.bytes, received.bytes, context)};
    return true;
}
