#include "base/array.h"

#include "base/huge_pages.h"

#include <stdlib.h>
#include <string.h>

int array_grow(void *items, size_t *capacity, size_t n_items, size_t item_bytes) {
    void *block;
    memcpy(&block, items, sizeof block);
    n_items += n_items / 2 + 8;
    block = reallocarray(block, n_items, item_bytes);
    if (!block) return -1;
    advise_huge_pages(block, n_items * item_bytes);
    memcpy(items, &block, sizeof block);
    *capacity = n_items;
    return 0;
}
