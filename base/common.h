/* Small helpers that every folder uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MIN_OF(a, b) ((a) < (b) ? (a) : (b))
#define MAX_OF(a, b) ((a) > (b) ? (a) : (b))
/* Negative, zero or positive, as qsort wants it. */
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
/* For a function whose constant arguments select its code. */
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define PRINTF_LIKE(format_at, arguments_at) __attribute__((format(printf, format_at, arguments_at)))

#define NS_PER_SECOND INT64_C(1000000000)
#define NS_PER_MS INT64_C(1000000)
#define WINDOW_ALL INT64_MAX /* The length of the window that spans a whole run. */

enum { CACHE_LINE_BYTES = 64 };

static inline uint32_t add_saturating(uint32_t a, uint64_t b) {
    return (uint32_t)MIN_OF(a + MIN_OF(b, UINT32_MAX), UINT32_MAX);
}
