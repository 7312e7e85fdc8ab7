/* A tap on every port that DPDK finds. The back end is a module that is loaded only here, so that no other
 * command pays for DPDK's libraries or needs them installed. A process can open one, once.
 * Ownership: what the options point to, and the notifier, must outlive the tap.
 * Threads: DPDK starts some of its own, which inherit the caller's signal mask. */
#pragma once

#include "capture/live/pinning.h"
#include "capture/tap.h"

struct dpdk_tap_options {
    const char *arguments; /* For DPDK's EAL, as they would be typed to a shell. */
    size_t max_queues;     /* The tap has fewer if its ports have. */
    uint64_t n_buffers;    /* For each port, or 0 for as many as its queues need. */
    uint16_t buffer_bytes; /* The packet bytes in each, at least FRAME_READABLE_BYTES. */
    uint16_t mtu;          /* 0 leaves each port's as it is. */
    bool promiscuous;
    bool drops_privileges; /* The process will, before it closes the tap. */
    struct pinning pinning;
};

/* Frames have no time stamps, and no filter is applied. */
int dpdk_tap_open(struct tap **out, const struct dpdk_tap_options *options, const struct notifier *notifier,
                  struct error *err);

/* The one symbol that the module exports, as pairwatch_dpdk_module. */
struct dpdk_module {
    const char *version; /* Stays first: the rest may differ between versions. */
    int (*open)(struct tap **out, const struct dpdk_tap_options *options, const struct notifier *notifier,
                struct error *err);
};
