#include "sketches/bloom.h"

#include <stdlib.h>
#include <string.h>

int bloom_init(struct bloom *bloom, size_t max_bytes, struct error *err) {
    enum { WORDS_MAX = 1 << 25 };
    uint32_t n_words = 1;
    while (n_words < WORDS_MAX && 2 * sizeof(uint64_t) * n_words <= max_bytes) n_words *= 2;
    *bloom = (struct bloom){calloc(n_words, sizeof(uint64_t)), n_words, false};
    return bloom->words ? 0 : error_set(err, "out of memory for a Bloom filter; lower --memory");
}

void bloom_release(struct bloom *bloom) {
    free(bloom->words);
}

void bloom_clear(struct bloom *bloom) {
    if (bloom->is_used) memset(bloom->words, 0, bloom->n_words * sizeof(uint64_t));
    bloom->is_used = false;
}

/* Double hashing, on the low bits, so that a filter folds in half by an OR of its halves. */
static uint32_t bit_of(const struct bloom *bloom, uint32_t id, uint32_t k) {
    return (id + k * (hash_again(id, 3) | 1)) & (bloom->n_words * 64 - 1);
}

void bloom_add(struct bloom *bloom, uint32_t id) {
    for (uint32_t k = 0; k < BLOOM_HASHES; k++) {
        uint32_t bit = bit_of(bloom, id, k);
        bloom->words[bit / 64] |= UINT64_C(1) << bit % 64;
    }
    bloom->is_used = true;
}

bool bloom_contains(const struct bloom *bloom, uint32_t id) {
    for (uint32_t k = 0; k < BLOOM_HASHES; k++) {
        uint32_t bit = bit_of(bloom, id, k);
        if (!(bloom->words[bit / 64] >> bit % 64 & 1)) return false;
    }
    return true;
}

bool bloom_is_crowded(const struct bloom *bloom) {
    size_t n_set = 0;
    for (uint32_t i = 0; bloom->is_used && i < bloom->n_words; i++)
        n_set += (size_t)__builtin_popcountll(bloom->words[i]);
    return n_set > (size_t)bloom->n_words * 64 / 4;
}

void bloom_merge(struct bloom *into, const struct bloom *from) {
    if (!from->is_used) return;
    for (uint32_t i = 0; i < MAX_OF(into->n_words, from->n_words); i++)
        into->words[i & (into->n_words - 1)] |= from->words[i & (from->n_words - 1)];
    into->is_used = true;
}

int ageing_bloom_init(struct ageing_bloom *bloom, size_t max_bytes, struct error *err) {
    *bloom = (struct ageing_bloom){0};
    if (bloom_init(&bloom->young, max_bytes / 2, err)) return -1;
    return bloom_init(&bloom->old, max_bytes / 2, err);
}

void ageing_bloom_release(struct ageing_bloom *bloom) {
    bloom_release(&bloom->young);
    bloom_release(&bloom->old);
}

bool ageing_bloom_contains(const struct ageing_bloom *bloom, uint32_t id) {
    return bloom_contains(&bloom->young, id) || bloom_contains(&bloom->old, id);
}

void ageing_bloom_age(struct ageing_bloom *bloom) {
    *bloom = (struct ageing_bloom){.young = bloom->old, .old = bloom->young};
    bloom_clear(&bloom->young);
}
