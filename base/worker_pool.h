/* Threads that take turns in a ring, and that help the one whose turn it is while they wait.
 * What a member wrote during its turn or before worker_pool_mark_idle() is visible to later turns and their
 * jobs. */
#pragma once

#include "base/error.h"

/* No more threads share a job: each needs working memory, and the job is bound by memory, not by cores. */
enum { TASK_WORKERS_MAX = 4 };

struct worker_pool;

int worker_pool_create(struct worker_pool **out, size_t n_members, struct error *err);
void worker_pool_free(struct worker_pool *worker_pool);

/* Returns false once the worker pool is dismissed. Member 0 has the first turn. */
bool worker_pool_await_turn(struct worker_pool *worker_pool, size_t member);

/* Gives the turn to the next member. This one counts as busy until it calls worker_pool_mark_idle(). */
void worker_pool_pass_turn(struct worker_pool *worker_pool, size_t member);
void worker_pool_mark_idle(struct worker_pool *worker_pool, size_t member);

/* Within a turn: waits until no member is busy. */
void worker_pool_await_idle(struct worker_pool *worker_pool);
void worker_pool_stop(struct worker_pool *worker_pool);

/* `hand`, below TASK_WORKERS_MAX, differs between the threads that work at the same time. */
typedef void worker_task(void *context, size_t worker, size_t task);

/* Within a turn: runs tasks 0 to n_tasks - 1 with the members that wait, or alone if `worker pool` is NULL.
 */
void worker_pool_run(struct worker_pool *worker_pool, worker_task *run, void *context, size_t n_tasks);
