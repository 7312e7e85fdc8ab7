#include "snapshot/format/fields.h"

void put_volume(struct buffer *out, struct volume volume) {
    put_number(out, volume.packets);
    put_number(out, volume.bytes);
}

struct volume take_volume(struct fields *in) {
    uint64_t packets = take_number(in, UINT64_MAX, "a count of packets is out of range");
    return (struct volume){packets, take_number(in, UINT64_MAX, "a count of bytes is out of range")};
}

void put_prefix(struct buffer *out, const struct prefix *prefix) {
    put_number(out, prefix->family);
    put_number(out, prefix->length);
    put_u64(out, prefix->bits.high);
    put_u64(out, prefix->bits.low);
}

struct prefix take_prefix(struct fields *in) {
    static const char fault[] = "a prefix is not valid";
    struct prefix prefix = {.family = (uint8_t)take_number(in, FAMILY_IPV6, fault)};
    prefix.length = (uint8_t)take_number(in, family_bits(prefix.family), fault);
    prefix.bits.high = take_u64(in);
    prefix.bits.low = take_u64(in);
    expect(in, ipv6_equal(prefix.bits, ipv6_and(prefix.bits, ipv6_mask(prefix.length))), fault);
    return prefix;
}

uint32_t take_power_of_two(struct fields *in, uint32_t max, const char *fault) {
    return 1U << take_number(in, (uint64_t)__builtin_ctz(max), fault);
}

void put_count_min(struct buffer *out, const struct count_min *count_min) {
    put_number(out, (uint64_t)__builtin_ctz(count_min->width));
    for (size_t i = 0; i < (size_t)COUNT_MIN_DEPTH * count_min->width; i++)
        put_volume(out, count_min->cells[i]);
}

void take_count_min(struct fields *in, struct count_min *count_min, uint32_t max_width) {
    count_min->width = take_power_of_two(in, max_width, "a Count-Min is too wide");
    for (size_t i = 0; i < (size_t)COUNT_MIN_DEPTH * count_min->width; i++)
        count_min->cells[i] = take_volume(in);
}
