/* Memory that is freed all at once. A zeroed pool is empty. Each function returns NULL for want of memory.
 * Threads: one at a time. */
#pragma once

#include "base/common.h"

struct pool {
    struct pool_block *newest;
};

/* Zeroed, and aligned for any type. */
void *pool_alloc(struct pool *pool, size_t n_bytes);

/* A terminated copy of `length` bytes. */
char *pool_copy(struct pool *pool, const char *text, size_t length);

PRINTF_LIKE(2, 3) char *pool_printf(struct pool *pool, const char *format, ...);

/* Makes room for one more item in an array that has only ever grown through here. It may move. */
void *pool_grow(struct pool *pool, void *items, size_t n_items, size_t item_bytes);

void pool_free(struct pool *pool);
