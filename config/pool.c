#include "config/pool.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct pool_block {
    struct pool_block *older;
    max_align_t content[];
};

void *pool_alloc(struct pool *pool, size_t n_bytes) {
    struct pool_block *block = calloc(1, sizeof *block + n_bytes);
    if (!block) return NULL;
    block->older = pool->newest;
    pool->newest = block;
    return block->content;
}

char *pool_copy(struct pool *pool, const char *text, size_t length) {
    char *copy = pool_alloc(pool, length + 1);
    return copy ? memcpy(copy, text, length) : NULL;
}

char *pool_printf(struct pool *pool, const char *format, ...) {
    va_list arguments;
    char *text;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0) return NULL;
    char *copy = pool_copy(pool, text, (size_t)length);
    free(text);
    return copy;
}

void *pool_grow(struct pool *pool, void *items, size_t n_items, size_t item_bytes) {
    bool is_full = (n_items & (n_items - 1)) == 0; /* The capacity is a power of two. */
    if (!is_full) return items;
    void *larger = pool_alloc(pool, MAX_OF(2 * n_items, 1) * item_bytes);
    return larger && n_items > 0 ? memcpy(larger, items, n_items * item_bytes) : larger;
}

void pool_free(struct pool *pool) {
    while (pool->newest) {
        struct pool_block *block = pool->newest;
        pool->newest = block->older;
        free(block);
    }
}
