/* The second half of a packet's trait: its l4 class, completed with the port, the tool and the kind of
 * destination. Nothing here branches or looks into a table, so a loop over it becomes vector code. */
#pragma once

#include "base/mask.h"
#include "capture/decode/l4_class.h"

/* Where the words lie in a transport header, and how much of one they span. */
enum { PORTS_AT = 0, SEQUENCE_AT = 4, CONTROL_AT = 12, OPTION_AT = 20, TRANSPORT_SPAN_BYTES = 24 };

/* In host byte order. A word is arbitrary unless the l4 class or `n_bytes` says that it was in sight. */
struct transport_words {
    uint32_t l4_class;
    uint32_t n_bytes;
    uint32_t ports;
    uint32_t sequence;
    uint32_t control; /* TCP's header length, flags and window. */
    uint32_t option;  /* TCP's first. */
};

static inline uint32_t server_port(uint32_t ports, uint32_t role) {
    uint32_t source = ports >> 16, destination = ports & 0xffff;
    uint32_t port = choose(when(role & (ROLE_ANSWER | ROLE_REFUSAL)), source, MIN_OF(source, destination));
    return choose(when(role & ROLE_PROBE), destination, port);
}

/* Nmap's SYN has a window of 1024, and a header of six words that ends with the MSS. */
static inline uint32_t transport_tool(struct transport_words transport) {
    enum { ECN_AND_RESERVED = 0x0fc00000, SIX_WORDS_SYN_1024 = 0x60020400, MSS_OPTION = 0x0204 };
    mask is_nmap = when(transport.l4_class & L4_CLASS_HAS_TCP_FLAGS) &
                   when(transport.n_bytes >= OPTION_AT + 2) &
                   when((transport.control & ~(uint32_t)ECN_AND_RESERVED) == SIX_WORDS_SYN_1024) &
                   when(transport.option >> 16 == MSS_OPTION);
    mask is_from_server = when(transport.l4_class & L4_CLASS_HAS_PORTS) &
                          when(meta_protocol(transport.l4_class) == PROTOCOL_UDP) &
                          when(transport.ports >> 16 < WELL_KNOWN_PORTS) &
                          when((transport.ports & 0xffff) >= WELL_KNOWN_PORTS);
    return (is_nmap & TOOL_NMAP) | (is_from_server & MARK_FROM_SERVER_PORT);
}

/* A later mark wins: masscan's SYN can look like Nmap's, and Mirai's mark is the least likely by chance. */
static inline uint32_t ipv4_tool(struct transport_words transport, uint32_t destination, uint32_t id) {
    enum { ZMAP_ID = 54321 };
    mask is_tcp = when(transport.l4_class & L4_CLASS_HAS_TCP_FLAGS);
    uint32_t masscan_id = (destination ^ transport.ports ^ transport.sequence) & 0xffff;
    uint32_t tool = choose(is_tcp & when(id == masscan_id), TOOL_MASSCAN, transport_tool(transport));
    tool = choose(when(id == ZMAP_ID), TOOL_ZMAP, tool);
    return choose(is_tcp & when(transport.sequence == destination), TOOL_MIRAI, tool);
}

static inline uint32_t ports_of(struct transport_words transport) {
    return when(transport.l4_class & L4_CLASS_HAS_PORTS) & transport.ports;
}

ALWAYS_INLINE uint32_t meta_of(struct transport_words transport, mask is_to_group, uint32_t tool) {
    uint32_t role = choose(is_to_group, ROLE_CHATTER, transport.l4_class & UINT8_MAX);
    uint32_t port = when(transport.l4_class & L4_CLASS_HAS_PORTS) & server_port(transport.ports, role);
    return meta_make(role, meta_service(transport.l4_class) | port, when(role & ROLE_PROBE) & tool);
}

ALWAYS_INLINE uint32_t classify_ipv4(struct transport_words transport, uint32_t destination, uint32_t id) {
    mask is_to_group = when((destination & 0xf0000000) == 0xe0000000) | when(destination == UINT32_MAX);
    return meta_of(transport, is_to_group, ipv4_tool(transport, destination, id));
}

ALWAYS_INLINE uint32_t classify_ipv6(struct transport_words transport, uint32_t destination_start) {
    return meta_of(transport, when(destination_start >= 0xff000000), transport_tool(transport));
}
