/* scanner_group: a /24 or IPv6 /48 whose sources are a scanner only together. They are judged as one source,
 * to which none adds more than three quarters of the threshold. */
#include "detect/rules/rules.h"

bool judge_scanner_group(struct host *group, const struct group_members *members, struct finding *finding) {
    bool is_victim = judge_backscatter(group, finding);
    if (!judge_scanner(group, is_victim, finding)) return false;
    finding->type = FINDING_SCANNER_GROUP;
    return finding->peers >= group->context->scanner_threshold + members->excess;
}
