/* A growable array, for work off the packet path. All zeros is an empty one; free(array.items) releases it.
 * The macros return 0, or -1 for want of memory, and evaluate `array` more than once. */
#pragma once

#include "base/common.h"

#define ARRAY_OF(type)      \
    struct {                \
        type *items;        \
        size_t n, capacity; \
    }

#define ARRAY_RESERVE(array, n_items) \
    ((n_items) <= (array)->capacity   \
         ? 0                          \
         : array_grow(&(array)->items, &(array)->capacity, n_items, sizeof *(array)->items))

#define ARRAY_PUSH(array, ...) \
    (ARRAY_RESERVE(array, (array)->n + 1) ? -1 : ((array)->items[(array)->n++] = (__VA_ARGS__), 0))

#define ARRAY_APPEND(array, more)                                        \
    (!(more)->n ? 0                                                      \
     : ARRAY_RESERVE(array, (array)->n + (more)->n)                      \
         ? -1                                                            \
         : (__builtin_memcpy((array)->items + (array)->n, (more)->items, \
                             (more)->n * sizeof *(array)->items),        \
            (array)->n += (more)->n, 0))

/* Makes it `n_items` long, all zeros. `n_items` is at least 1. */
#define ARRAY_FILL_ZEROS(array, n_items) \
    (ARRAY_RESERVE(array, n_items)       \
         ? -1                            \
         : (__builtin_memset((array)->items, 0, ((array)->n = (n_items)) * sizeof *(array)->items), 0))

#define ARRAY_SORT(array, compare) \
    ((array)->n ? qsort((array)->items, (array)->n, sizeof *(array)->items, compare) : (void)0)

/* `items` is the address of the array's pointer. */
int array_grow(void *items, size_t *capacity, size_t n_items, size_t item_bytes);

/* Like calloc(), for a type that is aligned to cache lines. */
void *allocate_lines(size_t bytes);
