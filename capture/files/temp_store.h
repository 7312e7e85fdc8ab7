/* One nameless temporary file, in which any number of streams keep bytes until they are due.
 * Ownership: starts zeroed, and outlives its stretches.
 * Threads: one at a time. */
#pragma once

#include "base/error.h"

struct temp_store {
    bool is_open; /* From the first write on. */
    int fd;
    uint64_t size_bytes;
};

struct stretch {
    struct temp_store *temp_store;
    uint64_t start, next, end;
};

void temp_store_close(struct temp_store *temp_store);

/* An empty stretch at the temp store's end. Only the newest stretch may be written to. */
struct stretch stretch_begin(struct temp_store *temp_store);
int stretch_write(struct stretch *stretch, const uint8_t *bytes, size_t n_bytes, struct error *err);

/* Reads fewer than `n_bytes` only at the stretch's end or on an error. */
int stretch_read(struct stretch *stretch, uint8_t *into, size_t n_bytes, size_t *n_read, struct error *err);

/* Gives its disk space back. */
void stretch_discard(const struct stretch *stretch);
