/* The one hash table of the sketches: cache lines of eight (id, value) slots, each searched in one
 * comparison. A value of 0 marks an empty slot. Slots fill in order, a full line spills into the next, and
 * nothing is ever removed: a table that must lose entries is rebuilt. */
#pragma once

#include "sketches/hash.h"

#include <stdalign.h>
#ifdef __SSE2__
#include <immintrin.h>
#endif

enum { LINE_SLOTS = 8 };

struct line {
    alignas(CACHE_LINE_BYTES) uint32_t ids[LINE_SLOTS];
    uint32_t values[LINE_SLOTS];
};

/* One bit for each of the eight words that equals `wanted`. */
static inline unsigned line_compare(const uint32_t *words, uint32_t wanted) {
#if defined(__AVX2__)
    __m256i equal =
        _mm256_cmpeq_epi32(_mm256_load_si256((const __m256i *)words), _mm256_set1_epi32((int)wanted));
    return (unsigned)_mm256_movemask_ps(_mm256_castsi256_ps(equal));
#elif defined(__SSE2__)
    __m128i low = _mm_cmpeq_epi32(_mm_load_si128((const __m128i *)words), _mm_set1_epi32((int)wanted));
    __m128i high = _mm_cmpeq_epi32(_mm_load_si128((const __m128i *)words + 1), _mm_set1_epi32((int)wanted));
    return (unsigned)(_mm_movemask_ps(_mm_castsi128_ps(low)) | _mm_movemask_ps(_mm_castsi128_ps(high)) << 4);
#else
    unsigned equal = 0;
    for (unsigned slot = 0; slot < LINE_SLOTS; slot++) equal |= (unsigned)(words[slot] == wanted) << slot;
    return equal;
#endif
}

/* The slot that holds `id`, else the first empty one, else LINE_SLOTS. */
static inline unsigned line_slot(const struct line *line, uint32_t id) {
    return (unsigned)__builtin_ctz(line_compare(line->ids, id) | line_compare(line->values, 0) |
                                   1U << LINE_SLOTS);
}

static inline unsigned line_count(const struct line *line) {
    return (unsigned)__builtin_ctz(line_compare(line->values, 0) | 1U << LINE_SLOTS);
}

/* From a slot's place in `ids` to its place in `values`. */
static inline uint32_t *line_value_of(uint32_t *id) {
    return (uint32_t *)((char *)id + offsetof(struct line, values));
}

static inline uint32_t line_after(uint32_t at, uint32_t n_lines) {
    return at + 1 == n_lines ? 0 : at + 1;
}

struct slot {
    uint32_t *id, *value;
};

/* Where `id` is, or where it would go. The table must not be full. */
static inline struct slot lines_find(struct line *lines, uint32_t n_lines, uint32_t id) {
    for (uint32_t at = hash_reduce(id, n_lines);; at = line_after(at, n_lines)) {
        unsigned slot = line_slot(&lines[at], id);
        if (LIKELY(slot < LINE_SLOTS)) return (struct slot){&lines[at].ids[slot], &lines[at].values[slot]};
    }
}
