/* A packet's trait (base/trait.h) from a few of its words. Nothing here branches or looks into a table, so a
 * loop over it becomes vector code, and no mix of packets can upset the branch predictor. */
#pragma once

#include "base/trait.h"

#include <netinet/in.h>

/* Where the words lie in a transport header, and how much of one they span. */
enum { PORTS_AT = 0, SEQUENCE_AT = 4, CONTROL_AT = 12, OPTION_AT = 20, TRANSPORT_SPAN_BYTES = 24 };

/* In host byte order. Whatever lies past `n_bytes` is arbitrary. */
struct transport {
    uint32_t protocol;
    int32_t n_bytes;   /* In sight, or LATER_FRAGMENT. */
    uint32_t ports;    /* ICMP has its type in the top byte. */
    uint32_t sequence; /* TCP's. */
    uint32_t
        control; /* TCP's header length, flags and window. SCTP has its first chunk's type in the top byte. */
    uint32_t option; /* TCP's first. */
};

enum { LATER_FRAGMENT = -1 };

/* All ones for yes, all zeros for no: what a vector comparison gives. */
typedef uint32_t mask;

static inline mask when(bool condition) {
    return -(mask)condition;
}

static inline uint32_t choose(mask condition, uint32_t yes, uint32_t no) {
    return (yes & condition) | (no & ~condition);
}

static inline mask between(uint32_t value, uint32_t lowest, uint32_t highest) {
    return when(value - lowest <= highest - lowest);
}

static inline mask shows(struct transport transport, uint32_t protocol, int32_t n_bytes) {
    return when(transport.protocol == protocol) & when(transport.n_bytes >= n_bytes);
}

enum { TCP_FLAG_SYN = 0x02 << 16, TCP_FLAG_RST = 0x04 << 16, TCP_FLAG_ACK = 0x10 << 16 };

static inline uint32_t tcp_role(uint32_t control) {
    uint32_t with_ack = choose(when(control & TCP_FLAG_SYN), ROLE_ANSWER, ROLE_FOLLOW);
    uint32_t without_rst = choose(when(control & TCP_FLAG_ACK), with_ack, ROLE_PROBE);
    return choose(when(control & TCP_FLAG_RST), ROLE_REFUSAL, without_rst);
}

static inline uint32_t sctp_role(uint32_t chunk) {
    enum { INIT = 1, INIT_ACK = 2, ABORT = 6 };
    uint32_t role = choose(when(chunk == INIT), ROLE_PROBE, ROLE_FOLLOW);
    role = choose(when(chunk == INIT_ACK), ROLE_ANSWER, role);
    return choose(when(chunk == ABORT), ROLE_REFUSAL, role);
}

static inline uint32_t icmp_role(uint32_t type) {
    mask is_reply = when(type == 0) | when(type == 14) | when(type == 16) | when(type == 18);
    mask is_error = between(type, 3, 5) | between(type, 11, 12);
    return choose(is_error, ROLE_REFUSAL, choose(is_reply, ROLE_ANSWER, ROLE_PROBE));
}

static inline uint32_t icmpv6_role(uint32_t type) {
    mask is_discovery_or_mld = between(type, 130, 137) | when(type == 143);
    uint32_t role = choose(is_discovery_or_mld, ROLE_CHATTER, ROLE_PROBE);
    return choose(between(type, 1, 4), ROLE_REFUSAL, choose(when(type == 129), ROLE_ANSWER, role));
}

static inline uint32_t role_of(struct transport transport, mask is_to_group) {
    uint32_t role = choose(when(transport.n_bytes == LATER_FRAGMENT), ROLE_FOLLOW, ROLE_PROBE);
    role = choose(shows(transport, IPPROTO_TCP, CONTROL_AT + 2), tcp_role(transport.control), role);
    role = choose(shows(transport, IPPROTO_SCTP, CONTROL_AT + 1), sctp_role(transport.control >> 24), role);
    role = choose(shows(transport, IPPROTO_ICMP, 1), icmp_role(transport.ports >> 24), role);
    role = choose(shows(transport, IPPROTO_ICMPV6, 1), icmpv6_role(transport.ports >> 24), role);
    return choose(is_to_group, ROLE_CHATTER, role);
}

static inline uint32_t server_port(uint32_t ports, uint32_t role) {
    uint32_t source = ports >> 16, destination = ports & 0xffff;
    uint32_t port = choose(when(role & (ROLE_ANSWER | ROLE_REFUSAL)), source, MIN_OF(source, destination));
    return choose(when(role == ROLE_PROBE), destination, port);
}

static inline uint32_t service_of(struct transport transport, uint32_t role) {
    uint32_t port = server_port(transport.ports, role), type = transport.ports >> 24;
    uint32_t service = service_make(PROTOCOL_IP, transport.protocol);
    service = choose(shows(transport, IPPROTO_TCP, 4), service_make(PROTOCOL_TCP, port), service);
    service = choose(shows(transport, IPPROTO_UDP, 4), service_make(PROTOCOL_UDP, port), service);
    service = choose(shows(transport, IPPROTO_SCTP, 4), service_make(PROTOCOL_SCTP, port), service);
    service = choose(shows(transport, IPPROTO_ICMP, 1), service_make(PROTOCOL_ICMP, type), service);
    return choose(shows(transport, IPPROTO_ICMPV6, 1), service_make(PROTOCOL_ICMPV6, type), service);
}

/* Nmap's SYN has a window of 1024, and a header of six words that ends with the MSS. */
static inline uint32_t transport_tool(struct transport transport) {
    enum {
        ECN_AND_RESERVED = 0x0fc0 << 16,
        NMAP_CONTROL = 6 << 28 | TCP_FLAG_SYN | 1024,
        MSS_OPTION = 0x0204
    };
    mask is_nmap = shows(transport, IPPROTO_TCP, OPTION_AT + 2) &
                   when((transport.control & ~(uint32_t)ECN_AND_RESERVED) == NMAP_CONTROL) &
                   when(transport.option >> 16 == MSS_OPTION);
    return choose(is_nmap, TOOL_NMAP, TOOL_NONE);
}

/* A later mark wins: masscan's SYN can look like Nmap's, and Mirai's mark is the least likely by chance. */
static inline uint32_t ipv4_tool(struct transport transport, uint32_t destination, uint32_t id) {
    enum { ZMAP_ID = 54321 };
    mask has_sequence = shows(transport, IPPROTO_TCP, SEQUENCE_AT + 4);
    uint32_t masscan_id = (destination ^ transport.ports ^ transport.sequence) & 0xffff;
    uint32_t tool = choose(has_sequence & when(id == masscan_id), TOOL_MASSCAN, transport_tool(transport));
    tool = choose(when(id == ZMAP_ID), TOOL_ZMAP, tool);
    return choose(has_sequence & when(transport.sequence == destination), TOOL_MIRAI, tool);
}

ALWAYS_INLINE uint32_t trait_of(struct transport transport, mask is_to_group, uint32_t tool) {
    uint32_t role = role_of(transport, is_to_group);
    return trait_make(role, service_of(transport, role), choose(when(role == ROLE_PROBE), tool, TOOL_NONE));
}

ALWAYS_INLINE uint32_t classify_ipv4(struct transport transport, uint32_t destination, uint32_t id) {
    mask is_to_group = when(destination >> 28 == 0xe) | when(destination == UINT32_MAX);
    return trait_of(transport, is_to_group, ipv4_tool(transport, destination, id));
}

ALWAYS_INLINE uint32_t classify_ipv6(struct transport transport, uint32_t destination_first_byte) {
    return trait_of(transport, when(destination_first_byte == 0xff), transport_tool(transport));
}
