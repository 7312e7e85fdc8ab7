/* The rules, one file for each type of finding. docs/findings.md gives them for users.
 * Each takes a host whose outcomes are known, and fills `finding` if it returns true. */
#pragma once

#include "detect/judge/finding_builder.h"

/* The flood threshold is divided by this for reflectors: they send a hundred times what a spoofed source
 * does, and nothing ordinary looks like them. */
enum { REFLECTOR_SHARE = 10 };

bool judge_hot(struct host *host, struct finding *finding);
bool judge_flood(struct host *host, struct finding *finding);
bool judge_backscatter(struct host *host, struct finding *finding);

/* `is_victim` says that the host has a finding of backscatter. */
bool judge_scanner(struct host *host, bool is_victim, struct finding *finding);

/* After host_recall_attempts(). */
bool judge_sweep(struct host *host, struct finding *finding);

/* For IPv6 it knows the target only by its id, which it leaves in the target's low bits. */
bool judge_port_scan(struct host *host, struct finding *finding);

/* `sender` is a host of the table of ARP. `living` has the ids of the hosts that have sent IP, or is NULL. */
bool judge_arp_scan(struct host *sender, const struct bloom *living, struct finding *finding);

/* A group's host is the union of the addresses that stay under the threshold by themselves. */
struct group_members {
    uint64_t n_addresses;
    uint64_t excess; /* The sum of their peers above member_peers_max(). */
};

/* So that one address just under the threshold, and a stray packet from next door, do not make a group. */
static inline uint64_t member_peers_max(uint64_t threshold) {
    return threshold - threshold / 4;
}

bool judge_scanner_group(struct host *group, const struct group_members *members, struct finding *finding);

/* All but the test against its neighbours. */
bool judge_hot_group(struct host *group, const struct group_members *members, struct finding *finding);

/* The sources that a hot group needs, given those of its neighbours, which it reorders. */
uint64_t hot_group_bar(const struct window_context *context, uint64_t *neighbours, size_t n_neighbours);

/* No bar is higher. */
uint64_t hot_group_bar_max(const struct window_context *context);

/* ---- What the rules on attempts share (swept.c). ---- */

/* Sets `is_chosen` for the services of the host's tally that are swept, and returns the one with the most
 * failures, or NULL. The tally must be that of these attempts: its conversations, or what it recalls. */
const struct service_count *choose_swept_services(struct host *host, const uint64_t *attempts,
                                                  size_t n_attempts);
