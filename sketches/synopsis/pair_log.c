#include "sketches/synopsis/pair_log.h"

static void set_newest(struct pair_log *log, struct chunk *chunk, size_t chunk_bytes, size_t room) {
    log->newest = chunk;
    log->end = chunk_pairs(chunk) + chunk_capacity(chunk_bytes);
    log->at = log->end - room;
}

void pair_log_extend(struct pair_log *log, struct arena *arena) {
    struct chunk *chunk = arena_take_chunk(arena);
    chunk->next = log->newest;
    log->n_chunks++;
    set_newest(log, chunk, arena->chunk_bytes, chunk_capacity(arena->chunk_bytes));
}

static struct log_run run_of(const struct chunk *chunk, size_t chunk_bytes, size_t stride) {
    if (!chunk) return (struct log_run){0};
    const struct logged_pair *begin = chunk_pairs(chunk);
    ptrdiff_t next_offset = chunk->next ? (const char *)chunk->next - (const char *)chunk : 0;
    return (struct log_run){begin,      begin + chunk_capacity(chunk_bytes), stride, chunk->next, chunk_bytes,
                            next_offset};
}

struct log_run pair_log_first_run(const struct pair_log *log, size_t chunk_bytes, size_t stride) {
    struct log_run run = run_of(log->newest, chunk_bytes, stride);
    run.end = log->at;
    return run;
}

struct log_run log_run_next(struct log_run run) {
    return run_of(run.rest, run.chunk_bytes, run.stride);
}

struct log_run log_run_take(struct log_run *log, size_t max_pairs) {
    if (log->begin == log->end) *log = log_run_next(*log);
    if (!log->begin) return *log;
    struct log_run taken = {log->begin,  log->begin + MIN_OF(log_run_size(*log), max_pairs) * log->stride,
                            log->stride, NULL,
                            0,           log->next_offset};
    log->begin = taken.end;
    return taken;
}

void pair_log_drop_run(struct pair_log *log, struct arena *arena) {
    struct chunk *older = log->newest->next;
    arena_give_chunk(arena, log->newest);
    log->n_chunks--;
    if (older)
        set_newest(log, older, arena->chunk_bytes, 0);
    else
        *log = (struct pair_log){0};
}

void pair_log_move(struct pair_log *log, struct arena *arena) {
    if (!log->newest) return;
    for (struct chunk **link = &log->newest; *link; link = &(*link)->next)
        *link = arena_move_chunk(arena, *link);
    set_newest(log, log->newest, arena->chunk_bytes, (size_t)(log->end - log->at));
}
