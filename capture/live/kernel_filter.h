/* The program that the kernel runs on each packet for one libpcap handle. */
#pragma once

#include "base/error.h"
#include "capture/live/packet_socket.h"

/* Makes a program that passes what `expression` (NULL for all) matches, cut to the handle's snap length, and
 * a loopback packet only once. Where the kernel cannot run the expression, libpcap is left to. No packet may
 * have reached the handle yet. The caller frees program->filter. */
int kernel_filter_make(struct sock_fprog *program, pcap_t *pcap, const char *expression, struct error *err);

/* These return 0, or -1 with errno set. Packets already in the ring stay there. */
int kernel_filter_attach(pcap_t *pcap, const struct sock_fprog *program);
int kernel_filter_block_all(pcap_t *pcap);
