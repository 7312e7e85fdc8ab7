/* A pool of equal chunks in one mapping, and lists of them that are written from front to back.
 * Since all chunks are alike, the memory never fragments. All zeros is an empty list. */
#pragma once

#include "base/error.h"

#include <string.h>

enum { CHUNK_BYTES_MAX = 16384 };

struct chunk {
    struct chunk *next;
    uint8_t bytes[];
};

struct chunk_pool {
    void *mapping;
    size_t mapping_bytes;
    uint8_t *untouched; /* The chunks from here on were never handed out, and so cost no memory yet. */
    struct chunk *free_list;
    size_t chunk_bytes, n_chunks, n_free;
};

int chunk_pool_init(struct chunk_pool *pool, size_t bytes, struct error *err);
void chunk_pool_release(struct chunk_pool *pool);

static inline size_t chunk_pool_payload(const struct chunk_pool *pool) {
    return pool->chunk_bytes - sizeof(struct chunk);
}

/* For a chunk that has been taken off its list. Returns the one that followed it there. */
struct chunk *chunk_pool_give_back(struct chunk_pool *pool, struct chunk *chunk);

struct chunk_list {
    uint8_t *at, *end; /* The room that is left in the last chunk. The others are full. */
    struct chunk *first, *last;
    uint32_t n_chunks;
    uint32_t filled_bytes; /* Of a full chunk. */
};

/* The pool must have a free chunk. `filled_bytes` is the same for all chunks of a list. */
void chunk_list_extend(struct chunk_list *list, struct chunk_pool *pool, size_t filled_bytes);

/* Gives its chunks back. */
void chunk_list_clear(struct chunk_list *list, struct chunk_pool *pool);

static inline size_t chunk_list_bytes(const struct chunk_list *list) {
    return (size_t)list->n_chunks * list->filled_bytes - (size_t)(list->end - list->at);
}

static inline size_t chunk_used_bytes(const struct chunk_list *list, const struct chunk *chunk) {
    return chunk == list->last ? (size_t)(list->at - chunk->bytes) : list->filled_bytes;
}

/* Appends over as many chunks as it takes. The pool must have them. */
void chunk_list_write(struct chunk_list *list, struct chunk_pool *pool, const void *bytes, size_t n_bytes);

struct chunk_reader {
    const struct chunk *chunk;
    size_t offset, filled_bytes, left_bytes;
};

static inline struct chunk_reader chunk_reader_begin(const struct chunk_list *list) {
    return (struct chunk_reader){list->first, 0, list->filled_bytes, chunk_list_bytes(list)};
}

/* Copies up to `left_bytes` to `out`, and returns the end of the copy. */
uint8_t *chunk_reader_take(struct chunk_reader *reader, void *out, size_t n_bytes);
