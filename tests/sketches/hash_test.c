#include "sketches/synopsis.h"
#include "tests/sketches/support.h"

#include <stdlib.h>

enum { N_ADDRESSES = 1 << 16, CELL_BITS = 10, N_CELLS = 1 << CELL_BITS };

/* Hosts of a subnet, one host in each /24 and in each /16, and odd strides. 0 stands for random addresses. */
static const uint32_t strides[] = {1, 256, 65536, 4099, 0x01010101, 0};

static uint32_t address_at(uint32_t stride, uint32_t i, struct rng *rng) {
    return stride ? 0x0a000000 + i * stride : (uint32_t)rng_next(rng);
}

/* Pearson's test, on both sides: cells that are too even are no more random than uneven ones. */
static void check_uniform(const uint32_t cells[static N_CELLS], double n_ids) {
    double expected = n_ids / N_CELLS, chi_square = 0;
    for (size_t i = 0; i < N_CELLS; i++) chi_square += pow(cells[i] - expected, 2) / expected;
    CU_ASSERT_DOUBLE_EQUAL(chi_square, N_CELLS - 1, SIGMAS * sqrt(2 * (N_CELLS - 1)));
}

/* The low bits choose the shard and the level, the top bits the line or register, and they must not depend on
 * each other. */
static void check_bits_uniform(const uint32_t *ids, size_t n_ids) {
    uint32_t low[N_CELLS] = {0}, middle[N_CELLS] = {0}, top[N_CELLS] = {0}, both_ends[N_CELLS] = {0};
    for (size_t i = 0; i < n_ids; i++) {
        low[ids[i] % N_CELLS]++;
        middle[(ids[i] >> 11) % N_CELLS]++;
        top[hash_reduce(ids[i], N_CELLS)]++;
        both_ends[shard_of(ids[i]) + SYNOPSIS_SHARDS * hash_reduce(ids[i], N_CELLS / SYNOPSIS_SHARDS)]++;
    }
    check_uniform(low, (double)n_ids);
    check_uniform(middle, (double)n_ids);
    check_uniform(top, (double)n_ids);
    check_uniform(both_ends, (double)n_ids);
}

TEST(ids_never_change_since_snapshots_store_them) {
    struct hash_key key = hash_key_from_seed(1);
    CU_ASSERT_EQUAL(key.first, 0x06eeb529);
    CU_ASSERT_EQUAL(key.second, 0x8e4387c0);
    CU_ASSERT_EQUAL(hash_ipv4(key, 0xc0000201), 0x6eb8c885);
    CU_ASSERT_EQUAL(hash_ipv4(hash_key_from_seed(UINT64_MAX), 0), 0xd412c21b);
    CU_ASSERT_EQUAL(hash_ipv6(key, (struct ipv6){0x20010db800010002, 7}), 0xe616f237);
    CU_ASSERT_EQUAL(hash_again(0x12345678, 2), 0xd5ee97ed);
    CU_ASSERT_EQUAL(hash_pair(0x12345678, 0x9abcdef0), 0x706cf336);
}

TEST(an_ipv4_address_can_be_had_back_from_its_id) {
    struct rng rng = {1};
    size_t n_wrong = 0;
    for (uint32_t i = 0; i < N_ADDRESSES; i++) {
        struct hash_key key = hash_key_from_seed(rng_next(&rng));
        uint32_t address = i < 2 ? -i : (uint32_t)rng_next(&rng);
        n_wrong += hash_recover_ipv4(key, hash_ipv4(key, address)) != address;
    }
    CU_ASSERT_EQUAL(n_wrong, 0);
}

typedef uint32_t hash_of_bits(uint64_t bits);

static uint32_t by_ipv4_address(uint64_t bits) {
    return hash_ipv4(hash_key_from_seed(2), (uint32_t)bits);
}

static uint32_t by_seed(uint64_t bits) {
    return hash_ipv4(hash_key_from_seed(bits), 0xc0000201);
}

static uint32_t by_ipv6_network(uint64_t bits) {
    return hash_ipv6(hash_key_from_seed(2), (struct ipv6){bits, 1});
}

static uint32_t by_ipv6_host(uint64_t bits) {
    return hash_ipv6(hash_key_from_seed(2), (struct ipv6){0x20010db800000000, bits});
}

static void check_avalanche(hash_of_bits *hash, unsigned n_input_bits) {
    enum { N_TRIALS = 4096 };
    struct rng rng = {3};
    int worst = 0;
    for (unsigned input_bit = 0; input_bit < n_input_bits; input_bit++) {
        uint32_t n_flips[32] = {0};
        for (size_t trial = 0; trial < N_TRIALS; trial++) {
            uint64_t bits = rng_next(&rng);
            uint32_t flipped = hash(bits) ^ hash(bits ^ UINT64_C(1) << input_bit);
            for (unsigned bit = 0; bit < 32; bit++) n_flips[bit] += flipped >> bit & 1;
        }
        for (unsigned bit = 0; bit < 32; bit++)
            worst = MAX_OF(worst, __builtin_abs((int)n_flips[bit] - N_TRIALS / 2));
    }
    CU_ASSERT_DOUBLE_EQUAL(worst, 0, SIGMAS * sqrt(N_TRIALS) / 2);
}

TEST(each_input_bit_flips_each_bit_of_an_id_half_the_time) {
    check_avalanche(by_ipv4_address, 32);
    check_avalanche(by_seed, 64);
    check_avalanche(by_ipv6_network, 64);
    check_avalanche(by_ipv6_host, 64);
}

TEST(ids_are_uniform_on_sequential_strided_and_random_addresses) {
    uint32_t *ids = allocate(N_ADDRESSES, sizeof *ids);
    struct rng rng = {4};
    for (uint64_t seed = 0; seed < 4; seed++) {
        struct hash_key key = hash_key_from_seed(seed);
        for (const uint32_t *stride = strides; stride < strides + COUNT_OF(strides); stride++) {
            for (uint32_t i = 0; i < N_ADDRESSES; i++) ids[i] = hash_ipv4(key, address_at(*stride, i, &rng));
            check_bits_uniform(ids, N_ADDRESSES);
            for (uint32_t i = 0; i < N_ADDRESSES; i++)
                ids[i] = hash_ipv6(key, (struct ipv6){address_at(*stride, i, &rng), 1});
            check_bits_uniform(ids, N_ADDRESSES);
        }
    }
    free(ids);
}

TEST(another_salt_gives_an_unrelated_hash) {
    for (uint32_t salt = 1; salt <= 5; salt++) {
        uint32_t with_id[N_CELLS] = {0}, with_next[N_CELLS] = {0};
        for (uint32_t i = 0; i < N_ADDRESSES; i++) {
            uint32_t id = id_of(5, i), again = hash_again(id, salt);
            with_id[hash_reduce(id, 32) * 32 + hash_reduce(again, 32)]++;
            with_next[again % 32 * 32 + hash_again(id, salt + 1) % 32]++;
        }
        check_uniform(with_id, N_ADDRESSES);
        check_uniform(with_next, N_ADDRESSES);
    }
}

static int compare_ids(const void *a, const void *b) {
    return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

/* The same hosts are on both sides, so a hash that is symmetric would collide on half the grid. */
TEST(the_pairs_of_a_full_grid_hash_like_unrelated_ids) {
    uint32_t *ids = allocate(N_ADDRESSES, sizeof *ids);
    for (uint32_t n_sources = 1; n_sources <= N_ADDRESSES; n_sources *= 16) {
        for (uint32_t i = 0; i < N_ADDRESSES; i++)
            ids[i] = hash_pair(id_of(6, i % n_sources), id_of(6, i / n_sources));
        qsort(ids, N_ADDRESSES, sizeof *ids, compare_ids);
        double n_collisions = 0;
        for (size_t i = 1; i < N_ADDRESSES; i++) n_collisions += ids[i] == ids[i - 1];
        CU_ASSERT(n_collisions <= binomial_max(0.5 * N_ADDRESSES * N_ADDRESSES, 0x1p-32));
        check_bits_uniform(ids, N_ADDRESSES);
    }
    free(ids);
}

TEST(a_hash_is_reduced_onto_the_whole_range_and_no_further) {
    CU_ASSERT_EQUAL(hash_reduce(0, 7), 0);
    CU_ASSERT_EQUAL(hash_reduce(1U << 31, 7), 3);
    CU_ASSERT_EQUAL(hash_reduce(UINT32_MAX, 7), 6);
    CU_ASSERT_EQUAL(hash_reduce(UINT32_MAX, UINT32_MAX), UINT32_MAX - 1);
}
