/* A log of pairs: a list of chunks, newest first, all full but the newest. All zeros is the empty log. */
#pragma once

#include "sketches/synopsis.h"
#include "sketches/synopsis/arena.h"

/* A chunk's pairs begin after its link, aligned for the wide ones. */
enum { CHUNK_HEADER_BYTES = 2 * sizeof(struct logged_pair) };

struct pair_log {
    struct logged_pair *at, *end; /* The room left in the newest chunk. */
    struct chunk *newest;
    size_t n_chunks;
};

static inline struct logged_pair *chunk_pairs(const struct chunk *chunk) {
    return (struct logged_pair *)((const uint8_t *)chunk + CHUNK_HEADER_BYTES);
}

static inline size_t chunk_capacity(size_t chunk_bytes) {
    return (chunk_bytes - CHUNK_HEADER_BYTES) / sizeof(struct logged_pair);
}

static inline size_t pair_log_size(const struct pair_log *log, size_t chunk_bytes, size_t stride) {
    return log->newest ? (log->n_chunks * chunk_capacity(chunk_bytes) - (size_t)(log->end - log->at)) / stride
                       : 0;
}

/* Takes one of the arena's free chunks, and returns where its pairs go. */
struct logged_pair *pair_log_extend(struct pair_log *log, struct arena *arena);

static inline void logged_pair_copy(struct logged_pair *to, const struct logged_pair *from, size_t stride) {
    to[0] = from[0];
    if (stride == WIDE_STRIDE) to[1] = from[1];
}

static inline void pair_log_append(struct pair_log *log, struct arena *arena, const struct logged_pair *pair,
                                   size_t stride) {
    if (log->at == log->end) pair_log_extend(log, arena);
    logged_pair_copy(log->at, pair, stride);
    log->at += stride;
}

/* A run for each chunk. */
struct log_run pair_log_first_run(const struct pair_log *log, size_t chunk_bytes, size_t stride);
struct log_run log_run_next(struct log_run run);

/* Frees the newest chunk, which is the first run. */
void pair_log_drop_run(struct pair_log *log, struct arena *arena);

/* Moves the chunks of one synopsis's logs: see arena_raise_chunks(). */
void pair_logs_move(struct pair_log *const logs[static SYNOPSIS_SHARDS], struct arena *arena);
