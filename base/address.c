#include "base/address.h"

#include <arpa/inet.h>
#include <endian.h>
#include <stdlib.h>
#include <string.h>

bool prefix_contains(const struct prefix *outer, const struct prefix *inner) {
    return outer->family == inner->family && outer->length <= inner->length &&
           ipv6_equal(ipv6_and(inner->bits, ipv6_mask(outer->length)), outer->bits);
}

int prefix_compare(const struct prefix *a, const struct prefix *b) {
    if (a->family != b->family) return COMPARE(a->family, b->family);
    if (a->bits.high != b->bits.high) return COMPARE(a->bits.high, b->bits.high);
    if (a->bits.low != b->bits.low) return COMPARE(a->bits.low, b->bits.low);
    return COMPARE(a->length, b->length);
}

enum prefix_syntax prefix_parse(const char *text, struct prefix *out) {
    char address[INET6_ADDRSTRLEN] = "";
    size_t address_length = strcspn(text, "/");
    if (address_length >= sizeof address) return PREFIX_BAD_ADDRESS;
    memcpy(address, text, address_length);

    uint64_t wire[2] = {0, 0};
    enum family family = strchr(address, ':') ? FAMILY_IPV6 : FAMILY_IPV4;
    if (inet_pton(family == FAMILY_IPV6 ? AF_INET6 : AF_INET, address, wire) != 1) return PREFIX_BAD_ADDRESS;
    struct prefix whole = {
        {be64toh(wire[0]), be64toh(wire[1])}, (uint8_t)family, (uint8_t)family_bits(family)};

    unsigned long length = whole.length;
    if (text[address_length]) {
        const char *digits = text + address_length + 1;
        if (!*digits || digits[strspn(digits, "0123456789")]) return PREFIX_BAD_LENGTH;
        length = strtoul(digits, NULL, 10);
        if (length > whole.length) return PREFIX_BAD_LENGTH;
    }
    *out = prefix_widen(whole, (unsigned)length);
    return ipv6_equal(out->bits, whole.bits) ? PREFIX_VALID : PREFIX_HAD_HOST_BITS;
}

static char *put_byte(char *at, unsigned value) {
    if (value >= 100) *at++ = (char)('0' + value / 100);
    if (value >= 10) *at++ = (char)('0' + value / 10 % 10);
    *at++ = (char)('0' + value % 10);
    return at;
}

size_t prefix_format(const struct prefix *prefix, char text[static PREFIX_TEXT_BYTES]) {
    char *at = text;
    if (prefix->family == FAMILY_IPV4) { /* inet_ntop goes through sprintf, which shows in a long report. */
        for (unsigned shift = 56; shift >= 32; shift -= 8) {
            at = put_byte(at, prefix->bits.high >> shift & 0xff);
            if (shift > 32) *at++ = '.';
        }
    } else {
        uint64_t wire[2] = {htobe64(prefix->bits.high), htobe64(prefix->bits.low)};
        at += strlen(inet_ntop(AF_INET6, wire, text, INET6_ADDRSTRLEN));
    }
    if (prefix->length < family_bits(prefix->family)) {
        *at++ = '/';
        at = put_byte(at, prefix->length);
    }
    *at = '\0';
    return (size_t)(at - text);
}
