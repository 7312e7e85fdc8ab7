/* hot: a destination that a threshold of sources sent to. Every packet counts, as in the thesis. */
#include "detect/rules/rules.h"

bool judge_hot(struct host *host, struct finding *finding) {
    if (host->peers[RECEIVED].all.value < host->context->hot_threshold) return false;
    *finding = finding_build(host, FINDING_HOT, RECEIVED, &host->peers[RECEIVED], WAS_RECEIVED);
    finding->reason.kind = REASON_SOURCES;
    return true;
}
