/* Bloom filter: whether an id was added. It never denies one that was. After n ids in m bits, it wrongly
 * claims another with probability (1 - e^(-kn/m))^k, where k is BLOOM_HASHES. A merge is an OR, and is exact
 * between equal sizes; between others it has the errors of the smaller.
 * Threads: one at a time, or any number that only ask. */
#pragma once

#include "base/error.h"
#include "sketches/hash.h"

enum { BLOOM_HASHES = 4 };

struct bloom {
    uint64_t *words;
    uint32_t n_words; /* A power of two. */
    bool is_used;     /* An unused filter is not cleared or merged, so its memory is never touched. */
};

/* Takes the largest power of two that fits in `max_bytes`. */
int bloom_init(struct bloom *bloom, size_t max_bytes, struct error *err);
void bloom_release(struct bloom *bloom);
void bloom_clear(struct bloom *bloom);

void bloom_add(struct bloom *bloom, uint32_t id);
bool bloom_contains(const struct bloom *bloom, uint32_t id);
/* Whether so many bits are set that it wrongly claims more than one id in 250. */
bool bloom_is_crowded(const struct bloom *bloom);
void bloom_merge(struct bloom *into, const struct bloom *from);

/* Two generations, for "lately": an id is remembered until the second ageing after its last mention. */
struct ageing_bloom {
    struct bloom young, old;
};

int ageing_bloom_init(struct ageing_bloom *bloom, size_t max_bytes, struct error *err);
void ageing_bloom_release(struct ageing_bloom *bloom);
bool ageing_bloom_contains(const struct ageing_bloom *bloom, uint32_t id);
void ageing_bloom_age(struct ageing_bloom *bloom);
