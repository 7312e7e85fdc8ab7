/* The members share plain variables, so that TSan sees any hand-over that the worker pool fails to order. */
#include "base/worker_pool.h"
#include "tests/support/test.h"

#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

enum { MEMBERS_MAX = 7, N_TASKS = 50, TURNS_PER_JOB = 5 };

struct shift {
    struct worker_pool *worker_pool;
    size_t n_members, n_turns_wanted;
    long pause_ns; /* Of each turn and of a job's first task. */

    size_t n_turns, n_jobs, n_out_of_order, n_unseen;
    size_t work_done[MEMBERS_MAX]; /* Each member's, after it has passed the turn. */
    size_t task_runs[N_TASKS];
    size_t worker_runs[TASK_WORKERS_MAX];
    atomic_size_t n_on_worker[TASK_WORKERS_MAX], n_shared_workers, n_stale_tasks;
};

struct member {
    struct shift *shift;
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

static void run_task(void *context, size_t worker, size_t task) {
    struct shift *shift = context;
    count(&shift->n_shared_workers, count(&shift->n_on_worker[worker], 1));
    count(&shift->n_stale_tasks, sum(shift->work_done, MEMBERS_MAX) != shift->n_turns);
    if (task == 0) pause_for(shift->pause_ns);
    shift->task_runs[task]++;
    shift->worker_runs[worker]++;
    count(&shift->n_on_worker[worker], SIZE_MAX);
}

static void share_job(struct shift *shift) {
    worker_pool_await_idle(shift->worker_pool);
    worker_pool_run(shift->worker_pool, run_task, shift, N_TASKS);
    shift->n_jobs++;
    for (size_t task = 0; task < N_TASKS; task++) shift->n_unseen += shift->task_runs[task] != shift->n_jobs;
}

static void *run_member(void *argument) {
    const struct member *member = argument;
    struct shift *shift = member->shift;
    while (worker_pool_await_turn(shift->worker_pool, member->number)) {
        shift->n_out_of_order += shift->n_turns % shift->n_members != member->number;
        pause_for(shift->pause_ns);
        if (shift->n_turns % TURNS_PER_JOB == 0) share_job(shift);
        if (++shift->n_turns == shift->n_turns_wanted) {
            worker_pool_stop(shift->worker_pool);
            break;
        }
        worker_pool_pass_turn(shift->worker_pool, member->number);
        shift->work_done[member->number]++;
        worker_pool_mark_idle(shift->worker_pool, member->number);
    }
    return NULL;
}

static void run_shift(struct shift *shift) {
    struct member members[MEMBERS_MAX];
    struct error err;
    size_t n_members = shift->n_members;
    CU_ASSERT_FATAL(worker_pool_create(&shift->worker_pool, n_members, &err) == 0);
    for (size_t i = 0; i < n_members; i++) {
        members[i] = (struct member){.shift = shift, .number = i};
        CU_ASSERT_FATAL(pthread_create(&members[i].thread, NULL, run_member, &members[i]) == 0);
    }
    for (size_t i = 0; i < n_members; i++) pthread_join(members[i].thread, NULL);
    worker_pool_free(shift->worker_pool);

    CU_ASSERT_EQUAL(shift->n_turns, shift->n_turns_wanted);
    CU_ASSERT_EQUAL(shift->n_out_of_order, 0);
    CU_ASSERT_EQUAL(shift->n_unseen, 0);
    CU_ASSERT_EQUAL(shift->n_shared_workers, 0);
    CU_ASSERT_EQUAL(shift->n_stale_tasks, 0);
    CU_ASSERT_EQUAL(sum(shift->worker_runs, TASK_WORKERS_MAX), shift->n_jobs * N_TASKS);
}

TEST(members_take_turns_in_a_ring_and_run_each_task_once) {
    for (size_t n_members = 1; n_members <= MEMBERS_MAX; n_members += 2)
        run_shift(&(struct shift){.n_members = n_members, .n_turns_wanted = 120});
}

TEST(members_that_wait_long_wake_for_jobs_turns_and_dismissal) {
    struct shift shift = {.n_members = MEMBERS_MAX, .n_turns_wanted = 21, .pause_ns = 10 * NS_PER_MS};
    run_shift(&shift);
    CU_ASSERT(sum(shift.worker_runs + 1, TASK_WORKERS_MAX - 1) > 0);
}

TEST(without_a_worker_pool_the_caller_runs_every_task) {
    struct shift shift = {0};
    worker_pool_run(NULL, run_task, &shift, 0);
    worker_pool_run(NULL, run_task, &shift, N_TASKS);
    CU_ASSERT_EQUAL(shift.worker_runs[0], N_TASKS);
    for (size_t task = 0; task < N_TASKS; task++) CU_ASSERT_EQUAL(shift.task_runs[task], 1);
}
