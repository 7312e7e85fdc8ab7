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
    crew_task *run;
    void *context;
    size_t n_tasks;
    atomic_size_t next_task;
    size_t n_hands, n_working; /* Under the lock. */
};

struct crew {
    atomic_size_t turn;
    atomic_bool is_dismissed;
    _Atomic(struct job *) job; /* One that wants more hands. It changes under the lock. */
    pthread_mutex_t lock;
    pthread_cond_t job_done;
    size_t n_members;
    struct member members[];
};

int crew_create(struct crew **out, size_t n_members, struct error *err) {
    size_t bytes = sizeof(struct crew) + n_members * sizeof(struct member);
    struct crew *crew = aligned_alloc(CACHE_LINE_BYTES, bytes);
    if (!crew) return error_set(err, "out of memory for threads; lower --threads");
    memset(crew, 0, bytes);
    crew->n_members = n_members;
    pthread_mutex_init(&crew->lock, NULL);
    pthread_cond_init(&crew->job_done, NULL);
    for (size_t member = 0; member < n_members; member++)
        pthread_cond_init(&crew->members[member].wake, NULL);
    *out = crew;
    return 0;
}

void crew_free(struct crew *crew) {
    if (!crew) return;
    for (size_t member = 0; member < crew->n_members; member++)
        pthread_cond_destroy(&crew->members[member].wake);
    pthread_cond_destroy(&crew->job_done);
    pthread_mutex_destroy(&crew->lock);
    free(crew);
}

static void work(struct job *job, size_t hand) {
    /* Relaxed: the counter only deals out numbers, and the lock orders the results. */
    for (size_t task;
         (task = atomic_fetch_add_explicit(&job->next_task, 1, memory_order_relaxed)) < job->n_tasks;)
        job->run(job->context, hand, task);
}

/* Called with the lock, which it lets go of while it works. */
static void lend_a_hand(struct crew *crew, struct job *job) {
    size_t hand = job->n_hands++;
    if (job->n_hands == CREW_HANDS_MAX) crew->job = NULL;
    job->n_working++;
    pthread_mutex_unlock(&crew->lock);
    work(job, hand);
    pthread_mutex_lock(&crew->lock);
    crew->job = NULL;
    if (--job->n_working == 0) pthread_cond_signal(&crew->job_done);
}

static bool wait_is_over(const struct crew *crew, size_t member) {
    return crew->turn == member || crew->is_dismissed;
}

/* `is_asleep` and `turn` are sequentially consistent: of a member that lies down and one that passes the turn
 * at the same moment, at least one sees what the other did. */
bool crew_await_turn(struct crew *crew, size_t member) {
    for (unsigned yields = 0; yields < YIELDS_BEFORE_SLEEP && !crew->job; yields++) {
        if (wait_is_over(crew, member)) return !crew->is_dismissed;
        sched_yield();
    }
    struct member *self = &crew->members[member];
    pthread_mutex_lock(&crew->lock);
    self->is_asleep = true;
    while (!wait_is_over(crew, member)) {
        if (crew->job)
            lend_a_hand(crew, crew->job);
        else
            pthread_cond_wait(&self->wake, &crew->lock);
    }
    self->is_asleep = false;
    pthread_mutex_unlock(&crew->lock);
    return !crew->is_dismissed;
}

void crew_pass_turn(struct crew *crew, size_t member) {
    size_t next = (member + 1) % crew->n_members;
    /* Relaxed: the store of the turn publishes it. */
    atomic_store_explicit(&crew->members[member].is_busy, true, memory_order_relaxed);
    crew->turn = next;
    if (!crew->members[next].is_asleep) return;
    pthread_mutex_lock(&crew->lock);
    pthread_cond_signal(&crew->members[next].wake);
    pthread_mutex_unlock(&crew->lock);
}

void crew_rest(struct crew *crew, size_t member) {
    /* Release: whoever sees it at rest sees its sketches. */
    atomic_store_explicit(&crew->members[member].is_busy, false, memory_order_release);
}

void crew_await_rest(struct crew *crew) {
    for (size_t member = 0; member < crew->n_members; member++)
        while (atomic_load_explicit(&crew->members[member].is_busy, memory_order_acquire)) sched_yield();
}

static void wake_all(struct crew *crew) {
    for (size_t member = 0; member < crew->n_members; member++)
        pthread_cond_signal(&crew->members[member].wake);
}

void crew_dismiss(struct crew *crew) {
    pthread_mutex_lock(&crew->lock);
    crew->is_dismissed = true;
    wake_all(crew);
    pthread_mutex_unlock(&crew->lock);
}

void crew_share(struct crew *crew, crew_task *run, void *context, size_t n_tasks) {
    struct job job = {.run = run, .context = context, .n_tasks = n_tasks};
    if (!crew) {
        work(&job, 0);
        return;
    }
    pthread_mutex_lock(&crew->lock);
    crew->job = &job;
    wake_all(crew);
    lend_a_hand(crew, &job);
    while (job.n_working) pthread_cond_wait(&crew->job_done, &crew->lock);
    pthread_mutex_unlock(&crew->lock);
}
