/* Whether an address with many peers is a scanner, the victim of a flood, or an ordinary host.
 * docs/findings.md gives the rules and their reasons. */
#pragma once

#include "detect/detector/portrait.h"

struct verdict {
    struct finding findings[2]; /* Without their address. */
    size_t n_findings;
    uint64_t peers;     /* Those that count toward the threshold, */
    uint64_t all_peers; /* of these. */
};

/* `heard` has the peers that sent something to the source. It is needed only if needs_answers(). */
struct verdict judge_source(struct easel *easel, const struct rules *rules, const struct profile *source,
                            const struct profile *heard);

struct verdict judge_destination(struct easel *easel, const struct rules *rules,
                                 const struct profile *destination);
