/* One nameless temporary file, in which any number of streams keep bytes until they are due.
 * Ownership: starts zeroed, and outlives its extents.
 * Threads: one at a time. */
#pragma once

#include "base/error.h"

struct temp_store {
    bool is_open; /* From the first write on. */
    int fd;
    uint64_t size_bytes;
};

struct temp_extent {
    struct temp_store *store;
    uint64_t start, next, end;
};

void temp_store_close(struct temp_store *store);

/* An empty extent at the store's end. Only the newest extent may be written to. */
struct temp_extent temp_extent_begin(struct temp_store *store);
int temp_extent_write(struct temp_extent *extent, const uint8_t *bytes, size_t n_bytes, struct error *err);

/* Reads fewer than `n_bytes` only at the extent's end or on an error. */
int temp_extent_read(struct temp_extent *extent, uint8_t *into, size_t n_bytes, size_t *n_read,
                     struct error *err);

/* Gives its disk space back. */
void temp_extent_discard(const struct temp_extent *extent);
