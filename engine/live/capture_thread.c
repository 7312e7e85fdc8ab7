#include "engine/live/capture_thread.h"

#include "base/array.h"
#include "detect/update.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum thread_request { REQUEST_NONE, REQUEST_SWAP, REQUEST_END };

/* The merger stores a request with release, and may not touch the other fields until it loads REQUEST_NONE
 * with acquire, or has joined the thread. The thread does the reverse. */
struct capture_thread {
    _Atomic enum thread_request request;
    struct capture_orders next_orders;
    struct thread_sketches idle;

    struct thread_sketches filling;
    struct capture_orders orders;
    struct tap *tap;
    size_t queue;
    struct decoder *decoder;
    struct updater *updater;
    uint64_t dropped;
    pthread_t thread;
};

static size_t count_late(const struct capture_orders *orders, const struct frame *frames, size_t n_frames) {
    size_t n_late = 0;
    for (size_t i = 0; i < n_frames && frames[i].time_ns; i++)
        n_late += frames[i].time_ns < orders->window_start_ns || frames[i].time_ns >= orders->window_end_ns;
    return n_late;
}

static struct update_target target_of(const struct capture_thread *self) {
    return (struct update_target){self->filling.set, self->filling.second, self->orders.settings};
}

static size_t receive(struct capture_thread *self) {
    struct frame frames[BATCH_MAX];
    size_t n_frames = self->tap->receive(self->tap, self->queue, frames);
    self->filling.set->counters.late += count_late(&self->orders, frames, n_frames);
    struct update_target target = target_of(self);
    updater_add_frames(self->updater, &target, self->decoder, frames, n_frames);
    return n_frames;
}

static void swap_sets(struct capture_thread *self) {
    uint64_t dropped = self->tap->dropped(self->tap, self->queue);
    struct update_target target = target_of(self);
    updater_flush(self->updater, &target);
    struct thread_sketches filled = self->filling;
    filled.set->counters.dropped += dropped - self->dropped;
    self->dropped = dropped;
    self->filling = self->idle;
    self->idle = filled;
}

static void *capture(void *argument) {
    struct capture_thread *self = argument;
    self->tap->attach(self->tap, self->queue);
    for (enum thread_request request;
         (request = atomic_load_explicit(&self->request, memory_order_acquire)) != REQUEST_END;) {
        if (request == REQUEST_SWAP) {
            swap_sets(self);
            self->orders = self->next_orders;
            sketch_set_use_settings(self->filling.set, self->orders.settings);
            atomic_store_explicit(&self->request, REQUEST_NONE, memory_order_release);
        }
        receive(self);
    }
    self->tap->shut(self->tap, self->queue);
    while (receive(self)) {
    }
    swap_sets(self);
    return NULL;
}

static int create_sketches(struct thread_sketches *sketches, const struct detect_settings *settings,
                           size_t bytes, struct error *err) {
    sketches->second = allocate_lines(sizeof *sketches->second);
    return sketches->second ? sketch_set_create(&sketches->set, settings, bytes, err)
                            : error_set(err, "out of memory for threads; lower --threads");
}

static void free_sketches(struct thread_sketches *sketches) {
    sketch_set_free(sketches->set);
    free(sketches->second);
}

int capture_thread_start(struct capture_thread **out, const struct decode_options *decode,
                         struct capture_orders orders, struct tap *tap, size_t queue, size_t set_bytes,
                         const struct notifier *notifier, struct error *err) {
    struct capture_thread *thread = calloc(1, sizeof *thread);
    if (!thread) return error_set(err, "out of memory for threads; lower --threads");
    *thread = (struct capture_thread){.orders = orders, .tap = tap, .queue = queue};
    size_t own_bytes = set_bytes - updater_bytes(orders.settings, 2 * set_bytes) / 2;
    if (create_sketches(&thread->filling, orders.settings, own_bytes, err) ||
        create_sketches(&thread->idle, orders.settings, own_bytes, err) ||
        updater_create(&thread->updater, orders.settings, 2 * set_bytes, err) ||
        decoder_create(&thread->decoder, decode, notifier, err))
        goto fail;
    if (tap->observers) decoder_observe(thread->decoder, tap->observers[queue]);
    int failure = pthread_create(&thread->thread, NULL, capture, thread);
    if (failure) {
        error_set(err, "cannot start a capture thread: %s; lower --threads", strerror(failure));
        goto fail;
    }
    *out = thread;
    return 0;
fail:
    capture_thread_free(thread);
    return -1;
}

void capture_thread_ask(struct capture_thread *thread, struct capture_orders orders) {
    thread->next_orders = orders;
    atomic_store_explicit(&thread->request, REQUEST_SWAP, memory_order_release);
}

void capture_thread_ask_to_end(struct capture_thread *thread) {
    atomic_store_explicit(&thread->request, REQUEST_END, memory_order_release);
}

struct thread_sketches capture_thread_collect(struct capture_thread *thread) {
    enum thread_request request;
    while ((request = atomic_load_explicit(&thread->request, memory_order_acquire)) == REQUEST_SWAP)
        nanosleep(&(struct timespec){.tv_nsec = NS_PER_MS / 2}, NULL);
    if (request == REQUEST_END) pthread_join(thread->thread, NULL);
    return thread->idle;
}

void capture_thread_free(struct capture_thread *thread) {
    free_sketches(&thread->filling);
    free_sketches(&thread->idle);
    updater_free(thread->updater);
    if (thread->decoder) decoder_free(thread->decoder);
    free(thread);
}
