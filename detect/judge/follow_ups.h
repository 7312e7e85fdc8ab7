/* Verdicts that need hosts of other shards, and so come after the scan of them all. They are rare, so they
 * run on one thread. Both return -1 for want of memory. */
#pragma once

#include "detect/judge/shard_scan.h"

/* Judges the senders of ARP, and looks for signs of life in their targets. */
int find_arp_scans(const struct window_context *context, struct shard_scan *scan);

/* Gives the IPv6 port scans among the findings their targets' addresses, unless those were forgotten. */
int name_ipv6_targets(const struct window_context *context, struct shard_scan *scan);
