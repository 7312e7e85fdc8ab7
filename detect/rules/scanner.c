/* scanner: a source that probed a threshold of hosts, in vain.
 *
 *   in dark space   any probes;
 *   with --home     a quarter of the threshold of unused addresses; or, anywhere,
 *   elsewhere       a threshold of hosts on services that are swept (swept.c), or TCP that fails throughout.
 *
 * With --count all, every source that sent to a threshold of addresses is one. */
#include "detect/judge/memory.h"
#include "detect/rules/rules.h"

enum {
    /* Outages aside, no program that means to talk to its TCP peers fails with nearly all, */
    TCP_FAILED_PERCENT = 95,
    /* or with most while it exchanges nothing with the rest. */
    IDLE_TCP_FAILED_PERCENT = 80,
    /* A poller has a few devices that are off. A sweep of a home network meets far more unused addresses. */
    UNUSED_PERCENT = 25,
};

static bool is_tcp(uint64_t conversation) {
    return service_protocol(conversation_service(conversation)) == PROTOCOL_TCP;
}

static uint32_t hosts_of(const struct host *host, uint64_t n_in_sample) {
    return add_saturating(0, peer_sample_share(&host->asked, n_in_sample).value);
}

static bool sweeps_services(struct host *host, struct reason *reason) {
    service_tally_count(&host->services, host->conversations.items, host->conversations.n,
                        HAS_FAILED | HAS_SUCCEEDED);
    const struct service_count *worst =
        choose_swept_services(host, host->conversations.items, host->conversations.n);
    if (!worst) return false;
    for (size_t i = 0; i < host->conversations.n; i++) {
        uint64_t conversation = host->conversations.items[i];
        host_choose(host, i,
                    (conversation & IS_PROBE) && (conversation & (HAS_FAILED | HAS_SUCCEEDED)) &&
                        service_tally_find(&host->services, conversation_service(conversation))->is_chosen);
    }
    *reason = (struct reason){REASON_SERVICE_FAILED, worst->service, hosts_of(host, worst->n_failed),
                              hosts_of(host, worst->n_peers)};
    return peer_sample_reaches(&host->asked, host_count(host, IS_CHOSEN), host->context->scanner_threshold);
}

static bool fails_throughout(const struct host *host, struct reason *reason) {
    uint64_t n_asked = 0, n_failed = 0;
    for (size_t first = 0, end; first < host->conversations.n; first = end) {
        uint64_t of_ports = 0, of_tcp = 0;
        end = host_peer_end(host, first);
        for (const uint64_t *at = host->conversations.items + first; at < host->conversations.items + end;
             at++) {
            of_ports |= service_has_port(conversation_service(*at)) ? *at : 0;
            of_tcp |= is_tcp(*at) ? *at : 0;
        }
        n_asked += (of_ports & (IS_PROBE | HAS_SUCCEEDED)) != 0;
        n_failed += (of_tcp & (HAS_FAILED | HAS_SUCCEEDED)) == HAS_FAILED;
    }
    *reason = (struct reason){REASON_TCP_FAILED, 0, hosts_of(host, n_failed), hosts_of(host, n_asked)};
    return 100 * n_failed >=
               (host->all_traits & HAS_CARRIED_DATA ? TCP_FAILED_PERCENT : IDLE_TCP_FAILED_PERCENT) *
                   n_asked &&
           peer_sample_reaches(&host->asked, n_asked, host->context->scanner_threshold) &&
           (host_tool(host, HAS_FAILED) || !host_is_known_for_tcp(host, reason->count));
}

/* Many clients that each try a few dead hosts are no scan, so this is not asked of a group. */
static bool probes_unused(struct host *host, struct reason *reason) {
    const struct window_context *context = host->context;
    if (context->unused_threshold == UINT64_MAX || context->is_one_way || context->is_sampled ||
        host->is_group)
        return false;
    for (size_t i = 0; i < host->conversations.n; i++) {
        uint64_t conversation = host->conversations.items[i];
        host_choose(host, i,
                    (conversation & (HAS_FAILED | IS_STRAY_ACK)) && (host_label(host, i) & LABEL_AT_HOME) &&
                        !context_is_alive(context, contact_peer(conversation)));
    }
    service_tally_count(&host->services, host->conversations.items, host->conversations.n,
                        HAS_FAILED | HAS_SUCCEEDED | IS_STRAY_ACK);
    for (size_t i = 0; i < host->conversations.n; i++) {
        if (!(host->conversations.items[i] & IS_CHOSEN)) continue;
        const struct service_count *count =
            service_tally_find(&host->services, conversation_service(host->conversations.items[i]));
        host_choose(host, i,
                    100 * (uint64_t)(count->n_peers - count->n_succeeded) >=
                        UNUSED_PERCENT * (uint64_t)count->n_peers);
    }
    uint64_t n_unused = host_count(host, IS_CHOSEN);
    *reason = (struct reason){.kind = REASON_UNUSED, .count = hosts_of(host, n_unused)};
    return peer_sample_reaches(&host->asked, n_unused, context->unused_threshold);
}

/* A flood also draws UDP and stray ACKs from its victim, which must not get it banned. */
static bool is_only_a_victim(struct host *host) {
    for (size_t i = 0; i < host->conversations.n; i++)
        host_choose(host, i,
                    (host->conversations.items[i] & HAS_FAILED) && is_tcp(host->conversations.items[i]));
    return peer_sample_share(&host->asked, host_count(host, IS_PROBE)).value <=
               peer_sample_share(&host->peers[SENT], host_count(host, IS_REPLY)).value &&
           !peer_sample_reaches(&host->asked, host_count(host, IS_CHOSEN), host->context->scanner_threshold);
}

bool judge_scanner(struct host *host, bool is_victim, struct finding *finding) {
    const struct window_context *context = host->context;
    if (context->settings->count == COUNT_ALL) {
        if (host->peers[SENT].all.value < context->scanner_threshold) return false;
        *finding = finding_build(host, FINDING_SCANNER, SENT, &host->peers[SENT], WAS_SENT);
        finding->reason.kind = REASON_DESTINATIONS;
        return true;
    }
    if (!(host->all_traits & (HAS_FAILED | IS_STRAY_ACK)) || (is_victim && is_only_a_victim(host)))
        return false;

    struct reason reason = {.kind = REASON_DARK};
    bool is_large = peer_sample_reaches(&host->asked, host_count(host, IS_PROBE), context->scanner_threshold);
    bool is_scan = is_large && (context->settings->dark || sweeps_services(host, &reason) ||
                                fails_throughout(host, &reason));
    if (!is_scan && !probes_unused(host, &reason)) return false;
    *finding =
        finding_build(host, FINDING_SCANNER, SENT, &host->asked, is_scan ? IS_PROBE : IS_PROBE | IS_CHOSEN);
    if (reason.kind == REASON_DARK) reason.count = finding->reason.count;
    finding->reason = reason;
    return true;
}
