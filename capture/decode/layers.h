/* What the layers of a walk share. Each takes one header from the cursor, and says what follows. */
#pragma once

#include "capture/decode/walk.h"
#include "capture/decode/wire.h"

struct walk {
    struct cursor rest;
    const struct frame *frame;
    uint32_t hardware;
    struct cursor arp;
    const struct decode_options *options;
    struct packet *packet; /* The innermost so far. Its `ip` is NULL until there is one. */
    bool is_in_tunnel;     /* The layers since that packet's IP header are a tunnel's. */
};

struct step;
typedef struct step layer(struct walk *walk);

struct step {
    layer *next;             /* NULL ends the walk. */
    enum skip_reason reason; /* Counts only if the walk ends before any IP header. */
    bool may_hide_ip; /* With SKIP_NOT_IP: what follows is unknown, rather than known to be something else. */
};

static inline struct step go_to(layer *next) {
    return (struct step){.next = next};
}

static inline struct step stop(enum skip_reason reason) {
    return (struct step){.reason = reason};
}

static inline struct step stop_at_unknown(void) {
    return (struct step){.reason = SKIP_NOT_IP, .may_hide_ip = true};
}

/* Passes over bytes that say no more of what follows them. */
static inline struct step after(struct walk *walk, size_t n_bytes, struct step step) {
    return take(&walk->rest, n_bytes) ? step : stop(SKIP_TRUNCATED);
}

/* Notes the frame's source, a hardware address of six bytes. */
static inline void note_source(struct walk *walk, const uint8_t *address) {
    walk->hardware = load_be32(address + 2);
}

/* links.c */
struct step by_link_type(struct walk *walk, uint32_t link_type);

/* ethernet.c */
layer decode_ethernet, decode_dsa, decode_long_dsa, decode_ethertype, decode_llc, decode_snap, decode_fddi,
    decode_token_ring;
struct step by_ethertype(uint16_t type);

/* infiniband.c */
layer decode_infiniband, decode_ipoib;

/* mpls.c */
layer decode_mpls;

/* serial.c */
layer decode_ppp, decode_pppoe, decode_hdlc, decode_frame_relay;

/* wireless.c */
layer decode_wifi, decode_radiotap, decode_prism, decode_avs;

/* os_headers.c */
layer decode_loopback, decode_sll, decode_sll2, decode_nflog, decode_pflog, decode_enc, decode_ipnet;

/* pseudo_headers.c */
layer decode_erf, decode_ppi, decode_pktap, decode_juniper;

/* ip.c */
layer decode_ip, decode_ipv6;
/* Whether an IP header here would account for the rest of the frame. Its first six bytes must be in sight. */
bool ip_fills_frame(const struct frame *frame, const uint8_t *header);

/* tunnels.c */
layer decode_nsh, decode_udp;
layer *tunnel_of_protocol(uint8_t protocol); /* NULL if it is none. */
