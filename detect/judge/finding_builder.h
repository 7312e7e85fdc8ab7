/* From some of a host's conversations to what a finding says of them: their peers, ports and tool. */
#pragma once

#include "detect/judge/host.h"

/* A finding about the peers that the host sent to, or heard from, in conversations with any of the traits.
 * `sample` is the one that those traits belong to. It leaves their count in the host's tally of services. */
struct finding finding_build(struct host *host, enum finding_type type, enum direction direction,
                             const struct peer_sample *sample, unsigned traits);

/* Fills the finding's ports from the conversations with any of the traits. */
void finding_set_ports(struct finding *finding, struct host *host, enum direction direction, unsigned traits);

/* The tool whose mark most of those conversations have, if any. */
enum tool host_tool(const struct host *host, unsigned traits);
