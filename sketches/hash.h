/* Keyed hashes. Every sketch works on 32-bit ids made here, so an address is hashed once for all of them.
 *
 * An IPv4 id is a permutation of the address: two never collide, and the address can be had back.
 * An IPv6 id is a fingerprint from XXH3: two collide with chance 2^-32.
 * Snapshots store ids, so these functions never change. */
#pragma once

#include "base/address.h"

#include <endian.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

struct hash_key {
    uint64_t seed;
    uint32_t first, second;
};

static inline struct hash_key hash_key_from_seed(uint64_t seed) {
    static const char purpose[] = "pairwatch";
    uint64_t bits = XXH3_64bits_withSeed(purpose, sizeof purpose - 1, seed);
    return (struct hash_key){seed, (uint32_t)bits, (uint32_t)(bits >> 32)};
}

/* Its own inverse. */
static inline uint32_t hash_fold(uint32_t x) {
    return x ^ x >> 16;
}

/* Only 32-bit multiplications, so that a vector does sixteen at once. */
static inline uint32_t hash_ipv4(struct hash_key key, uint32_t address) {
    uint32_t x = hash_fold(address ^ key.first) * 0x7feb352dU;
    x = (hash_fold(x) + key.second) * 0x846ca68bU;
    return hash_fold(hash_fold(x) * 0x9e3779b1U);
}

/* The factors are the inverses of those above, modulo 2^32. */
static inline uint32_t hash_recover_ipv4(struct hash_key key, uint32_t id) {
    uint32_t x = hash_fold(hash_fold(id) * 0x0e8b2f51U) * 0x43021123U;
    x = hash_fold(x - key.second) * 0x1d69e2a5U;
    return hash_fold(x) ^ key.first;
}

static inline uint32_t hash_ipv6(struct hash_key key, struct ipv6 address) {
    uint64_t bytes[2] = {htole64(address.high), htole64(address.low)};
    return (uint32_t)XXH3_64bits_withSeed(bytes, sizeof bytes, key.seed);
}

/* Another hash of an id, unrelated to it and to those with other salts. */
static inline uint32_t hash_again(uint32_t id, uint32_t salt) {
    return hash_fold(hash_fold((id ^ salt * 0x9e3779b1U) * 0x7feb352dU) * 0x846ca68bU);
}

static inline uint32_t hash_pair(uint32_t source_id, uint32_t destination_id) {
    return hash_again(source_id, 1) + destination_id;
}

/* Maps the top bits of a hash onto [0, n). */
static inline uint32_t hash_reduce(uint32_t hash, uint32_t n) {
    return (uint32_t)((uint64_t)hash * n >> 32);
}
