#include "base/worker_pool.h"

#include <pthread.h>
#include <sched.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* A turn is usually over before a sleeping thread could be woken, so a worker yields first. */
enum { YIELDS_BEFORE_SLEEP = 2000 };

struct worker_state {
    alignas(CACHE_LINE_BYTES) atomic_bool is_busy;
    atomic_bool is_asleep;
    pthread_cond_t wake;
};

struct job {
    worker_task *run;
    void *context;
    size_t n_tasks;
    atomic_size_t next_task;
    size_t n_slots, n_working; /* Under the lock. */
};

struct worker_pool {
    atomic_size_t turn;
    atomic_bool is_stopped;
    _Atomic(struct job *) job; /* One that can take more workers. It changes under the lock. */
    pthread_mutex_t lock;
    pthread_cond_t job_done;
    size_t n_workers;
    struct worker_state workers[];
};

int worker_pool_create(struct worker_pool **out, size_t n_workers, struct error *err) {
    size_t bytes = sizeof(struct worker_pool) + n_workers * sizeof(struct worker_state);
    struct worker_pool *pool = aligned_alloc(CACHE_LINE_BYTES, bytes);
    if (!pool) return error_set(err, "out of memory for threads; lower --threads");
    memset(pool, 0, bytes);
    pool->n_workers = n_workers;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->job_done, NULL);
    for (size_t worker = 0; worker < n_workers; worker++)
        pthread_cond_init(&pool->workers[worker].wake, NULL);
    *out = pool;
    return 0;
}

void worker_pool_free(struct worker_pool *pool) {
    if (!pool) return;
    for (size_t worker = 0; worker < pool->n_workers; worker++)
        pthread_cond_destroy(&pool->workers[worker].wake);
    pthread_cond_destroy(&pool->job_done);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}

static void work(struct job *job, size_t slot) {
    /* Relaxed: the counter only deals out numbers, and the lock orders the results. */
    for (size_t task;
         (task = atomic_fetch_add_explicit(&job->next_task, 1, memory_order_relaxed)) < job->n_tasks;)
        job->run(job->context, slot, task);
}

/* Called with the lock, which it lets go of while it works. */
static void join_job(struct worker_pool *pool, struct job *job) {
    size_t slot = job->n_slots++;
    if (job->n_slots == TASK_WORKERS_MAX) pool->job = NULL;
    job->n_working++;
    pthread_mutex_unlock(&pool->lock);
    work(job, slot);
    pthread_mutex_lock(&pool->lock);
    pool->job = NULL;
    if (--job->n_working == 0) pthread_cond_signal(&pool->job_done);
}

static bool wait_is_over(const struct worker_pool *pool, size_t worker) {
    return pool->turn == worker || pool->is_stopped;
}

/* `is_asleep` and `turn` are sequentially consistent: of a worker that goes to sleep and one that passes the
 * turn at the same moment, at least one sees what the other did. */
bool worker_pool_await_turn(struct worker_pool *pool, size_t worker) {
    for (unsigned yields = 0; yields < YIELDS_BEFORE_SLEEP && !pool->job; yields++) {
        if (wait_is_over(pool, worker)) return !pool->is_stopped;
        sched_yield();
    }
    struct worker_state *self = &pool->workers[worker];
    pthread_mutex_lock(&pool->lock);
    self->is_asleep = true;
    while (!wait_is_over(pool, worker)) {
        if (pool->job)
            join_job(pool, pool->job);
        else
            pthread_cond_wait(&self->wake, &pool->lock);
    }
    self->is_asleep = false;
    pthread_mutex_unlock(&pool->lock);
    return !pool->is_stopped;
}

void worker_pool_pass_turn(struct worker_pool *pool, size_t worker) {
    size_t next = (worker + 1) % pool->n_workers;
    /* Relaxed: the store of the turn publishes it. */
    atomic_store_explicit(&pool->workers[worker].is_busy, true, memory_order_relaxed);
    pool->turn = next;
    if (!pool->workers[next].is_asleep) return;
    pthread_mutex_lock(&pool->lock);
    pthread_cond_signal(&pool->workers[next].wake);
    pthread_mutex_unlock(&pool->lock);
}

void worker_pool_mark_idle(struct worker_pool *pool, size_t worker) {
    /* Release: whoever sees it idle sees its sketches. */
    atomic_store_explicit(&pool->workers[worker].is_busy, false, memory_order_release);
}

void worker_pool_await_idle(struct worker_pool *pool) {
    for (size_t worker = 0; worker < pool->n_workers; worker++)
        while (atomic_load_explicit(&pool->workers[worker].is_busy, memory_order_acquire)) sched_yield();
}

static void wake_all(struct worker_pool *pool) {
    for (size_t worker = 0; worker < pool->n_workers; worker++)
        pthread_cond_signal(&pool->workers[worker].wake);
}

void worker_pool_stop(struct worker_pool *pool) {
    pthread_mutex_lock(&pool->lock);
    pool->is_stopped = true;
    wake_all(pool);
    pthread_mutex_unlock(&pool->lock);
}

void worker_pool_run(struct worker_pool *pool, worker_task *run, void *context, size_t n_tasks) {
    struct job job = {.run = run, .context = context, .n_tasks = n_tasks};
    if (!pool) {
        work(&job, 0);
        return;
    }
    pthread_mutex_lock(&pool->lock);
    pool->job = &job;
    wake_all(pool);
    join_job(pool, &job);
    while (job.n_working) pthread_cond_wait(&pool->job_done, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
}
