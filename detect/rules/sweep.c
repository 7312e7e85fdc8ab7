/* sweep: a source that is no scanner in this window, but for which one service is swept (swept.c) and has
 * failed on a threshold of hosts. The count runs on across windows, until the source leaves the service alone
 * for --sweep-idle, and is reported in each window that adds to it. */
#include "detect/rules/rules.h"

static bool has_failed_now(const struct host *host, uint32_t service) {
    for (size_t i = 0; i < host->conversations.n; i++)
        if ((host->conversations.items[i] & HAS_FAILED) &&
            conversation_service(host->conversations.items[i]) == service)
            return true;
    return false;
}

/* In a sample, the hosts that a count stands for. Otherwise it may include those of earlier windows. */
static struct estimate hosts_of(const struct host *host, uint64_t count) {
    return host->client_level ? peer_sample_share(&host->asked, count)
                              : (struct estimate){count, count, count};
}

bool judge_sweep(struct host *host, struct finding *finding) {
    const struct service_count *worst = NULL;
    if (!choose_swept_services(host, host->attempts.items, host->attempts.n)) return false;
    for (struct service_count *count = host->services.items; count < host->services.items + host->services.n;
         count++) {
        /* Evidence by pair does not tell a probe from a stream, or from QUIC that is blocked. */
        count->is_chosen &=
            !host->context->has_pair_evidence || service_protocol(count->service) != PROTOCOL_UDP;
        count->is_chosen &= hosts_of(host, count->n_failed).min >= host->context->sweep_threshold;
        if (!count->is_chosen ||
            (worst && (count->n_failed < worst->n_failed ||
                       (count->n_failed == worst->n_failed && count->service > worst->service))))
            continue;
        if (has_failed_now(host, count->service)) worst = count;
    }
    if (!worst) return false;

    struct estimate hosts = hosts_of(host, worst->n_peers);
    struct reason reason = {REASON_SERVICE_FAILED, worst->service,
                            add_saturating(0, hosts_of(host, worst->n_failed).value),
                            add_saturating(0, hosts.value)};
    for (size_t i = 0; i < host->conversations.n; i++) {
        uint64_t conversation = host->conversations.items[i];
        host_choose(host, i,
                    (conversation & HAS_FAILED) &&
                        service_tally_find(&host->services, conversation_service(conversation))->is_chosen);
    }
    *finding = finding_build(host, FINDING_SWEEP, SENT, &host->asked, IS_CHOSEN);
    finding->peers = hosts.value;
    finding->peers_min = hosts.min;
    finding->peers_max = hosts.max + host->asked.lost;
    finding->reason = reason;
    return true;
}
