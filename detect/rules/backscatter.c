/* backscatter: a source that replied to a threshold of addresses that never asked, and mostly to such. It is
 * the victim of a flood from spoofed addresses, which this link does not see. */
#include "detect/rules/rules.h"

bool judge_backscatter(struct host *host, struct finding *finding) {
    if (host->context->settings->count == COUNT_ALL) return false;
    uint64_t n_unasked = host_count(host, IS_UNASKED);
    if (!peer_sample_reaches(&host->peers[SENT], n_unasked, host->context->scanner_threshold) ||
        2 * n_unasked <= host_count(host, IS_REPLY))
        return false;
    *finding = finding_build(host, FINDING_BACKSCATTER, SENT, &host->peers[SENT], IS_REPLY);
    finding->reason =
        (struct reason){.kind = REASON_UNASKED,
                        .count = add_saturating(0, peer_sample_share(&host->peers[SENT], n_unasked).value)};
    return true;
}
