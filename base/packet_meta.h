/* What a packet says beyond its addresses, in 32 bits: its role, the service it is about, and a tool's mark.
 *
 *   31 30 | 29 .. 27 | 26 .. 11 | 10 .. 8 | 7 .. 0
 *   zero  | protocol |   port   |  tool   | flags and role
 *
 * Snapshots store the numbers of protocols and tools, so they never change. */
#pragma once

#include "base/common.h"

/* A packet has exactly one role. They are bits, so that a pair can collect those of all its packets. */
enum role {
    ROLE_PROBE = 1 << 0,   /* Could open a conversation: TCP without ACK or RST, UDP, a ping, all else. */
    ROLE_ANSWER = 1 << 1,  /* Accepts one: SYN+ACK, an ICMP reply. */
    ROLE_REFUSAL = 1 << 2, /* Turns one down: any RST, an ICMP error. */
    ROLE_FOLLOW = 1 << 3,  /* Carries one on: any other TCP segment with ACK, a later fragment. */
    ROLE_CHATTER = 1 << 4, /* Is aimed at no host: multicast, broadcast, neighbour discovery, MLD. */
};

/* Beside the role. */
enum {
    META_SYN = 1 << 5,      /* A probe that is a TCP SYN. */
    META_PUSH = 1 << 6,     /* A follow-up with TCP's PSH, which a payload usually has. */
    META_NO_FLAGS = 1 << 7, /* The packet was cut short before them, so its role is a guess. */
};

enum tool { TOOL_NONE, TOOL_MIRAI, TOOL_MASSCAN, TOOL_ZMAP, TOOL_NMAP, N_TOOLS };

/* In place of a tool: UDP from a well-known port to a high one. A server's reply, or a disguised probe. */
enum { MARK_FROM_SERVER_PORT = 7 };

/* The port is the server's: a probe's destination port, a reply's source port, else the lower of the two.
 * For ICMP it is the type. A packet with no ports in sight is PROTOCOL_IP, with its IP protocol number. */
enum protocol {
    PROTOCOL_IP,
    PROTOCOL_TCP,
    PROTOCOL_UDP,
    PROTOCOL_ICMP,
    PROTOCOL_ICMPV6,
    PROTOCOL_SCTP,
    N_PROTOCOLS
};

enum { META_TOOL_SHIFT = 8, META_SERVICE_SHIFT = 11, SERVICE_BITS = 19, SERVICE_TEXT_BYTES = 16 };
enum {
    WELL_KNOWN_PORTS = 1024,
    EPHEMERAL_PORTS = 32768, /* Linux's start here, and those of other systems higher. */
};

static inline uint32_t service_make(enum protocol protocol, uint32_t port) {
    return (uint32_t)protocol << 16 | port;
}

static inline enum protocol service_protocol(uint32_t service) {
    return (enum protocol)(service >> 16);
}

static inline uint32_t service_port(uint32_t service) {
    return service & 0xffff;
}

static inline bool service_has_port(uint32_t service) {
    enum protocol protocol = service_protocol(service);
    return protocol == PROTOCOL_TCP || protocol == PROTOCOL_UDP || protocol == PROTOCOL_SCTP;
}

static inline bool service_is_stream(uint32_t service) {
    return service_protocol(service) == PROTOCOL_TCP || service_protocol(service) == PROTOCOL_SCTP;
}

static inline uint32_t meta_make(uint32_t role, uint32_t service, enum tool tool) {
    return service << META_SERVICE_SHIFT | (uint32_t)tool << META_TOOL_SHIFT | role;
}

static inline uint32_t meta_service(uint32_t meta) {
    return meta >> META_SERVICE_SHIFT & ((1U << SERVICE_BITS) - 1);
}

/* A tool, or MARK_FROM_SERVER_PORT. */
static inline uint32_t meta_mark(uint32_t meta) {
    return meta >> META_TOOL_SHIFT & 7;
}

static inline enum protocol meta_protocol(uint32_t meta) {
    return service_protocol(meta_service(meta));
}

/* Writes "tcp/23", "icmp/8" or "ip/47", and returns the text's length. */
size_t service_format(uint32_t service, char text[static SERVICE_TEXT_BYTES]);

/* NULL for TOOL_NONE. */
const char *tool_name(enum tool tool);
