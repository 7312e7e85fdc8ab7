#include "capture/decode/l4_class.h"

#include <netinet/icmp6.h>
#include <netinet/in.h>
#include <netinet/ip_icmp.h>
#include <netinet/tcp.h>

static uint32_t tcp_role(uint32_t flags) {
    if (flags & TH_RST) return ROLE_REFUSAL;
    if (!(flags & TH_ACK)) return ROLE_PROBE | (flags & TH_SYN ? META_SYN : 0);
    return flags & TH_SYN ? ROLE_ANSWER : ROLE_FOLLOW | (flags & TH_PUSH ? META_PUSH : 0);
}

static enum role sctp_role(uint32_t chunk) {
    enum { INIT = 1, INIT_ACK = 2, ABORT = 6 };
    switch (chunk) {
    case INIT: return ROLE_PROBE;
    case INIT_ACK: return ROLE_ANSWER;
    case ABORT: return ROLE_REFUSAL;
    default: return ROLE_FOLLOW;
    }
}

static enum role icmp_role(uint32_t type) {
    switch (type) {
    case ICMP_ECHOREPLY:
    case ICMP_TIMESTAMPREPLY:
    case ICMP_INFO_REPLY:
    case ICMP_ADDRESSREPLY: return ROLE_ANSWER;
    case ICMP_DEST_UNREACH:
    case ICMP_SOURCE_QUENCH:
    case ICMP_REDIRECT:
    case ICMP_TIME_EXCEEDED:
    case ICMP_PARAMETERPROB: return ROLE_REFUSAL;
    default: return ROLE_PROBE;
    }
}

static enum role icmpv6_role(uint32_t type) {
    enum { MLD_2_REPORT = 143 };
    if (type >= ICMP6_DST_UNREACH && type <= ICMP6_PARAM_PROB) return ROLE_REFUSAL;
    if ((type >= MLD_LISTENER_QUERY && type <= ND_REDIRECT) || type == MLD_2_REPORT) return ROLE_CHATTER;
    return type == ICMP6_ECHO_REPLY ? ROLE_ANSWER : ROLE_PROBE;
}

static uint32_t l4_class_by_key(enum protocol protocol, uint32_t key) {
    switch (protocol) {
    case PROTOCOL_TCP: return tcp_role(key) | L4_CLASS_HAS_TCP_FLAGS;
    case PROTOCOL_SCTP: return sctp_role(key);
    case PROTOCOL_ICMP: return icmp_role(key) | key << META_SERVICE_SHIFT;
    case PROTOCOL_ICMPV6: return icmpv6_role(key) | key << META_SERVICE_SHIFT;
    default: return ROLE_PROBE;
    }
}

void l4_classes_fill(struct l4_classes *l4_classes) {
    static const struct {
        uint8_t number;
        enum protocol protocol;
        uint32_t flags;
        uint8_t key_at, min_bytes;
    } known[] = {
        {IPPROTO_TCP, PROTOCOL_TCP, L4_CLASS_HAS_PORTS, 13, 14},
        {IPPROTO_UDP, PROTOCOL_UDP, L4_CLASS_HAS_PORTS, 0, PORTS_BYTES},
        {IPPROTO_SCTP, PROTOCOL_SCTP, L4_CLASS_HAS_PORTS, 12, 13},
        {IPPROTO_ICMP, PROTOCOL_ICMP, 0, 0, 1},
        {IPPROTO_ICMPV6, PROTOCOL_ICMPV6, 0, 0, 1},
    };
    for (enum protocol protocol = PROTOCOL_IP; protocol < N_PROTOCOLS; protocol++)
        for (uint32_t key = 0; key <= UINT8_MAX; key++)
            l4_classes->by_key[protocol][key] = l4_class_by_key(protocol, key);
    for (uint32_t number = 0; number <= UINT8_MAX; number++)
        l4_classes->rules[number] = (struct l4_class_rule){
            .by_key = l4_classes->by_key[PROTOCOL_IP],
            .common = service_make(PROTOCOL_IP, number) << META_SERVICE_SHIFT,
        };
    for (size_t i = 0; i < COUNT_OF(known); i++)
        l4_classes->rules[known[i].number] = (struct l4_class_rule){
            .by_key = l4_classes->by_key[known[i].protocol],
            .common = service_make(known[i].protocol, 0) << META_SERVICE_SHIFT | known[i].flags,
            .key_at = known[i].key_at,
            .min_bytes = known[i].min_bytes,
        };
}
