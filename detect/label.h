/* The label of a contact (sketches/contact.h): which service a conversation is about, and what each side did.
 *
 *   31 ..... 14 |    13     |   12    |   11    | 10 .. 8 |  7 .. 4  | 3 .. 0
 *     service   | as server | ignored | at home |  mark   | received |  sent
 *
 * It is written from one host's point of view. Labels of one conversation add up by OR, whichever thread or
 * sensor saw each packet, so an outcome is read only when a window is judged.
 * Snapshots store labels, so these numbers never change. */
#pragma once

#include "base/mask.h"
#include "base/packet_meta.h"
#include "sketches/contact.h"

/* What one side did. */
enum action {
    DID_OPEN = 1 << 0,  /* A client asked: SYN or another probe, a datagram, a ping. A server answered. */
    DID_RESET = 1 << 1, /* RST, or an ICMP error. Either side's counts as a server's. */
    DID_ACK = 1 << 2,   /* Any other TCP segment. */
    /* With DID_ACK, a payload; with DID_OPEN, a large datagram. Alone, a packet that is part of no
       conversation: a later fragment, multicast, neighbour discovery. */
    DID_SEND_DATA = 1 << 3,
};

enum {
    LABEL_MARK_SHIFT = 8,
    LABEL_MARK = 7 << LABEL_MARK_SHIFT,
    LABEL_AT_HOME = 1 << 11,         /* The server is in --home. */
    LABEL_ANSWERS_IGNORED = 1 << 12, /* The ignore lists drop the packets that go the other way. */
    LABEL_AS_SERVER = 1 << 13,
    LABEL_SERVICE_SHIFT = 14,
};

/* A mark is the tool of the client's probes, or one of these. */
enum {
    /* The peer sent something but a refusal, and the service says no more: evidence by pair, below. */
    MARK_ANY_SERVICE = 6,
    /* A datagram does not say which port is the service. Where either could be, it counts both as a request
       and as an answer, and the less likely of the two has this mark and no volume. */
    MARK_LESS_LIKELY = 7,
};

_Static_assert((int)MARK_LESS_LIKELY == (int)MARK_FROM_SERVER_PORT,
               "a probe from a server's port is the less likely");

/* In 18 bits. The protocols without ports share the lowest quarter. */
static inline uint32_t label_of_service(uint32_t protocol, uint32_t port) {
    uint32_t quarter =
        (protocol == PROTOCOL_TCP) + (protocol == PROTOCOL_UDP) * 2U + (protocol == PROTOCOL_SCTP) * 3U;
    return (quarter << 16 | (quarter ? 0 : protocol << 8) | port) << LABEL_SERVICE_SHIFT;
}

/* As service_make() gives it. An ICMP reply has the type of its request. */
static inline uint32_t label_service(uint32_t label) {
    uint32_t service = label >> LABEL_SERVICE_SHIFT, quarter = service >> 16;
    uint32_t without_ports = (service & 0x700) << 8 | (service & 0xff);
    return choose(when(quarter == 0), without_ports,
                  service + (when(quarter == 3) & (PROTOCOL_SCTP - 3) << 16));
}

static inline uint32_t label_mark(uint32_t label) {
    return (label & LABEL_MARK) >> LABEL_MARK_SHIFT;
}

static inline enum tool label_tool(uint32_t label) {
    return label_mark(label) < N_TOOLS ? (enum tool)label_mark(label) : TOOL_NONE;
}

/* The same conversation from the peer's point of view. */
static inline uint32_t label_mirror(uint32_t label) {
    uint32_t actions = contact_flags(label, SENT) << DIRECTION_FLAG_BITS | contact_flags(label, RECEIVED);
    return ((label & ~0xffU) | actions) ^ LABEL_AS_SERVER;
}

/* A synopsis keeps a peer's first services, so they are stored in an order that is random for each peer. */
static inline uint32_t label_shuffle(uint32_t label, uint32_t peer) {
    return (((label & ~(uint32_t)CONTACT_FLAGS) * 0x9e3779b1U ^ peer) & ~(uint32_t)CONTACT_FLAGS) |
           (label & CONTACT_FLAGS);
}

static inline uint32_t contact_label(uint64_t contact) {
    uint32_t shuffled = (uint32_t)contact;
    return ((shuffled ^ contact_peer(contact)) & ~(uint32_t)CONTACT_FLAGS) * 0x0e8b2f51U |
           (shuffled & CONTACT_FLAGS);
}

/* The service as the server's packets name it, which differs only for ICMP. */
static inline uint32_t service_of_reply(uint32_t service) {
    enum { ECHO = 8, TIMESTAMP = 13, INFORMATION = 15, ADDRESS_MASK = 17, ECHO6 = 128 };
    uint32_t type = service ^ service_make(PROTOCOL_ICMP, 0);
    mask is_next_type = when(type == TIMESTAMP) | when(type == INFORMATION) | when(type == ADDRESS_MASK) |
                        when(service == service_make(PROTOCOL_ICMPV6, ECHO6));
    return service + (is_next_type & 1) - (when(type == ECHO) & ECHO);
}

/* UDP services that answer a small request with a large reply, and so are used to reflect floods. */
static inline mask when_reflector_port(uint32_t port) {
    return when(port == 17) | when(port == 19) | when(port == 53) | when(port == 111) | when(port == 123) |
           when(port == 137) | when(port == 161) | when(port == 389) | when(port == 520) |
           when(port == 1434) | when(port == 1900) | when(port == 3283) | when(port == 3702) |
           when(port == 4500) | when(port == 5353) | when(port == 5683) | when(port == 10001) |
           when(port == 11211) | when(port == 27015) | when(port == 32414) | when(port == 37810) |
           when(port == 47808);
}

static inline bool is_reflector_port(uint32_t port) {
    return when_reflector_port(port);
}

/* ---- Evidence by pair: one service for each peer, and each direction apart. The thesis's rules count so,
 * and snapshots of version 1 hold it. ---- */

/* The sender's label, from a meta that may have the roles of several packets. */
static inline uint32_t label_by_pair(uint32_t meta) {
    uint32_t is_probe = meta & ROLE_PROBE,
             is_reply = !is_probe & ((meta & (ROLE_ANSWER | ROLE_REFUSAL)) != 0);
    uint32_t is_fragment = meta_protocol(meta) == PROTOCOL_IP;
    uint32_t went_on = ((meta & ROLE_FOLLOW) != 0) | (is_probe & ((meta & ROLE_ANSWER) != 0));
    uint32_t actions = (uint32_t)((meta & (ROLE_PROBE | ROLE_ANSWER)) != 0) * DID_OPEN |
                       (is_reply & ((meta & ROLE_REFUSAL) != 0)) * DID_RESET |
                       (went_on & !is_fragment) * DID_ACK;
    return label_of_service(meta_protocol(meta), meta_service(meta) & 0xffff) | is_reply * LABEL_AS_SERVER |
           meta_mark(meta) << LABEL_MARK_SHIFT | (actions ? actions : DID_SEND_DATA);
}

/* The receiver's label, from the sender's. */
static inline uint32_t label_mirror_by_pair(uint32_t label) {
    uint32_t mark = contact_flags(label, SENT) & (DID_OPEN | DID_ACK) ? MARK_ANY_SERVICE : 0;
    return (label_mirror(label) & ~(uint32_t)LABEL_MARK) | mark << LABEL_MARK_SHIFT;
}
