#include "sketches/synopsis/chunk_list.h"

#include "base/huge_pages.h"

#include <assert.h>
#include <errno.h>

/* Small enough that the last chunks of all lists waste little, large enough to be read at full speed. */
static size_t chunk_bytes_for(size_t pool_bytes) {
    size_t bytes = 256;
    while (bytes < CHUNK_BYTES_MAX && bytes * 8192 < pool_bytes) bytes *= 2;
    return bytes;
}

int chunk_pool_init(struct chunk_pool *pool, size_t bytes, struct error *err) {
    *pool = (struct chunk_pool){.mapping_bytes = bytes, .chunk_bytes = chunk_bytes_for(bytes)};
    pool->mapping = pool->untouched = huge_pages_map(bytes);
    if (!pool->mapping)
        return error_set(err, "cannot reserve %zu MiB for sketches: %s; lower --memory", bytes >> 20,
                         strerror(errno));
    pool->n_chunks = pool->n_free = bytes / pool->chunk_bytes;
    return 0;
}

void chunk_pool_release(struct chunk_pool *pool) {
    huge_pages_unmap(pool->mapping, pool->mapping_bytes);
}

struct chunk *chunk_pool_give_back(struct chunk_pool *pool, struct chunk *chunk) {
    struct chunk *next = chunk->next;
    chunk->next = pool->free_list;
    pool->free_list = chunk;
    pool->n_free++;
    return next;
}

void chunk_list_extend(struct chunk_list *list, struct chunk_pool *pool, size_t filled_bytes) {
    assert(pool->n_free > 0);
    struct chunk *chunk = pool->free_list;
    if (chunk) {
        pool->free_list = chunk->next;
    } else {
        chunk = (struct chunk *)pool->untouched;
        pool->untouched += pool->chunk_bytes;
    }
    pool->n_free--;
    chunk->next = NULL;
    *(list->last ? &list->last->next : &list->first) = chunk;
    list->last = chunk;
    list->n_chunks++;
    list->filled_bytes = (uint32_t)filled_bytes;
    list->at = chunk->bytes;
    list->end = chunk->bytes + list->filled_bytes;
}

void chunk_list_clear(struct chunk_list *list, struct chunk_pool *pool) {
    if (!list->last) return;
    list->last->next = pool->free_list;
    pool->free_list = list->first;
    pool->n_free += list->n_chunks;
    *list = (struct chunk_list){0};
}

void chunk_list_write(struct chunk_list *list, struct chunk_pool *pool, const void *bytes, size_t n_bytes) {
    for (const uint8_t *from = bytes; n_bytes > 0;) {
        if (list->at == list->end) chunk_list_extend(list, pool, chunk_pool_payload(pool));
        size_t n = MIN_OF(n_bytes, (size_t)(list->end - list->at));
        list->at = mempcpy(list->at, from, n);
        from += n;
        n_bytes -= n;
    }
}

uint8_t *chunk_reader_take(struct chunk_reader *reader, void *out, size_t n_bytes) {
    reader->left_bytes -= n_bytes;
    while (n_bytes > 0) {
        size_t n = MIN_OF(n_bytes, reader->filled_bytes - reader->offset);
        out = mempcpy(out, reader->chunk->bytes + reader->offset, n);
        n_bytes -= n;
        if ((reader->offset += n) < reader->filled_bytes) continue;
        reader->chunk = reader->chunk->next;
        reader->offset = 0;
    }
    return out;
}
