/* What compilers do not do well with columns by themselves: keeping the chosen words, and look-ups. */
#pragma once

#include "base/mask.h"

#include <string.h>

#ifdef __AVX2__
#include <immintrin.h>
#endif

/* Items are worked on by column, this many at a time: a few such columns fit the first-level cache. */
enum { COLUMN_MAX = 1024 };

/* Both are filled before main(). */
extern uint32_t column_positions[COLUMN_MAX]; /* 0, 1, 2 and so on. */
extern uint32_t compress_lanes[256]; /* For each choice among eight lanes, their numbers in four bits each. */

/* Copies `words[i]`, or `i` if `words` is NULL, wherever `is_chosen[i]` is set, and returns their number.
 * `out` has room for all `n`, and may be either of the two. */
ALWAYS_INLINE size_t compress(const mask *is_chosen, const uint32_t *words, size_t n, uint32_t *out) {
    size_t i = 0, n_out = 0;
#if defined __AVX512F__
    __m512i positions = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    for (; i + 16 <= n; i += 16, positions = _mm512_add_epi32(positions, _mm512_set1_epi32(16))) {
        __mmask16 chosen = _mm512_movepi32_mask(_mm512_loadu_si512(is_chosen + i));
        __m512i all = words ? _mm512_loadu_si512(words + i) : positions;
        _mm512_storeu_si512(out + n_out, _mm512_mask_compress_epi32(all, chosen, all));
        n_out += (size_t)__builtin_popcount(chosen);
    }
#elif defined __AVX2__
    __m256i positions = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7), shifts = _mm256_slli_epi32(positions, 2);
    for (; i + 8 <= n; i += 8, positions = _mm256_add_epi32(positions, _mm256_set1_epi32(8))) {
        unsigned chosen = (unsigned)_mm256_movemask_ps(_mm256_loadu_ps((const float *)is_chosen + i));
        __m256i all = words ? _mm256_loadu_si256((const __m256i *)(words + i)) : positions;
        __m256i lanes = _mm256_srlv_epi32(_mm256_set1_epi32((int)compress_lanes[chosen]), shifts);
        _mm256_storeu_si256((__m256i *)(out + n_out), _mm256_permutevar8x32_epi32(all, lanes));
        n_out += (size_t)__builtin_popcount(chosen);
    }
#endif
    for (; i < n; i++) {
        size_t step = is_chosen[i] & 1;
        out[n_out] = words ? words[i] : (uint32_t)i;
        n_out += step;
    }
    return n_out;
}

/* out[i] = table[places[i]]. Plain loads are as quick as a gather instruction,
 * and quicker than what a compiler makes in its place, which the empty statement prevents. */
ALWAYS_INLINE void gather(const void *table, size_t item_bytes, const uint32_t *places, size_t n, void *out) {
#pragma GCC unroll 8
    for (size_t i = 0; i < n; i++) {
        size_t place = places[i];
        __asm__("" : "+r"(place));
        memcpy((char *)out + i * item_bytes, (const char *)table + place * item_bytes, item_bytes);
    }
}
