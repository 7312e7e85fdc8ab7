/* IPv4 and IPv6 addresses and prefixes, off the packet path. */
#pragma once

#include "base/common.h"

enum family { FAMILY_IPV4, FAMILY_IPV6, N_FAMILIES };

/* 128 bits as two numbers, so that masks and comparisons are plain arithmetic. */
struct ipv6 {
    uint64_t high, low;
};

/* A whole address is a prefix of full length. IPv4 lies in the top 32 bits. Host bits are zero. */
struct prefix {
    struct ipv6 bits;
    uint8_t family;
    uint8_t length;
};

enum { PREFIX_TEXT_BYTES = 52 };

static inline unsigned family_bits(enum family family) {
    return family == FAMILY_IPV4 ? 32 : 128;
}

static inline struct ipv6 ipv6_mask(unsigned length) {
    return (struct ipv6){length >= 64 ? UINT64_MAX : ~(UINT64_MAX >> length),
                         length <= 64 ? 0 : UINT64_MAX << (128 - length)};
}

static inline struct ipv6 ipv6_and(struct ipv6 a, struct ipv6 b) {
    return (struct ipv6){a.high & b.high, a.low & b.low};
}

static inline bool ipv6_equal(struct ipv6 a, struct ipv6 b) {
    return ((a.high ^ b.high) | (a.low ^ b.low)) == 0;
}

static inline struct prefix prefix_from_ipv4(uint32_t address) {
    return (struct prefix){{(uint64_t)address << 32, 0}, FAMILY_IPV4, 32};
}

static inline uint32_t prefix_to_ipv4(const struct prefix *prefix) {
    return (uint32_t)(prefix->bits.high >> 32);
}

static inline struct prefix prefix_from_ipv6(struct ipv6 address) {
    return (struct prefix){address, FAMILY_IPV6, 128};
}

/* The prefix of at most `length` bits that holds `prefix`. */
static inline struct prefix prefix_widen(struct prefix prefix, unsigned length) {
    prefix.length = (uint8_t)MIN_OF(prefix.length, length);
    prefix.bits = ipv6_and(prefix.bits, ipv6_mask(prefix.length));
    return prefix;
}

bool prefix_contains(const struct prefix *outer, const struct prefix *inner);

/* IPv4 first, then by address, then the shorter first. */
int prefix_compare(const struct prefix *a, const struct prefix *b);

enum prefix_syntax { PREFIX_VALID, PREFIX_HAD_HOST_BITS, PREFIX_BAD_ADDRESS, PREFIX_BAD_LENGTH };

/* Reads ADDRESS or ADDRESS/LENGTH. With PREFIX_HAD_HOST_BITS, `out` is the network. */
enum prefix_syntax prefix_parse(const char *text, struct prefix *out);

/* Writes it as RFC 5952 says, with a length unless it is a whole address. Returns the text's length. */
size_t prefix_format(const struct prefix *prefix, char text[static PREFIX_TEXT_BYTES]);
