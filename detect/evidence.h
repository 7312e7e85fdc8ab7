/* What a sample remembers of a peer: the roles of all its packets, and the service and tool of one of them.
 * It is a trait (base/packet_meta.h) arranged so that evidence_combine() picks that packet fairly.
 * Snapshots store it. */
#pragma once

#include "base/packet_meta.h"

/* Beside the roles. */
enum {
    EVIDENCE_AT_HOME = 1 << 5, /* The destination is in --home. */
    EVIDENCE_PINGED = 1 << 6,
    EVIDENCE_TCP_PROBED = 1 << 7,
    EVIDENCE_ANSWERS_IGNORED = 1 << 30, /* The ignore lists would drop a packet that went the other way. */
};

/* Flipping the service by the peer's id makes the greatest one a different choice for each peer. */
static inline uint32_t evidence_flip(uint32_t word, uint32_t peer_id) {
    return word ^ peer_id >> (32 - SERVICE_BITS) << META_SERVICE_SHIFT;
}

/* A probe outranks any other packet. */
static inline uint32_t evidence_from_meta(uint32_t meta) {
    uint32_t protocol = meta_protocol(meta), is_probe = meta & ROLE_PROBE;
    uint32_t is_ping = (uint32_t)(protocol == PROTOCOL_ICMP) | (protocol == PROTOCOL_ICMPV6);
    return meta | is_probe << 31 | (is_probe & is_ping) * EVIDENCE_PINGED |
           (is_probe & (protocol == PROTOCOL_TCP)) * EVIDENCE_TCP_PROBED;
}

/* The flags of a conversation, whose id is the same in both directions. */
enum {
    CONVERSATION_UPWARD = 1 << 0,
    CONVERSATION_DOWNWARD = 1 << 1,
    CONVERSATION_CARRIED_ON = 1 << 2,
    CONVERSATION_HAS_DATA = 1 << 3,
};
