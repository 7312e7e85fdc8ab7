/* The memory of a store: one mapping, filled from both ends, so that each use gets what the other leaves.
 *
 *   base          heap_top        chunks_bottom          base + size
 *   | blocks ->   |      gap      |            <- chunks |
 *
 * Blocks of any number of cache lines hold tuples and samples; chunks of one size hold logs. Both can be
 * moved, by owners who know where they are, so that neither end stays fragmented. */
#pragma once

#include "base/error.h"

enum { ARENA_REUSED_LINES_MAX = 256 };

struct chunk {
    struct chunk *next;
};

struct arena {
    uint8_t *base, *heap_top, *chunks_bottom;
    size_t size, chunk_bytes;
    size_t block_bytes; /* Of the blocks in use; the rest below heap_top is garbage. */
    void *free_blocks[ARENA_REUSED_LINES_MAX + 1];
    struct chunk *free_chunks;
    size_t n_free_chunks;
    uint64_t *kept_lines;  /* During a compaction, a bit for each cache line that stays, */
    uint32_t *kept_before; /* and for each word of those, the bits before it. */
    void *mapping;
    size_t mapping_bytes;
};

/* `budget_bytes` covers the arena's own records too. */
int arena_init(struct arena *arena, size_t budget_bytes, struct error *err);
void arena_release(struct arena *arena);
void arena_clear(struct arena *arena);

static inline size_t arena_gap_bytes(const struct arena *arena) {
    return (size_t)(arena->chunks_bottom - arena->heap_top);
}

static inline size_t arena_heap_bytes(const struct arena *arena) {
    return (size_t)(arena->heap_top - arena->base);
}

static inline size_t arena_chunks_in_use_bytes(const struct arena *arena) {
    return (size_t)(arena->base + arena->size - arena->chunks_bottom) -
           arena->n_free_chunks * arena->chunk_bytes;
}

/* `bytes` is whole cache lines. Returns NULL if the heap would pass `heap_limit` bytes or the gap. */
void *arena_take_block(struct arena *arena, size_t bytes, size_t heap_limit);
void arena_give_block(struct arena *arena, void *block, size_t bytes);

/* A compaction: begin, keep every block in use, slide, and ask where each block went. */
void arena_begin_compaction(struct arena *arena);
void arena_keep_block(struct arena *arena, const void *block, size_t bytes);
void arena_slide_blocks(struct arena *arena);
void *arena_block_moved_to(const struct arena *arena, const void *block);

/* Makes a free chunk out of the gap, unless that would reach below the first `floor_bytes` of the arena. */
bool arena_carve_chunk(struct arena *arena, size_t floor_bytes);

/* There must be a free one. */
struct chunk *arena_take_chunk(struct arena *arena);
void arena_give_chunk(struct arena *arena, struct chunk *chunk);

/* Gives `n_chunks` free ones back to the gap. Every chunk in use must then go through arena_move_chunk(). */
void arena_raise_chunks(struct arena *arena, size_t n_chunks);
struct chunk *arena_move_chunk(struct arena *arena, struct chunk *chunk);
