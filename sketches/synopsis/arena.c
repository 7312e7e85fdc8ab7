#include "sketches/synopsis/arena.h"

#include "base/huge_pages.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { WORD_COVERS_BYTES = 64 * CACHE_LINE_BYTES, CHUNK_BYTES_MAX = 16384 };

/* Small enough that the half-empty chunks of all logs waste little, large enough to be read at full speed. */
static size_t chunk_bytes_for(size_t size) {
    size_t bytes = 256;
    while (bytes < CHUNK_BYTES_MAX && bytes * 4096 < size) bytes *= 2;
    return bytes;
}

int arena_init(struct arena *arena, size_t budget_bytes, struct error *err) {
    size_t n_words = budget_bytes / WORD_COVERS_BYTES + 1;
    size_t size = budget_bytes - n_words * (sizeof *arena->kept_lines + sizeof *arena->kept_before);
    *arena = (struct arena){.chunk_bytes = chunk_bytes_for(size), .mapping_bytes = size + HUGE_PAGE_BYTES};
    /* Logs begin at the far end, so a large arena ends where a huge page does. */
    arena->size = size - size % (size >= 32 * HUGE_PAGE_BYTES ? HUGE_PAGE_BYTES : arena->chunk_bytes);
    arena->kept_lines = calloc(n_words, sizeof *arena->kept_lines);
    arena->kept_before = calloc(n_words, sizeof *arena->kept_before);
    void *mapping =
        mmap(NULL, arena->mapping_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping != MAP_FAILED) arena->mapping = mapping;
    if (!arena->mapping || !arena->kept_lines || !arena->kept_before)
        return error_set(err, "cannot reserve %zu MiB for sketches: %s; lower --memory", size >> 20,
                         strerror(errno));

    arena->base = (uint8_t *)mapping + -(uintptr_t)mapping % HUGE_PAGE_BYTES;
    huge_pages_advise(arena->base, arena->size);
    arena_clear(arena);
    return 0;
}

void arena_release(struct arena *arena) {
    if (arena->mapping) munmap(arena->mapping, arena->mapping_bytes);
    free(arena->kept_lines);
    free(arena->kept_before);
}

void arena_clear(struct arena *arena) {
    arena->heap_top = arena->base;
    arena->chunks_bottom = arena->base + arena->size;
    arena->block_bytes = 0;
    memset(arena->free_blocks, 0, sizeof arena->free_blocks);
    arena->free_chunks = NULL;
    arena->n_free_chunks = 0;
}

void *arena_take_block(struct arena *arena, size_t bytes, size_t heap_limit) {
    size_t n_lines = bytes / CACHE_LINE_BYTES;
    void *block = n_lines <= ARENA_REUSED_LINES_MAX ? arena->free_blocks[n_lines] : NULL;
    if (block) {
        memcpy(&arena->free_blocks[n_lines], block, sizeof block);
    } else {
        if (bytes > arena_gap_bytes(arena) || arena_heap_bytes(arena) + bytes > heap_limit) return NULL;
        block = arena->heap_top;
        arena->heap_top += bytes;
    }
    arena->block_bytes += bytes;
    return block;
}

void arena_give_block(struct arena *arena, void *block, size_t bytes) {
    size_t n_lines = bytes / CACHE_LINE_BYTES;
    arena->block_bytes -= bytes;
    if (n_lines == 0 || n_lines > ARENA_REUSED_LINES_MAX) return;
    memcpy(block, &arena->free_blocks[n_lines], sizeof block);
    arena->free_blocks[n_lines] = block;
}

static size_t line_of(const struct arena *arena, const void *block) {
    return (size_t)((const uint8_t *)block - arena->base) / CACHE_LINE_BYTES;
}

static size_t heap_words(const struct arena *arena) {
    return (arena_heap_bytes(arena) + WORD_COVERS_BYTES - 1) / WORD_COVERS_BYTES;
}

void arena_begin_compaction(struct arena *arena) {
    memset(arena->kept_lines, 0, heap_words(arena) * sizeof *arena->kept_lines);
}

void arena_keep_block(struct arena *arena, const void *block, size_t bytes) {
    size_t first = line_of(arena, block);
    for (size_t line = first; line < first + bytes / CACHE_LINE_BYTES; line++)
        arena->kept_lines[line / 64] |= UINT64_C(1) << line % 64;
}

void arena_slide_blocks(struct arena *arena) {
    uint32_t n_kept = 0;
    for (size_t word = 0, n_words = heap_words(arena); word < n_words; word++) {
        arena->kept_before[word] = n_kept;
        for (uint64_t bits = arena->kept_lines[word]; bits; bits &= bits - 1) {
            size_t line = word * 64 + (size_t)__builtin_ctzll(bits);
            if (line != n_kept)
                memcpy(arena->base + (size_t)n_kept * CACHE_LINE_BYTES, arena->base + line * CACHE_LINE_BYTES,
                       CACHE_LINE_BYTES);
            n_kept++;
        }
    }
    arena->heap_top = arena->base + (size_t)n_kept * CACHE_LINE_BYTES;
    memset(arena->free_blocks, 0, sizeof arena->free_blocks);
}

void *arena_block_moved_to(const struct arena *arena, const void *block) {
    size_t line = line_of(arena, block);
    uint64_t earlier = arena->kept_lines[line / 64] & ((UINT64_C(1) << line % 64) - 1);
    return arena->base +
           (arena->kept_before[line / 64] + (size_t)__builtin_popcountll(earlier)) * CACHE_LINE_BYTES;
}

bool arena_carve_chunk(struct arena *arena, size_t floor_bytes) {
    if (arena->chunks_bottom <
        arena->base + MAX_OF(floor_bytes, arena_heap_bytes(arena)) + arena->chunk_bytes)
        return false;
    arena->chunks_bottom -= arena->chunk_bytes;
    arena_give_chunk(arena, (struct chunk *)arena->chunks_bottom);
    return true;
}

struct chunk *arena_take_chunk(struct arena *arena) {
    struct chunk *chunk = arena->free_chunks;
    arena->free_chunks = chunk->next;
    arena->n_free_chunks--;
    return chunk;
}

void arena_give_chunk(struct arena *arena, struct chunk *chunk) {
    chunk->next = arena->free_chunks;
    arena->free_chunks = chunk;
    arena->n_free_chunks++;
}

void arena_raise_chunks(struct arena *arena, size_t n_chunks) {
    arena->chunks_bottom += n_chunks * arena->chunk_bytes;
    for (struct chunk **link = &arena->free_chunks; *link;) {
        if ((uint8_t *)*link >= arena->chunks_bottom) {
            link = &(*link)->next;
        } else {
            *link = (*link)->next;
            arena->n_free_chunks--;
        }
    }
}

struct chunk *arena_move_chunk(struct arena *arena, struct chunk *chunk) {
    if ((uint8_t *)chunk >= arena->chunks_bottom) return chunk;
    return memcpy(arena_take_chunk(arena), chunk, arena->chunk_bytes);
}
