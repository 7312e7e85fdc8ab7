/* Words for what the rules made of a host that they did not report. Nothing here decides: it reads the
 * outcomes, excuses and standings that the rules left, and the thresholds that they went by. */
#include "detect/explain/steps.h"

#include "base/units.h"
#include "detect/judge/memory.h"
#include "detect/rules/rules.h"

#include <inttypes.h>

enum {
    NOTABLE_FAILURES = 3,    /* Fewer are not worth a clause of their own. */
    NOTABLE_SYNS_SHARE = 10, /* Of the flood threshold. */
};

struct buffer *reason_clause(struct buffer *out) {
    if (out->length) buffer_add(out, "; ");
    return out;
}

static void add_counted(struct buffer *out, const char *before, uint64_t count, const char *noun) {
    buffer_printf(out, "%s%" PRIu64 " %s%s", before, count, noun, units_plural(count));
}

/* Returns whether the count is under it. `name` ends in a space, or is empty. */
static bool add_threshold(struct buffer *out, uint64_t count, const char *name, uint64_t threshold) {
    if (threshold == UINT64_MAX)
        buffer_printf(out, ", and the %sthreshold is off", name);
    else if (count < threshold)
        buffer_printf(out, ", under the %sthreshold of %" PRIu64, name, threshold);
    return count < threshold;
}

static uint64_t hosts_asked(const struct host *host, uint64_t n_in_sample) {
    return peer_sample_share(&host->asked, n_in_sample).value;
}

/* One service's attempts in this window, in the sample. */
struct attempt_counts {
    uint64_t all, succeeded, failed, excused, unknown; /* The excused are among the failed. */
};

static struct attempt_counts count_attempts(const struct host *host, const uint64_t *before,
                                            uint32_t service) {
    struct attempt_counts counts = {0};
    for (size_t i = 0; i < host->conversations.n; i++) {
        if (conversation_service(before[i]) != service || !(before[i] & (IS_PROBE | HAS_SUCCEEDED))) continue;
        counts.all++;
        counts.succeeded += (before[i] & HAS_SUCCEEDED) != 0;
        counts.failed += (before[i] & HAS_FAILED) != 0;
        counts.excused += (before[i] & ~host->conversations.items[i] & HAS_FAILED) != 0;
        counts.unknown += !(before[i] & (HAS_SUCCEEDED | HAS_FAILED));
    }
    return counts;
}

static void add_share(struct buffer *out, const struct host *host, const char *verb, uint64_t part,
                      uint64_t all) {
    buffer_printf(out, " %s on %" PRIu64, verb, hosts_asked(host, part));
    add_counted(out, " of ", hosts_asked(host, all), "host");
}

/* `recalled` has the attempts of earlier windows too. */
static void add_failures(struct buffer *out, const struct host *host, const struct service_count *recalled,
                         struct attempt_counts now) {
    const struct window_context *context = host->context;
    uint64_t n_failed = hosts_asked(host, recalled->n_failed);
    add_share(out, host, "failed", recalled->n_failed, recalled->n_peers);
    if (recalled->n_peers > now.all) buffer_add(out, " so far");
    if (recalled->standing == SERVICE_WORKS)
        buffer_add(out, ", but succeeded on too many for a scan");
    else if (recalled->standing == SERVICE_OF_PEER_TO_PEER)
        buffer_add(out, ", but it asks most peers at a port of their own, as a peer-to-peer node does");
    else if (context->sweep_threshold != UINT64_MAX && n_failed < context->sweep_threshold)
        add_threshold(out, n_failed, "sweep ", context->sweep_threshold);
    else if (!add_threshold(out, n_failed, "scanner ", context->scanner_threshold))
        buffer_add(out, ", but the sample leaves that in doubt");
}

static void add_service(struct buffer *out, const struct host *host, const uint64_t *before,
                        uint32_t service) {
    struct attempt_counts now = count_attempts(host, before, service);
    if (!now.all) return;
    const struct service_count *recalled = service_tally_find(&host->services, service);
    buffer_add_services(reason_clause(out), &service, 1, "");
    if (2 * now.unknown > now.all) {
        add_counted(out, " was tried on ", hosts_asked(host, now.all), "host");
        buffer_add(out, host->context->is_one_way   ? ", but the link shows one direction only"
                        : host->context->is_sampled ? ", but the traffic is sampled"
                        : context_is_partial(host->context)
                            ? ", but the records of the answers may still come"
                            : ", but answers could not have been seen");
        buffer_add(out, ", so silence proves nothing");
    } else if (now.excused > now.succeeded && 2 * now.excused >= now.failed) {
        add_share(out, host, "failed", now.failed, now.all);
        buffer_add(out, ", but worked for it in earlier windows, so this is an outage");
    } else if (now.failed > now.excused &&
               (now.failed > now.succeeded || recalled->standing != SERVICE_WORKS)) {
        add_failures(out, host, recalled, now);
    } else {
        add_share(out, host, "succeeded", now.succeeded, now.all);
    }
}

/* The one with the most attempts that did not succeed, or a number that is no service. */
static uint32_t worst_service(struct host *host, const uint64_t *before) {
    uint32_t worst = UINT32_MAX, most = NOTABLE_FAILURES;
    service_tally_count(&host->services, before, host->conversations.n, IS_PROBE);
    for (const struct service_count *count = host->services.items;
         count < host->services.items + host->services.n; count++) {
        uint32_t n = count->n_peers - count->n_succeeded;
        if (n < most || (n == most && count->service > worst)) continue;
        worst = count->service;
        most = n;
    }
    return worst;
}

static uint64_t most_failed_ports(const struct host *host) {
    uint64_t most = 0;
    for (size_t first = 0, end; first < host->conversations.n; first = end) {
        uint64_t n_failed = 0;
        end = host_peer_end(host, first);
        for (const uint64_t *at = host->conversations.items + first; at < host->conversations.items + end;
             at++)
            n_failed += (*at & (HAS_FAILED | IS_STRAY_ACK)) && service_has_port(conversation_service(*at));
        most = MAX_OF(most, n_failed);
    }
    return most;
}

/* They are worth a clause if they outnumber its hosts, or come near the threshold. */
static void add_failed_ports(struct buffer *out, const struct host *host) {
    uint64_t most = most_failed_ports(host), threshold = host->context->port_threshold;
    if (most < NOTABLE_FAILURES || (most < host->asked.all.value && most < threshold / 2)) return;
    add_counted(reason_clause(out), "", most, "port");
    buffer_add(out, " of one host failed");
    if (!add_threshold(out, most, "port ", threshold))
        buffer_add(out, ", but more of them succeeded, or they were likelier replies");
}

static void add_unasked_replies(struct buffer *out, const struct host *host) {
    uint64_t n_unasked = peer_sample_share(&host->peers[SENT], host_count(host, IS_UNASKED)).value;
    if (n_unasked < (out->length ? NOTABLE_FAILURES : 1)) return;
    add_counted(reason_clause(out), "it replied to ", n_unasked, "host");
    buffer_add(out, " that never asked");
    if (add_threshold(out, n_unasked, "scanner ", host->context->scanner_threshold)) return;
    buffer_add(out, host_is_known_for_tcp(host, n_unasked)
                        ? ", but had as many connections in earlier windows, as after a restart"
                        : ", but to more that did");
}

static void add_exempt_datagrams(struct buffer *out, struct host *host) {
    for (size_t i = 0; i < host->conversations.n; i++) {
        uint32_t label = host_label(host, i);
        host_choose(host, i,
                    !(label & LABEL_AS_SERVER) && (contact_flags(label, SENT) & DID_OPEN) &&
                        label_mark(label) != MARK_LESS_LIKELY &&
                        level_admits(host->client_level, contact_peer(host->conversations.items[i])) &&
                        !(host->conversations.items[i] & (IS_PROBE | HAS_SUCCEEDED)));
    }
    uint64_t n_hosts = hosts_asked(host, host_count(host, IS_CHOSEN));
    if (n_hosts < (out->length ? NOTABLE_FAILURES : 1)) return;
    add_counted(reason_clause(out), "its datagrams to ", n_hosts, "host");
    buffer_add(out, " need no answer: they are large, a stream, a trace, a DHCP server's pings or replies to "
                    "a broadcast");
}

/* Its busiest service speaks for it if it asked most of its hosts for that. The worst one is always named. */
static int add_attempts(struct buffer *out, struct host *host, const uint64_t *before,
                        const struct explained_side *side) {
    uint64_t n_asked = host_count(host, IS_PROBE | HAS_SUCCEEDED);
    if (!n_asked) return 0;
    uint32_t busiest = side->rows[0].service, worst = worst_service(host, before);
    bool speaks_for_it = 2 * count_attempts(host, before, busiest).all > n_asked;
    if (host_recall_attempts(host)) return -1;
    choose_swept_services(host, host->attempts.items, host->attempts.n);
    if (speaks_for_it) {
        add_service(out, host, before, busiest);
    } else {
        uint64_t n_succeeded = host_count(host, HAS_SUCCEEDED);
        add_counted(reason_clause(out), "its attempts, at ", side->n_services, "service");
        buffer_add(out, ",");
        add_share(out, host, "succeeded", n_succeeded, n_asked);
        if (2 * n_succeeded < n_asked &&
            host_is_known_for_tcp(host, hosts_asked(host, n_asked - n_succeeded)))
            buffer_add(out, ", but TCP worked with as many in earlier windows");
    }
    if (worst != busiest || !speaks_for_it) add_service(out, host, before, worst);
    return 0;
}

int reasons_of_source(struct buffer *out, struct host *host, const uint64_t *before,
                      const struct explained_side *side) {
    const struct detect_settings *settings = host->context->settings;
    if (!side->peers) return 0;
    if (settings->count == COUNT_ALL) {
        add_counted(reason_clause(out), "it sent to ", side->peers, "destination");
        add_threshold(out, side->peers, "scanner ", host->context->scanner_threshold);
        return 0;
    }
    uint64_t n_probed = hosts_asked(host, host_count(host, IS_PROBE));
    if (settings->dark && n_probed) {
        add_counted(reason_clause(out), "it probed ", n_probed, "destination");
        buffer_add(out, " in dark space");
        add_threshold(out, n_probed, "scanner ", host->context->scanner_threshold);
    }
    if (!settings->dark && add_attempts(out, host, before, side)) return -1;
    add_failed_ports(out, host);
    add_exempt_datagrams(out, host);
    add_unasked_replies(out, host);
    if (out->length) return 0;
    add_counted(out, side->n_rows ? "it sent to " : "it asked nobody, and only answered ", side->peers,
                "host");
    if (side->n_rows) buffer_add(out, ", but made no attempt, as with multicast, fragments or bare ACKs");
    return 0;
}

static void add_syns(struct buffer *out, const struct host *host) {
    const struct window_context *context = host->context;
    uint64_t n_syns = MIN_OF(peak_rates_estimate(&context->global->peaks, host->key.id).syns,
                             host->whole.volumes[RECEIVED].packets);
    bool has_any = false; /* The rate may be that of a host which shares its cells. */
    for (size_t i = 0; i < host->conversations.n && !has_any; i++)
        has_any = (host_label(host, i) & LABEL_AS_SERVER) &&
                  (contact_flags(host_label(host, i), RECEIVED) & DID_OPEN) &&
                  service_protocol(conversation_service(host->conversations.items[i])) == PROTOCOL_TCP;
    if (!has_any || !n_syns || n_syns < context->flood_threshold / NOTABLE_SYNS_SHARE) return;
    add_counted(reason_clause(out), "up to ", n_syns, "SYN");
    buffer_add(out, " came in one second");
    if (!add_threshold(out, n_syns, "flood ", context->flood_threshold))
        buffer_add(out, ", but too few stayed half open, a port scan aside");
}

void reasons_of_destination(struct buffer *out, const struct host *host) {
    const struct window_context *context = host->context;
    const struct peer_sample *sources = &host->peers[RECEIVED];
    uint64_t n_unserved = peer_sample_share(sources, host_count(host, IS_UNSERVED)).value;
    if (!sources->all.value) return;
    if (sources->all.value < context->hot_threshold) {
        add_counted(reason_clause(out), "", sources->all.value, "source");
        buffer_add(out, " sent to it");
        add_threshold(out, sources->all.value, "hot ", context->hot_threshold);
    }
    if (follows_thesis(context->settings)) return;
    if (n_unserved >= NOTABLE_FAILURES || sources->all.value >= context->hot_threshold) {
        add_counted(reason_clause(out), "", n_unserved, "source");
        buffer_add(out,
                   context->is_one_way ? " went unserved, as far as one direction shows" : " went unserved");
        if (!add_threshold(out, n_unserved, "flood ", context->flood_threshold))
            buffer_add(out, 2 * n_unserved <= sources->all.value
                                ? ", but they are not most of its sources"
                                : ", but too slowly for a flood, or at a broadcast address");
    }
    add_syns(out, host);
}

void reasons_of_arp(struct buffer *out, const struct host *sender) {
    if (out->length && sender->asked.all.value < sender->context->arp_threshold / 2) return;
    add_counted(reason_clause(out), "it sought ", sender->asked.all.value, "host");
    buffer_add(out, " by ARP");
    if (!add_threshold(out, sender->asked.all.value, "ARP ", sender->context->arp_threshold))
        buffer_add(out, ", but too few showed no life, or it is a router");
}

void reasons_of_lists(struct buffer *out, const struct detect_settings *settings,
                      const struct explanation *explanation) {
    const uint64_t *seen = explanation->sightings.packets;
    const struct prefix *address = &explanation->address;
    if (seen[SENT] && settings->ignored_sources && prefix_set_overlaps(settings->ignored_sources, address))
        buffer_add(reason_clause(out), "--ignore-src leaves out what it sent");
    if (seen[RECEIVED] && settings->ignored_destinations &&
        prefix_set_overlaps(settings->ignored_destinations, address))
        buffer_add(reason_clause(out), "--ignore-dst leaves out what it received");
}
