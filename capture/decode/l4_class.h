/* The first half of a packet's trait: what its protocol and one byte of its transport header say. That byte
 * is TCP's flags, ICMP's type or SCTP's first chunk, so the answer comes from tables, with no branch to
 * mispredict. An outline is a trait (base/packet_meta.h) without its port and its tool, which classify.h
 * adds. Threads: any number may read the tables. */
#pragma once

#include "base/packet_meta.h"
#include "capture/decode/cursor.h"

/* Flags in the bits that a trait leaves zero. */
#define OUTLINE_HAS_PORTS (UINT32_C(1) << 31)
#define OUTLINE_HAS_TCP_FLAGS (UINT32_C(1) << 30)

enum { PORTS_BYTES = 4 };

struct outline_rule {
    const uint32_t *by_key; /* What each value of the key byte adds. */
    uint32_t common;
    uint8_t key_at;
    uint8_t min_bytes; /* Of the transport header. */
};

/* Holds pointers into itself, so it must stay where it was filled. */
struct outlines {
    struct outline_rule rules[UINT8_MAX + 1]; /* By IP protocol. */
    uint32_t by_key[N_PROTOCOLS][UINT8_MAX + 1];
};

void outlines_fill(struct outlines *outlines);

/* For a header of which the rule's `min_bytes` are in sight. Its key byte must be readable in any case. */
static inline uint32_t outline_by_rule(const struct outline_rule *rule, const uint8_t *header) {
    return rule->common | rule->by_key[header[rule->key_at]];
}

/* For a header of any length. */
static inline uint32_t outline_of(const struct outlines *outlines, uint8_t protocol, struct cursor header) {
    const struct outline_rule *rule = &outlines->rules[protocol];
    if (header.left_bytes >= rule->min_bytes) return outline_by_rule(rule, header.at);
    if (header.left_bytes >= PORTS_BYTES) return rule->common | ROLE_PROBE;
    return trait_make(ROLE_PROBE, service_make(PROTOCOL_IP, protocol), TOOL_NONE);
}

static inline uint32_t outline_of_later_fragment(uint8_t protocol) {
    return trait_make(ROLE_FOLLOW, service_make(PROTOCOL_IP, protocol), TOOL_NONE);
}
