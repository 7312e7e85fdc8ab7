/* The first half of a packet's trait: what its protocol and one byte of its transport header say. That byte
 * is TCP's flags, ICMP's type or SCTP's first chunk, so the answer comes from tables, with no branch to
 * mispredict. A l4 class is a trait (base/packet_meta.h) without its port and its tool, which classify.h
 * adds. Threads: any number may read the tables. */
#pragma once

#include "base/packet_meta.h"
#include "capture/decode/cursor.h"

/* Flags in the bits that a trait leaves zero. */
#define L4_CLASS_HAS_PORTS (UINT32_C(1) << 31)
#define L4_CLASS_HAS_TCP_FLAGS (UINT32_C(1) << 30)

enum { PORTS_BYTES = 4 };

struct l4_class_rule {
    const uint32_t *by_key; /* What each value of the key byte adds. */
    uint32_t common;
    uint8_t key_at;
    uint8_t min_bytes; /* Of the transport header. */
};

/* Holds pointers into itself, so it must stay where it was filled. */
struct l4_classes {
    struct l4_class_rule rules[UINT8_MAX + 1]; /* By IP protocol. */
    uint32_t by_key[N_PROTOCOLS][UINT8_MAX + 1];
};

void l4_classes_fill(struct l4_classes *l4_classes);

/* For a header of which the rule's `min_bytes` are in sight. Its key byte must be readable in any case. */
static inline uint32_t l4_class_by_rule(const struct l4_class_rule *rule, const uint8_t *header) {
    return rule->common | rule->by_key[header[rule->key_at]];
}

/* For a header of any length. */
static inline uint32_t l4_class_of(const struct l4_classes *l4_classes, uint8_t protocol,
                                   struct cursor header) {
    const struct l4_class_rule *rule = &l4_classes->rules[protocol];
    if (header.left_bytes >= rule->min_bytes) return l4_class_by_rule(rule, header.at);
    if (header.left_bytes >= PORTS_BYTES) return rule->common | ROLE_PROBE | META_NO_FLAGS;
    return meta_make(ROLE_PROBE, service_make(PROTOCOL_IP, protocol), TOOL_NONE);
}

static inline uint32_t l4_class_of_later_fragment(uint8_t protocol) {
    return meta_make(ROLE_FOLLOW, service_make(PROTOCOL_IP, protocol), TOOL_NONE);
}
