#include "base/send_queue.h"

#include "base/buffer.h"
#include "base/clock.h"
#include "base/signal_mask.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    BACKOFF_MIN_MS = 100,
    BACKOFF_MAX_MS = 1000,
    IDLE_CHECK_MS = 1000,
    CLOSE_WAIT_MS = 250, /* How long closing waits for the transport before it leaves the thread behind. */
    KEPT_BYTES_MAX = 256 * 1024 /* A buffer that a backlog made larger is freed once it is empty. */
};

struct send_queue {
    struct send_queue_options options;
    struct notifier notifier;
    pthread_t thread;

    /* The thread's own. */
    struct buffer sending;
    size_t sent_bytes;
    int64_t backoff_ms;
    uint64_t lost_before_trouble;

    /* Standard error can stall too, so the thread notifies under this lock and not under the other. */
    pthread_mutex_t notify_lock;
    bool is_muted;

    pthread_mutex_t lock; /* Guards all below. */
    pthread_cond_t changed;
    struct transport *transport, *next_transport;
    struct buffer filling;
    size_t waiting_bytes; /* In both buffers. */
    struct send_queue_counters counters;
    int64_t progress_ns; /* When a line last left, or the wait for that began. */
    bool is_absent;
    bool must_retry, must_end, has_ended;
    bool is_orphan; /* It was closed while the transport hung, so the thread frees it. */
};

static uint64_t count_lines(const char *lines, size_t n_bytes) {
    uint64_t n_lines = 0;
    for (size_t i = 0; i < n_bytes; i++) n_lines += lines[i] == '\n';
    return n_lines;
}

/* Waits for any change. Returns false, at once, if the deadline has passed. */
static bool wait_until(struct send_queue *queue, int64_t deadline_ns) {
    if (clock_monotonic_ns() >= deadline_ns) return false;
    struct timespec deadline = clock_timespec(deadline_ns);
    pthread_cond_clockwait(&queue->changed, &queue->lock, CLOCK_MONOTONIC, &deadline);
    return true;
}

static int64_t give_up_ns(const struct send_queue *queue) {
    const struct send_queue_options *options = &queue->options;
    return queue->progress_ns + (queue->is_absent ? options->absent_ms : options->stalled_ms) * NS_PER_MS;
}

static void destroy(struct send_queue *queue) {
    queue->transport->destroy(queue->transport);
    if (queue->next_transport) queue->next_transport->destroy(queue->next_transport);
    buffer_free(&queue->sending);
    buffer_free(&queue->filling);
    pthread_cond_destroy(&queue->changed);
    pthread_mutex_destroy(&queue->lock);
    pthread_mutex_destroy(&queue->notify_lock);
    free(queue);
}

/* The thread. It holds the lock except while it calls the transport or the notifier. */

static void report(struct send_queue *queue, enum notice_kind kind, const struct error *message) {
    pthread_mutex_unlock(&queue->lock);
    pthread_mutex_lock(&queue->notify_lock);
    if (!queue->is_muted) notify(&queue->notifier, kind, "%s: %s", queue->transport->name, message->text);
    pthread_mutex_unlock(&queue->notify_lock);
    pthread_mutex_lock(&queue->lock);
}

static void report_trouble(struct send_queue *queue, struct error *cause) {
    struct send_queue_counters *counters = &queue->counters;
    const char *noun = queue->options.noun;
    uint64_t n_lost = counters->lost - queue->lost_before_trouble;
    bool is_stalled = counters->waiting > 0 && clock_monotonic_ns() >= give_up_ns(queue);

    if (!counters->in_trouble && (queue->is_absent || is_stalled || n_lost > 0)) {
        counters->in_trouble = true;
        if (!queue->is_absent) error_set(cause, "not keeping up with the %s; check what reads them", noun);
        report(queue, NOTICE_WARNING, cause);
    } else if (counters->in_trouble && !queue->is_absent && counters->waiting == 0) {
        counters->in_trouble = false;
        queue->lost_before_trouble = counters->lost;
        error_set(cause, "working again; %s lost meanwhile: %" PRIu64, noun, n_lost);
        report(queue, NOTICE_WARNING, cause);
    }
}

static void take_new_work(struct send_queue *queue) {
    if (queue->next_transport) {
        queue->transport->destroy(queue->transport);
        queue->transport = queue->next_transport;
        queue->next_transport = NULL;
    }
    if (queue->sent_bytes < queue->sending.length) return;
    struct buffer spare = queue->sending;
    if (spare.capacity > KEPT_BYTES_MAX) buffer_free(&spare);
    queue->sending = queue->filling;
    queue->sent_bytes = 0;
    queue->filling = (struct buffer){.bytes = spare.bytes, .capacity = spare.capacity};
}

static void deliver_some(struct send_queue *queue) {
    size_t n_bytes = queue->sending.length - queue->sent_bytes;
    const char *lines = n_bytes > 0 ? queue->sending.bytes + queue->sent_bytes : "";
    struct delivery delivery = {0};

    pthread_mutex_unlock(&queue->lock);
    enum delivery_outcome outcome = queue->transport->deliver(queue->transport, lines, n_bytes, &delivery);
    uint64_t n_lines = count_lines(lines, delivery.n_bytes);
    pthread_mutex_lock(&queue->lock);

    queue->sent_bytes += delivery.n_bytes;
    queue->waiting_bytes -= delivery.n_bytes;
    queue->counters.waiting -= n_lines;
    *(delivery.is_lost ? &queue->counters.lost : &queue->counters.delivered) += n_lines;
    queue->counters.resets += outcome == DELIVERY_RESET;
    queue->counters.fatal_errno = delivery.fatal_errno;
    queue->is_absent = outcome != DELIVERY_OK;
    if (n_lines > 0) queue->progress_ns = clock_monotonic_ns();
    pthread_cond_broadcast(&queue->changed);
    if (!queue->counters.fatal_errno) report_trouble(queue, &delivery.cause);
}

static void wait_for_work(struct send_queue *queue) {
    int64_t doubled_ms = MIN_OF(MAX_OF(2 * queue->backoff_ms, BACKOFF_MIN_MS), BACKOFF_MAX_MS);
    queue->backoff_ms = queue->is_absent ? doubled_ms : 0;
    int64_t deadline_ns = clock_deadline_ns(queue->is_absent ? queue->backoff_ms : IDLE_CHECK_MS);
    while (!queue->must_end && !queue->must_retry && (queue->is_absent || queue->counters.waiting == 0))
        if (!wait_until(queue, deadline_ns)) break;
    queue->must_retry = false;
}

static void *run_sender(void *argument) {
    struct send_queue *queue = argument;
    pthread_mutex_lock(&queue->lock);
    do {
        take_new_work(queue);
        deliver_some(queue);
        wait_for_work(queue);
    } while (!queue->must_end && !queue->counters.fatal_errno);

    queue->has_ended = true;
    bool is_orphan = queue->is_orphan;
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->lock);
    if (is_orphan) destroy(queue);
    return NULL;
}

/* The caller's side. */

int send_queue_open(struct send_queue **out, const struct send_queue_options *options,
                    struct transport *transport, const struct notifier *notifier, struct error *err) {
    struct send_queue *queue = malloc(sizeof *queue);
    if (!queue) {
        error_set(err, "%s: out of memory", transport->name);
        transport->destroy(transport);
        return -1;
    }
    *queue = (struct send_queue){.options = *options,
                                 .notifier = *notifier,
                                 .notify_lock = PTHREAD_MUTEX_INITIALIZER,
                                 .lock = PTHREAD_MUTEX_INITIALIZER,
                                 .changed = PTHREAD_COND_INITIALIZER,
                                 .transport = transport};

    int failure = signal_mask_start_thread(&queue->thread, run_sender, queue);
    if (failure) {
        error_set(err, "%s: cannot start a thread: %s; raise the limit on tasks", transport->name,
                  strerror(failure));
        destroy(queue);
        return -1;
    }
    *out = queue;
    return 0;
}

/* Returns the bytes of the first lines, as many as there is room for. */
static size_t take_lines(struct send_queue *queue, const char *lines, size_t n_bytes) {
    size_t room_bytes = queue->options.capacity_bytes - queue->waiting_bytes;
    const char *last = memrchr(lines, '\n', MIN_OF(n_bytes, room_bytes));
    if (!last) return 0;
    size_t taken_bytes = (size_t)(last + 1 - lines);
    buffer_add_bytes(&queue->filling, lines, taken_bytes);
    if (queue->filling.failed) return 0;

    if (queue->counters.waiting == 0) {
        queue->progress_ns = clock_monotonic_ns();
        pthread_cond_broadcast(&queue->changed);
    }
    queue->waiting_bytes += taken_bytes;
    queue->counters.waiting += count_lines(lines, taken_bytes);
    return taken_bytes;
}

bool send_queue_put(struct send_queue *queue, const char *lines, size_t n_bytes) {
    if (n_bytes == 0) return true;
    pthread_mutex_lock(&queue->lock);
    size_t taken_bytes = take_lines(queue, lines, n_bytes);
    while (taken_bytes < n_bytes && queue->options.is_lossless && wait_until(queue, give_up_ns(queue)))
        taken_bytes += take_lines(queue, lines + taken_bytes, n_bytes - taken_bytes);
    queue->counters.lost += count_lines(lines + taken_bytes, n_bytes - taken_bytes);
    pthread_mutex_unlock(&queue->lock);
    return taken_bytes == n_bytes;
}

void send_queue_redirect(struct send_queue *queue, struct transport *transport) {
    pthread_mutex_lock(&queue->lock);
    if (queue->next_transport) queue->next_transport->destroy(queue->next_transport);
    queue->next_transport = transport;
    queue->must_retry = true;
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->lock);
}

struct send_queue_counters send_queue_get_counters(struct send_queue *queue) {
    pthread_mutex_lock(&queue->lock);
    struct send_queue_counters counters = queue->counters;
    pthread_mutex_unlock(&queue->lock);
    return counters;
}

static void flush(struct send_queue *queue) {
    if (queue->is_absent) { /* It may have returned during the back-off. */
        queue->progress_ns = clock_monotonic_ns();
        queue->must_retry = true;
        pthread_cond_broadcast(&queue->changed);
    }
    int64_t limit_ns = queue->options.is_lossless ? INT64_MAX : clock_deadline_ns(queue->options.closing_ms);
    while (queue->counters.waiting > 0 && !queue->counters.fatal_errno)
        if (!wait_until(queue, MIN_OF(give_up_ns(queue), limit_ns))) break;
}

static void end_thread(struct send_queue *queue) {
    queue->must_end = true;
    pthread_cond_broadcast(&queue->changed);
    int64_t deadline_ns = clock_deadline_ns(CLOSE_WAIT_MS);
    while (!queue->has_ended)
        if (!wait_until(queue, deadline_ns)) break;
}

static void report_losses(const struct send_queue *queue) {
    const struct send_queue_counters *counters = &queue->counters;
    enum notice_kind kind = queue->options.loss_is_failure ? NOTICE_FAILURE : NOTICE_WARNING;
    const char *name = queue->transport->name, *noun = queue->options.noun;
    uint64_t n_lost = counters->lost + counters->waiting;
    if (counters->fatal_errno) return;
    if (n_lost > 0)
        notify(&queue->notifier, kind,
               "%s: %" PRIu64 " of %" PRIu64 " %s were not delivered; check what reads them", name, n_lost,
               n_lost + counters->delivered, noun);
    else if (counters->resets > 0)
        notify(&queue->notifier, kind, "%s: reset the connection, so some %s may be lost; check its log",
               name, noun);
}

int send_queue_close(struct send_queue *queue) {
    if (!queue) return 0;
    pthread_mutex_lock(&queue->lock);
    flush(queue);
    end_thread(queue);
    pthread_mutex_lock(&queue->notify_lock);
    queue->is_muted = true;
    pthread_mutex_unlock(&queue->notify_lock);
    report_losses(queue);

    int fatal_errno = queue->counters.fatal_errno;
    pthread_t thread = queue->thread;
    bool is_orphan = queue->is_orphan = !queue->has_ended;
    pthread_mutex_unlock(&queue->lock);
    if (is_orphan) {
        pthread_detach(thread);
    } else {
        pthread_join(thread, NULL);
        destroy(queue);
    }
    return fatal_errno;
}
