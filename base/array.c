#include "base/array.h"

#include "base/huge_pages.h"

#include <stdlib.h>
#include <string.h>

int array_grow(void *items, size_t *capacity, size_t n_items, size_t item_bytes) {
    void *block;
    memcpy(&block, items, sizeof block);
    n_items += n_items / 2 + 8;
    /* Only a first block can choose its pages; realloc() keeps what it is given. */
    block = block                              ? reallocarray(block, n_items, item_bytes)
            : n_items <= SIZE_MAX / item_bytes ? huge_pages_allocate(n_items * item_bytes)
                                               : NULL;
    if (!block) return -1;
    memcpy(items, &block, sizeof block);
    *capacity = n_items;
    return 0;
}

void *allocate_lines(size_t bytes) {
    void *memory = aligned_alloc(CACHE_LINE_BYTES, bytes);
    return memory ? memset(memory, 0, bytes) : NULL;
}
