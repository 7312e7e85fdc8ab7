/* A tap on network interfaces, through libpcap. Each queue gets an even share of each interface's packets.
 * Ownership: what the options point to, and the notifier, must outlive the tap. It starts no thread. */
#pragma once

#include "capture/live/pinning.h"
#include "capture/tap.h"

struct pcap_tap_options {
    const char *const *interfaces;
    size_t n_interfaces;
    const char *filter; /* In tcpdump's language, or NULL. */
    size_t n_queues;
    uint32_t snap_bytes;
    uint64_t ring_bytes; /* For each interface, over all queues. */
    bool promiscuous;
    struct pinning pinning;
};

/* From its return on, every packet is received once or counted as dropped. */
int pcap_tap_open(struct tap **out, const struct pcap_tap_options *options, const struct notifier *notifier,
                  struct error *err);
