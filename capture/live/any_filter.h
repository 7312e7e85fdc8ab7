/* Ethernet's filters, such as `vlan 5` or `ether host`, on the interface "any". libpcap refuses them there,
 * because that socket hides the link's header. The kernel can still read it for a filter. */
#pragma once

#include "capture/live/packet_socket.h"

/* Writes a program of at most `capacity` instructions, which on each Ethernet interface passes what the
 * expression passes there. Other interfaces show it their packets untagged, between addresses of zero.
 * Returns its length, or 0 if the expression does not fit Ethernet or no such interface is up. */
size_t any_filter_compile(struct sock_filter *code, size_t capacity, const char *expression, int snap_bytes);
