/* The workers share plain variables, so that TSan sees any hand-over that the worker pool fails to order. */
#include "base/worker_pool.h"
#include "tests/support/test.h"

#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

enum { WORKERS_MAX = 7, N_TASKS = 50, TURNS_PER_JOB = 5 };

struct fixture {
    struct worker_pool *pool;
    size_t n_workers, n_turns_wanted;
    long pause_ns; /* Of each turn and of a job's first task. */

    size_t n_turns, n_jobs, n_out_of_order, n_unseen;
    size_t work_done[WORKERS_MAX]; /* Each worker's, after it has passed the turn. */
    size_t task_runs[N_TASKS];
    size_t slot_runs[TASK_WORKERS_MAX];
    atomic_size_t n_on_slot[TASK_WORKERS_MAX], n_shared_slots, n_stale_tasks;
};

struct worker {
    struct fixture *fixture;
    size_t number;
    pthread_t thread;
};

static size_t sum(const size_t *counts, size_t n) {
    size_t total = 0;
    for (size_t i = 0; i < n; i++) total += counts[i];
    return total;
}

static void pause_for(long ns) {
    if (ns) nanosleep(&(struct timespec){.tv_nsec = ns}, NULL);
}

/* Relaxed, so that the test's own counters order nothing. */
static size_t count(atomic_size_t *counter, size_t more) {
    return atomic_fetch_add_explicit(counter, more, memory_order_relaxed);
}

static void run_task(void *context, size_t slot, size_t task) {
    struct fixture *fixture = context;
    count(&fixture->n_shared_slots, count(&fixture->n_on_slot[slot], 1));
    count(&fixture->n_stale_tasks, sum(fixture->work_done, WORKERS_MAX) != fixture->n_turns);
    if (task == 0) pause_for(fixture->pause_ns);
    fixture->task_runs[task]++;
    fixture->slot_runs[slot]++;
    count(&fixture->n_on_slot[slot], SIZE_MAX);
}

static void share_job(struct fixture *fixture) {
    worker_pool_await_idle(fixture->pool);
    worker_pool_run(fixture->pool, run_task, fixture, N_TASKS);
    fixture->n_jobs++;
    for (size_t task = 0; task < N_TASKS; task++)
        fixture->n_unseen += fixture->task_runs[task] != fixture->n_jobs;
}

static void *run_worker(void *argument) {
    const struct worker *worker = argument;
    struct fixture *fixture = worker->fixture;
    while (worker_pool_await_turn(fixture->pool, worker->number)) {
        fixture->n_out_of_order += fixture->n_turns % fixture->n_workers != worker->number;
        pause_for(fixture->pause_ns);
        if (fixture->n_turns % TURNS_PER_JOB == 0) share_job(fixture);
        if (++fixture->n_turns == fixture->n_turns_wanted) {
            worker_pool_stop(fixture->pool);
            break;
        }
        worker_pool_pass_turn(fixture->pool, worker->number);
        fixture->work_done[worker->number]++;
        worker_pool_mark_idle(fixture->pool, worker->number);
    }
    return NULL;
}

static void run_fixture(struct fixture *fixture) {
    struct worker workers[WORKERS_MAX];
    struct error err;
    size_t n_workers = fixture->n_workers;
    CU_ASSERT_FATAL(worker_pool_create(&fixture->pool, n_workers, &err) == 0);
    for (size_t i = 0; i < n_workers; i++) {
        workers[i] = (struct worker){.fixture = fixture, .number = i};
        CU_ASSERT_FATAL(pthread_create(&workers[i].thread, NULL, run_worker, &workers[i]) == 0);
    }
    for (size_t i = 0; i < n_workers; i++) pthread_join(workers[i].thread, NULL);
    worker_pool_free(fixture->pool);

    CU_ASSERT_EQUAL(fixture->n_turns, fixture->n_turns_wanted);
    CU_ASSERT_EQUAL(fixture->n_out_of_order, 0);
    CU_ASSERT_EQUAL(fixture->n_unseen, 0);
    CU_ASSERT_EQUAL(fixture->n_shared_slots, 0);
    CU_ASSERT_EQUAL(fixture->n_stale_tasks, 0);
    CU_ASSERT_EQUAL(sum(fixture->slot_runs, TASK_WORKERS_MAX), fixture->n_jobs * N_TASKS);
}

TEST(workers_take_turns_in_a_ring_and_run_each_task_once) {
    for (size_t n_workers = 1; n_workers <= WORKERS_MAX; n_workers += 2)
        run_fixture(&(struct fixture){.n_workers = n_workers, .n_turns_wanted = 120});
}

TEST(workers_that_wait_long_wake_for_jobs_turns_and_stop) {
    struct fixture fixture = {.n_workers = WORKERS_MAX, .n_turns_wanted = 21, .pause_ns = 10 * NS_PER_MS};
    run_fixture(&fixture);
    CU_ASSERT(sum(fixture.slot_runs + 1, TASK_WORKERS_MAX - 1) > 0);
}

TEST(without_a_worker_pool_the_caller_runs_every_task) {
    struct fixture fixture = {0};
    worker_pool_run(NULL, run_task, &fixture, 0);
    worker_pool_run(NULL, run_task, &fixture, N_TASKS);
    CU_ASSERT_EQUAL(fixture.slot_runs[0], N_TASKS);
    for (size_t task = 0; task < N_TASKS; task++) CU_ASSERT_EQUAL(fixture.task_runs[task], 1);
}
