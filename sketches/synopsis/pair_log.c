#include "sketches/synopsis/pair_log.h"

static void set_newest(struct pair_log *log, struct chunk *chunk, size_t chunk_bytes, size_t room) {
    log->newest = chunk;
    log->end = chunk_pairs(chunk) + chunk_capacity(chunk_bytes);
    log->at = log->end - room;
}

/* One line of each, so that the TLB's misses overlap. In a virtual machine, huge pages may not spare them. */
ALWAYS_INLINE void prefetch_pages(const struct chunk *chunk, size_t chunk_bytes) {
    enum { PAGE_BYTES = 4096 };
    for (size_t at = 0; at < chunk_bytes; at += PAGE_BYTES) __builtin_prefetch((const char *)chunk + at);
}

struct logged_pair *pair_log_extend(struct pair_log *log, struct arena *arena) {
    struct chunk *chunk = arena_take_chunk(arena);
    chunk->next = log->newest;
    log->n_chunks++;
    set_newest(log, chunk, arena->chunk_bytes, chunk_capacity(arena->chunk_bytes));
    return log->at;
}

static struct log_run run_of(const struct chunk *chunk, size_t chunk_bytes, size_t stride) {
    if (!chunk) return (struct log_run){0};
    struct log_run run = {chunk_pairs(chunk), chunk_pairs(chunk) + chunk_capacity(chunk_bytes), stride,
                          .rest = chunk->next, .chunk_bytes = chunk_bytes};
    if (!run.rest) return run;
    run.next_offset = (const char *)run.rest - (const char *)chunk;
    prefetch_pages(run.rest, chunk_bytes);
    return run;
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
    size_t n_slots = MIN_OF((size_t)(log->end - log->begin), max_pairs * log->stride);
    struct log_run taken = {log->begin, log->begin + n_slots, log->stride, .next_offset = log->next_offset};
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

/* A chunk of each log in turn, so that the cache misses along their lists overlap. */
void pair_logs_move(struct pair_log *const logs[static SYNOPSIS_SHARDS], struct arena *arena) {
    struct chunk **links[SYNOPSIS_SHARDS];
    for (size_t i = 0; i < SYNOPSIS_SHARDS; i++) links[i] = &logs[i]->newest;
    for (bool any_left = true; any_left;) {
        any_left = false;
        for (size_t i = 0; i < SYNOPSIS_SHARDS; i++) {
            if (!*links[i]) continue;
            *links[i] = arena_move_chunk(arena, *links[i]);
            links[i] = &(*links[i])->next;
            __builtin_prefetch(links[i], 1);
            any_left = true;
        }
    }
    for (size_t i = 0; i < SYNOPSIS_SHARDS; i++)
        if (logs[i]->newest)
            set_newest(logs[i], logs[i]->newest, arena->chunk_bytes, (size_t)(logs[i]->end - logs[i]->at));
}
