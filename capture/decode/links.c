/* The table of link types, and the walk that starts from it. */
#include "capture/decode/layers.h"

static const struct link {
    layer *first;
    uint8_t preamble_bytes;
} links[LINK_TYPES_END] = {
    [LINK_ETHERNET] = {decode_ethernet, 0},
    [LINK_FDDI] = {decode_fddi, 0},
    [LINK_TOKEN_RING] = {decode_token_ring, 0},
    [LINK_ATM_RFC1483] = {decode_llc, 0},
    [LINK_IPOIB] = {decode_ipoib, 40}, /* Room for a global route header, which may hold anything. */
    [LINK_INFINIBAND] = {decode_infiniband, 0},

    /* Linux's distributed switch architecture puts a switch's tag after the two addresses, or before them. */
    [LINK_DSA_BROADCOM] = {decode_dsa, 0},
    [LINK_DSA_BROADCOM_PREPENDED] = {decode_ethernet, 4},
    [LINK_DSA_MARVELL] = {decode_dsa, 0},
    [LINK_DSA_MARVELL_ETHERTYPE] = {decode_long_dsa, 0},

    [LINK_RAW] = {decode_ip, 0},
    [LINK_RAW_DLT] = {decode_ip, 0},
    [LINK_RAW_DLT_OPENBSD] = {decode_ip, 0},
    [LINK_IPV4] = {decode_ip, 0},
    [LINK_IPV6] = {decode_ip, 0},

    [LINK_NULL] = {decode_loopback, 0},
    [LINK_LOOP] = {decode_loopback, 0},
    [LINK_SLL] = {decode_sll, 0},
    [LINK_SLL2] = {decode_sll2, 0},
    [LINK_NFLOG] = {decode_nflog, 0},
    [LINK_PFLOG] = {decode_pflog, 0},
    [LINK_ENC] = {decode_enc, 0},
    [LINK_IPNET] = {decode_ipnet, 0},

    [LINK_SLIP] = {decode_ip, 16},
    [LINK_PPP] = {decode_hdlc, 0},
    [LINK_PPP_HDLC] = {decode_hdlc, 0},
    [LINK_PPP_PPPD] = {decode_ppp, 2},
    [LINK_PPP_WITH_DIRECTION] = {decode_hdlc, 1},
    [LINK_PPPOE] = {decode_pppoe, 0},
    [LINK_CISCO_HDLC] = {decode_hdlc, 0},
    [LINK_NETBSD_HDLC] = {decode_hdlc, 0},
    [LINK_CISCO_HDLC_WITH_DIRECTION] = {decode_hdlc, 1},
    [LINK_FRAME_RELAY] = {decode_frame_relay, 0},
    [LINK_FRAME_RELAY_WITH_DIRECTION] = {decode_frame_relay, 1},

    [LINK_WIFI] = {decode_wifi, 0},
    [LINK_RADIOTAP] = {decode_radiotap, 0},
    [LINK_PRISM] = {decode_prism, 0},
    [LINK_AVS] = {decode_avs, 0},

    [LINK_ERF] = {decode_erf, 0},
    [LINK_PPI] = {decode_ppi, 0},
    [LINK_PKTAP] = {decode_pktap, 0},
    [LINK_PKTAP_DLT] = {decode_pktap, 0},
    [LINK_JUNIPER_ETHERNET] = {decode_juniper, 0},
};

bool link_is_known(uint32_t link_type) {
    return link_type < LINK_TYPES_END && links[link_type].first;
}

struct step by_link_type(struct walk *walk, uint32_t link_type) {
    if (!link_is_known(link_type)) return stop(SKIP_UNKNOWN_LINK);
    return after(walk, links[link_type].preamble_bytes, go_to(links[link_type].first));
}

bool walk_frame(const struct frame *frame, const struct decode_options *options, struct packet *packet,
                enum skip_reason *reason) {
    struct walk walk = {
        .rest = {frame->data, frame->captured_bytes},
        .frame = frame,
        .options = options,
        .packet = packet,
    };
    packet->ip = NULL;
    struct step step = by_link_type(&walk, frame->link_type);
    for (size_t n_layers = 0; step.next; n_layers++)
        step = n_layers < LAYERS_MAX ? step.next(&walk) : stop(SKIP_TOO_MANY_LAYERS);
    *reason = step.reason;
    packet->hardware = walk.hardware;
    packet->arp = walk.arp;
    packet->is_unread_tunnel = walk.is_in_tunnel && (step.reason != SKIP_NOT_IP || step.may_hide_ip);
    return packet->ip != NULL;
}
