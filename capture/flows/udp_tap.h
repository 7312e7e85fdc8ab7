/* A tap on UDP sockets, for flow exports. Each datagram becomes a frame of raw IP, as a capture would have
 * it. There is one queue, since templates are state. */
#pragma once

#include "capture/live/pinning.h"
#include "capture/tap.h"

enum { UDP_LISTENERS_MAX = 8 };

struct udp_listener {
    const char *host; /* A name or an address. */
    uint16_t port;
    const char *name; /* For messages. */
};

struct udp_tap_options {
    struct udp_listener listeners[UDP_LISTENERS_MAX];
    size_t n_listeners;
    uint64_t buffer_bytes; /* The kernel's, for each socket. It may grant less. */
    struct pinning pinning;
};

/* The names, the cores and the notifier must outlive the tap. */
int udp_tap_open(struct tap **out, const struct udp_tap_options *options, const struct notifier *notifier,
                 struct error *err);
