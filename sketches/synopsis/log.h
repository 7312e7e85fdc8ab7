/* A shard's log is a list of chunks, each with its entries by column:
 *
 *   | contacts | addresses, if wide | ids | a column for each volume that is kept |
 *
 * The list's items are the contacts. */
#pragma once

#include "sketches/entries.h"
#include "sketches/synopsis/chunk_list.h"

_Static_assert(CHUNK_BYTES_MAX / ENTRY_BYTES_MIN <= ENTRIES_MAX, "a chunk is read as a whole");

/* Where the columns start in a chunk's bytes, or 0 for those that it lacks. */
struct log_layout {
    uint32_t capacity, entry_bytes;
    uint32_t addresses_at, ids_at, volumes_at[N_DIRECTIONS];
};

struct log_layout log_layout_make(const struct chunk_pool *pool, bool is_wide,
                                  const bool keeps_volumes[static N_DIRECTIONS]);

static inline size_t log_n_entries(const struct chunk_list *log) {
    return chunk_list_bytes(log) / sizeof(uint64_t);
}

static inline size_t log_room(const struct chunk_list *log) {
    return (size_t)(log->end - log->at) / sizeof(uint64_t);
}

/* The pool must have a free chunk. */
static inline void log_extend(struct chunk_list *log, struct chunk_pool *pool,
                              const struct log_layout *layout) {
    chunk_list_extend(log, pool, layout->capacity * sizeof(uint64_t));
}

struct entries log_chunk_entries(const struct chunk_list *log, const struct chunk *chunk,
                                 const struct log_layout *layout);

/* Appends as many of the entries from `first` on as the last chunk has room for, and returns their number.
 * The entries have at least the log's columns. */
size_t log_write(struct chunk_list *log, const struct log_layout *layout, const struct entries *entries,
                 size_t first);
