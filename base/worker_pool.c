#include "base/worker_pool.h"

#include <pthread.h>
#include <sched.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* A turn is usually over before a sleeping thread could be woken, so a member yields first. */
enum { YIELDS_BEFORE_SLEEP = 2000 };

struct member {
    alignas(CACHE_LINE_BYTES) atomic_bool is_busy;
    atomic_bool is_asleep;
    pthread_cond_t wake;
};

struct job {
    worker_task *run;
    void *context;
    size_t n_tasks;
    atomic_size_t next_task;
    size_t n_workers, n_working; /* Under the lock. */
};

struct worker_pool {
    atomic_size_t turn;
    atomic_bool is_dismissed;
    _Atomic(struct job *) job; /* One that wants more hands. It changes under the lock. */
    pthread_mutex_t lock;
    pthread_cond_t job_done;
    size_t n_members;
    struct member members[];
};

int worker_pool_create(struct worker_pool **out, size_t n_members, struct error *err) {
    size_t bytes = sizeof(struct worker_pool) + n_members * sizeof(struct member);
    struct worker_pool *worker_pool = aligned_alloc(CACHE_LINE_BYTES, bytes);
    if (!worker_pool) return error_set(err, "out of memory for threads; lower --threads");
    memset(worker_pool, 0, bytes);
    worker_pool->n_members = n_members;
    pthread_mutex_init(&worker_pool->lock, NULL);
    pthread_cond_init(&worker_pool->job_done, NULL);
    for (size_t member = 0; member < n_members; member++)
        pthread_cond_init(&worker_pool->members[member].wake, NULL);
    *out = worker_pool;
    return 0;
}

void worker_pool_free(struct worker_pool *worker_pool) {
    if (!worker_pool) return;
    for (size_t member = 0; member < worker_pool->n_members; member++)
        pthread_cond_destroy(&worker_pool->members[member].wake);
    pthread_cond_destroy(&worker_pool->job_done);
    pthread_mutex_destroy(&worker_pool->lock);
    free(worker_pool);
}

static void work(struct job *job, size_t worker) {
    /* Relaxed: the counter only deals out numbers, and the lock orders the results. */
    for (size_t task;
         (task = atomic_fetch_add_explicit(&job->next_task, 1, memory_order_relaxed)) < job->n_tasks;)
        job->run(job->context, worker, task);
}

/* Called with the lock, which it lets go of while it works. */
static void lend_a_worker(struct worker_pool *worker_pool, struct job *job) {
    size_t worker = job->n_workers++;
    if (job->n_workers == TASK_WORKERS_MAX) worker_pool->job = NULL;
    job->n_working++;
    pthread_mutex_unlock(&worker_pool->lock);
    work(job, worker);
    pthread_mutex_lock(&worker_pool->lock);
    worker_pool->job = NULL;
    if (--job->n_working == 0) pthread_cond_signal(&worker_pool->job_done);
}

static bool wait_is_over(const struct worker_pool *worker_pool, size_t member) {
    return worker_pool->turn == member || worker_pool->is_dismissed;
}

/* `is_asleep` and `turn` are sequentially consistent: of a member that lies down and one that passes the turn
 * at the same moment, at least one sees what the other did. */
bool worker_pool_await_turn(struct worker_pool *worker_pool, size_t member) {
    for (unsigned yields = 0; yields < YIELDS_BEFORE_SLEEP && !worker_pool->job; yields++) {
        if (wait_is_over(worker_pool, member)) return !worker_pool->is_dismissed;
        sched_yield();
    }
    struct member *self = &worker_pool->members[member];
    pthread_mutex_lock(&worker_pool->lock);
    self->is_asleep = true;
    while (!wait_is_over(worker_pool, member)) {
        if (worker_pool->job)
            lend_a_worker(worker_pool, worker_pool->job);
        else
            pthread_cond_wait(&self->wake, &worker_pool->lock);
    }
    self->is_asleep = false;
    pthread_mutex_unlock(&worker_pool->lock);
    return !worker_pool->is_dismissed;
}

void worker_pool_pass_turn(struct worker_pool *worker_pool, size_t member) {
    size_t next = (member + 1) % worker_pool->n_members;
    /* Relaxed: the store of the turn publishes it. */
    atomic_store_explicit(&worker_pool->members[member].is_busy, true, memory_order_relaxed);
    worker_pool->turn = next;
    if (!worker_pool->members[next].is_asleep) return;
    pthread_mutex_lock(&worker_pool->lock);
    pthread_cond_signal(&worker_pool->members[next].wake);
    pthread_mutex_unlock(&worker_pool->lock);
}

void worker_pool_mark_idle(struct worker_pool *worker_pool, size_t member) {
    /* Release: whoever sees it at rest sees its sketches. */
    atomic_store_explicit(&worker_pool->members[member].is_busy, false, memory_order_release);
}

void worker_pool_await_idle(struct worker_pool *worker_pool) {
    for (size_t member = 0; member < worker_pool->n_members; member++)
        while (atomic_load_explicit(&worker_pool->members[member].is_busy, memory_order_acquire))
            sched_yield();
}

static void wake_all(struct worker_pool *worker_pool) {
    for (size_t member = 0; member < worker_pool->n_members; member++)
        pthread_cond_signal(&worker_pool->members[member].wake);
}

void worker_pool_stop(struct worker_pool *worker_pool) {
    pthread_mutex_lock(&worker_pool->lock);
    worker_pool->is_dismissed = true;
    wake_all(worker_pool);
    pthread_mutex_unlock(&worker_pool->lock);
}

void worker_pool_run(struct worker_pool *worker_pool, worker_task *run, void *context, size_t n_tasks) {
    struct job job = {.run = run, .context = context, .n_tasks = n_tasks};
    if (!worker_pool) {
        work(&job, 0);
        return;
    }
    pthread_mutex_lock(&worker_pool->lock);
    worker_pool->job = &job;
    wake_all(worker_pool);
    lend_a_worker(worker_pool, &job);
    while (job.n_working) pthread_cond_wait(&worker_pool->job_done, &worker_pool->lock);
    pthread_mutex_unlock(&worker_pool->lock);
}
