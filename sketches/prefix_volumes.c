#include "sketches/prefix_volumes.h"

#include <stdlib.h>
#include <string.h>

enum {
    BLOCK_BITS_MAX = 8, /* A sum of more blocks is mostly noise. */
    /* By Markov's inequality a row errs by this many times its mean at most once in five,
     * and all three rows once in 125. */
    NOISE_FACTOR = 5,
};

/* Each list ends with the length of a whole address. */
static const uint8_t *levels_of(enum family family) {
    static const uint8_t ipv4[] = {8, 16, 24, 32}, ipv6[] = {16, 32, 40, 48, 56, 64, 128};
    return family == FAMILY_IPV4 ? ipv4 : ipv6;
}

int prefix_volumes_init(struct prefix_volumes *volumes, size_t max_bytes, struct error *err) {
    uint32_t width = 1;
    while (width < PREFIX_VOLUMES_WIDTH_MAX && count_min_bytes(2 * width) <= max_bytes) width *= 2;
    *volumes = (struct prefix_volumes){.blocks = {calloc(1, count_min_bytes(width)), width}};
    return volumes->blocks.cells ? 0 : error_set(err, "out of memory for sketches; lower --memory");
}

void prefix_volumes_release(struct prefix_volumes *volumes) {
    free(volumes->blocks.cells);
}

void prefix_volumes_clear(struct prefix_volumes *volumes) {
    if (volumes->is_used) memset(volumes->blocks.cells, 0, count_min_bytes(volumes->blocks.width));
    *volumes = (struct prefix_volumes){.blocks = volumes->blocks};
}

static uint32_t block_id(struct hash_key key, enum family family, struct ipv6 address, unsigned level) {
    struct ipv6 bits = ipv6_and(address, ipv6_mask(level));
    uint32_t id = family == FAMILY_IPV4 ? hash_ipv4(key, (uint32_t)(bits.high >> 32)) : hash_ipv6(key, bits);
    return hash_again(id, level);
}

void prefix_volumes_add(struct prefix_volumes *volumes, struct hash_key key, const struct prefix *address,
                        struct volume volume) {
    const uint8_t *level = levels_of(address->family);
    do count_min_add(&volumes->blocks, block_id(key, address->family, address->bits, *level), volume);
    while (*level++ < address->length);
    volume_add(&volumes->totals[address->family], volume);
    volumes->is_used = true;
}

void prefix_volumes_merge(struct prefix_volumes *into, const struct prefix_volumes *from) {
    if (!from->is_used || !into->blocks.cells) return;
    count_min_merge(&into->blocks, &from->blocks);
    for (size_t family = 0; family < N_FAMILIES; family++)
        volume_add(&into->totals[family], from->totals[family]);
    into->is_used = true;
}

/* Not from the totals, since each cell of a narrower sketch that was merged in is counted in several. */
struct volume prefix_volumes_load(const struct prefix_volumes *volumes) {
    struct volume sum = {0};
    uint32_t width = volumes->is_used ? volumes->blocks.width : 0;
    if (width == 0) return sum;
    for (uint32_t column = 0; column < width; column++) volume_add(&sum, volumes->blocks.cells[column]);
    return (struct volume){(sum.packets + width - 1) / width, (sum.bytes + width - 1) / width};
}

static struct volume sum_blocks(const struct prefix_volumes *volumes, struct hash_key key,
                                const struct prefix *prefix, unsigned level) {
    struct volume sum = {0};
    for (uint64_t block = 0; block < UINT64_C(1) << (level - prefix->length); block++) {
        struct ipv6 bits = prefix->bits;
        if (level <= 64)
            bits.high |= block << (64 - level);
        else
            bits.low |= block << (128 - level);
        volume_add(&sum, count_min_estimate(&volumes->blocks, block_id(key, prefix->family, bits, level)));
    }
    return sum;
}

struct prefix_estimate prefix_volumes_estimate(const struct prefix_volumes *volumes, struct hash_key key,
                                               struct volume load, const struct prefix *prefix) {
    struct prefix_estimate estimate = {.most = volumes->totals[prefix->family]};
    if (prefix->length == 0) estimate.of_blocks = estimate.most;
    if (prefix->length == 0 || !volumes->is_used) return estimate;

    const uint8_t *level = levels_of(prefix->family);
    for (; *level < prefix->length; level++) {
        uint32_t id = block_id(key, prefix->family, prefix->bits, *level);
        estimate.most = volume_min(estimate.most, count_min_estimate(&volumes->blocks, id));
    }
    if (*level - prefix->length > BLOCK_BITS_MAX) return estimate;

    uint64_t factor = (uint64_t)NOISE_FACTOR << (*level - prefix->length);
    estimate.of_blocks = sum_blocks(volumes, key, prefix, *level);
    estimate.noise = (struct volume){factor * load.packets, factor * load.bytes};
    estimate.most = volume_min(estimate.most, estimate.of_blocks);
    return estimate;
}
