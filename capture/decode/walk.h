/* The general way to a frame's IP header: a walk from layer to layer, through any link, tag and tunnel we
 * know. It reads only captured bytes, and keeps nothing between frames. */
#pragma once

#include "capture/decode.h"
#include "capture/decode/cursor.h"

enum { LAYERS_MAX = 64 };

/* The parts of a frame that make a pair. */
struct packet {
    const uint8_t *ip; /* A valid header, captured up to the end of its addresses. */
    struct cursor transport;
    enum family family;
    uint8_t protocol; /* The one after any extension headers. */
    bool is_later_fragment;
    uint32_t hardware;     /* The last four bytes of the innermost frame's source address, or 0. */
    struct cursor arp;     /* What follows an ethertype of ARP, with or without an IP header before it. */
    bool is_unread_tunnel; /* With `decap`: it carries a tunnel that may hold IP, but that could not be read.
                            */
};

/* Fills `packet`, or fills `reason` and returns false. */
bool walk_frame(const struct frame *frame, const struct decode_options *options, struct packet *packet,
                enum skip_reason *reason);

bool link_is_known(uint32_t link_type);

/* Takes an ERF record's header. Returns the link type of what is left, or LINK_ERF if it is cut short. */
uint32_t erf_unwrap(struct cursor *record);

/* Whether the walk goes on past an IP header that names this protocol. */
bool walk_continues_after(uint8_t protocol, enum family family, const struct decode_options *options);

enum {
    TUNNEL_PROTOCOLS_MAX = 8,
    TUNNEL_SERVICES_MAX = TUNNEL_PROTOCOLS_MAX + N_TUNNEL_KINDS * TUNNEL_PORTS_MAX
};

/* Lists, once each, the services (see base/packet_meta.h) that `decap` would open. Returns their number. */
size_t tunnel_services(const struct decode_options *options, uint32_t services[static TUNNEL_SERVICES_MAX]);
