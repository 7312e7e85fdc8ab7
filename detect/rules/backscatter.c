/* backscatter: a source that replied to a threshold of addresses that never asked, and mostly to such. It is
 * the victim of a flood from spoofed addresses, which this link does not see. */
#include "detect/judge/memory.h"
#include "detect/rules/rules.h"

/* A host that restarts or fails over resets its idle connections, whose peers last spoke in an earlier
 * window. */
static bool resets_old_connections(const struct host *host, uint64_t n_unasked) {
    uint64_t n_answers = 0;
    for (size_t i = 0; i < host->conversations.n; i++)
        n_answers += (host->conversations.items[i] & IS_UNASKED) &&
                     (contact_flags(host_label(host, i), SENT) & DID_OPEN);
    return 2 * n_answers < n_unasked && host_is_known_for_tcp(host, n_unasked << host->whole.level);
}

bool judge_backscatter(struct host *host, struct finding *finding) {
    if (host->context->settings->count == COUNT_ALL) return false;
    uint64_t n_unasked = host_count(host, IS_UNASKED);
    if (!peer_sample_reaches(&host->peers[SENT], n_unasked, host->context->scanner_threshold) ||
        2 * n_unasked <= host_count(host, IS_REPLY) || resets_old_connections(host, n_unasked))
        return false;
    /* Of each client of a healthy server, a sample may show only the SYN+ACK: at most one time in two. */
    if (host->context->is_sampled && !host->context->settings->dark &&
        4 * n_unasked <= 3 * host->peers[SENT].size)
        return false;
    *finding = finding_build(host, FINDING_BACKSCATTER, SENT, &host->peers[SENT], IS_REPLY);
    finding->reason =
        (struct reason){.kind = REASON_UNASKED,
                        .count = add_saturating(0, peer_sample_share(&host->peers[SENT], n_unasked).value)};
    return true;
}
