/* Worker threads that take turns in a ring. While they wait, they run tasks for the one whose turn it is.
 * What a worker wrote during its turn or before worker_pool_mark_idle() is visible to later turns and their
 * jobs. */
#pragma once

#include "base/error.h"

/* The most workers that share a job: each needs scratch memory, and a job is bound by memory, not cores. */
enum { TASK_WORKERS_MAX = 4 };

struct worker_pool;

int worker_pool_create(struct worker_pool **out, size_t n_workers, struct error *err);
void worker_pool_free(struct worker_pool *pool);

/* Returns false once the pool is stopped. Worker 0 has the first turn. */
bool worker_pool_await_turn(struct worker_pool *pool, size_t worker);

/* Gives the turn to the next worker. This one counts as busy until it calls worker_pool_mark_idle(). */
void worker_pool_pass_turn(struct worker_pool *pool, size_t worker);
void worker_pool_mark_idle(struct worker_pool *pool, size_t worker);

/* Within a turn: waits until no worker is busy. */
void worker_pool_await_idle(struct worker_pool *pool);
void worker_pool_stop(struct worker_pool *pool);

/* `slot` is below TASK_WORKERS_MAX, and no two threads of a job have the same: it picks scratch memory. */
typedef void worker_task(void *context, size_t slot, size_t task);

/* Within a turn: runs tasks 0 to n_tasks - 1 with the workers that wait, or alone if `pool` is NULL. */
void worker_pool_run(struct worker_pool *pool, worker_task *run, void *context, size_t n_tasks);
