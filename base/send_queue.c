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
    LAST_CALL_MS = 250, /* How long closing waits for the transport before it leaves the thread behind. */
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
    pthread_mutex_t voice;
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
static bool wait_until(struct send_queue *send_queue, int64_t deadline_ns) {
    if (clock_monotonic_ns() >= deadline_ns) return false;
    struct timespec deadline = clock_timespec(deadline_ns);
    pthread_cond_clockwait(&send_queue->changed, &send_queue->lock, CLOCK_MONOTONIC, &deadline);
    return true;
}

static int64_t patience_ends_ns(const struct send_queue *send_queue) {
    const struct send_queue_options *options = &send_queue->options;
    return send_queue->progress_ns +
           (send_queue->is_absent ? options->absent_ms : options->stalled_ms) * NS_PER_MS;
}

static void destroy(struct send_queue *send_queue) {
    send_queue->transport->destroy(send_queue->transport);
    if (send_queue->next_transport) send_queue->next_transport->destroy(send_queue->next_transport);
    buffer_free(&send_queue->sending);
    buffer_free(&send_queue->filling);
    pthread_cond_destroy(&send_queue->changed);
    pthread_mutex_destroy(&send_queue->lock);
    pthread_mutex_destroy(&send_queue->voice);
    free(send_queue);
}

/* The thread. It holds the lock but where it calls the transport or the notifier. */

static void say(struct send_queue *send_queue, enum notice_kind kind, const struct error *message) {
    pthread_mutex_unlock(&send_queue->lock);
    pthread_mutex_lock(&send_queue->voice);
    if (!send_queue->is_muted)
        notify(&send_queue->notifier, kind, "%s: %s", send_queue->transport->name, message->text);
    pthread_mutex_unlock(&send_queue->voice);
    pthread_mutex_lock(&send_queue->lock);
}

static void watch_for_trouble(struct send_queue *send_queue, struct error *cause) {
    struct send_queue_counters *counters = &send_queue->counters;
    const char *noun = send_queue->options.noun;
    uint64_t n_lost = counters->lost - send_queue->lost_before_trouble;
    bool is_stalled = counters->waiting > 0 && clock_monotonic_ns() >= patience_ends_ns(send_queue);

    if (!counters->in_trouble && (send_queue->is_absent || is_stalled || n_lost > 0)) {
        counters->in_trouble = true;
        if (!send_queue->is_absent)
            error_set(cause, "not keeping up with the %s; check what reads them", noun);
        say(send_queue, NOTICE_WARNING, cause);
    } else if (counters->in_trouble && !send_queue->is_absent && counters->waiting == 0) {
        counters->in_trouble = false;
        send_queue->lost_before_trouble = counters->lost;
        error_set(cause, "working again; %s lost meanwhile: %" PRIu64, noun, n_lost);
        say(send_queue, NOTICE_WARNING, cause);
    }
}

static void take_new_work(struct send_queue *send_queue) {
    if (send_queue->next_transport) {
        send_queue->transport->destroy(send_queue->transport);
        send_queue->transport = send_queue->next_transport;
        send_queue->next_transport = NULL;
    }
    if (send_queue->sent_bytes < send_queue->sending.length) return;
    struct buffer spare = send_queue->sending;
    if (spare.capacity > KEPT_BYTES_MAX) buffer_free(&spare);
    send_queue->sending = send_queue->filling;
    send_queue->sent_bytes = 0;
    send_queue->filling = (struct buffer){.bytes = spare.bytes, .capacity = spare.capacity};
}

static void deliver_some(struct send_queue *send_queue) {
    size_t n_bytes = send_queue->sending.length - send_queue->sent_bytes;
    const char *lines = n_bytes > 0 ? send_queue->sending.bytes + send_queue->sent_bytes : "";
    struct delivery delivery = {0};

    pthread_mutex_unlock(&send_queue->lock);
    enum delivery_outcome outcome =
        send_queue->transport->deliver(send_queue->transport, lines, n_bytes, &delivery);
    uint64_t n_lines = count_lines(lines, delivery.n_bytes);
    pthread_mutex_lock(&send_queue->lock);

    send_queue->sent_bytes += delivery.n_bytes;
    send_queue->waiting_bytes -= delivery.n_bytes;
    send_queue->counters.waiting -= n_lines;
    send_queue->counters.delivered += n_lines;
    send_queue->counters.resets += outcome == DELIVERY_RESET;
    send_queue->counters.fatal_errno = delivery.fatal_errno;
    send_queue->is_absent = outcome != DELIVERY_OK;
    if (n_lines > 0) send_queue->progress_ns = clock_monotonic_ns();
    pthread_cond_broadcast(&send_queue->changed);
    if (!send_queue->counters.fatal_errno) watch_for_trouble(send_queue, &delivery.cause);
}

static void rest(struct send_queue *send_queue) {
    int64_t doubled_ms = MIN_OF(MAX_OF(2 * send_queue->backoff_ms, BACKOFF_MIN_MS), BACKOFF_MAX_MS);
    send_queue->backoff_ms = send_queue->is_absent ? doubled_ms : 0;
    int64_t deadline_ns = clock_deadline_ns(send_queue->is_absent ? send_queue->backoff_ms : IDLE_CHECK_MS);
    while (!send_queue->must_end && !send_queue->must_retry &&
           (send_queue->is_absent || send_queue->counters.waiting == 0))
        if (!wait_until(send_queue, deadline_ns)) break;
    send_queue->must_retry = false;
}

static void *carry_lines(void *argument) {
    struct send_queue *send_queue = argument;
    pthread_mutex_lock(&send_queue->lock);
    do {
        take_new_work(send_queue);
        deliver_some(send_queue);
        rest(send_queue);
    } while (!send_queue->must_end && !send_queue->counters.fatal_errno);

    send_queue->has_ended = true;
    bool is_orphan = send_queue->is_orphan;
    pthread_cond_broadcast(&send_queue->changed);
    pthread_mutex_unlock(&send_queue->lock);
    if (is_orphan) destroy(send_queue);
    return NULL;
}

/* The caller's side. */

int send_queue_open(struct send_queue **out, const struct send_queue_options *options,
                    struct transport *transport, const struct notifier *notifier, struct error *err) {
    struct send_queue *send_queue = malloc(sizeof *send_queue);
    if (!send_queue) {
        error_set(err, "%s: out of memory", transport->name);
        transport->destroy(transport);
        return -1;
    }
    *send_queue = (struct send_queue){.options = *options,
                                      .notifier = *notifier,
                                      .voice = PTHREAD_MUTEX_INITIALIZER,
                                      .lock = PTHREAD_MUTEX_INITIALIZER,
                                      .changed = PTHREAD_COND_INITIALIZER,
                                      .transport = transport};

    int failure = signal_mask_start_thread(&send_queue->thread, carry_lines, send_queue);
    if (failure) {
        error_set(err, "%s: cannot start a thread: %s; raise the limit on tasks", transport->name,
                  strerror(failure));
        destroy(send_queue);
        return -1;
    }
    *out = send_queue;
    return 0;
}

/* Returns the bytes of the first lines, as many as there is room for. */
static size_t take_lines(struct send_queue *send_queue, const char *lines, size_t n_bytes) {
    size_t room_bytes = send_queue->options.capacity_bytes - send_queue->waiting_bytes;
    const char *last = memrchr(lines, '\n', MIN_OF(n_bytes, room_bytes));
    if (!last) return 0;
    size_t taken_bytes = (size_t)(last + 1 - lines);
    buffer_add_bytes(&send_queue->filling, lines, taken_bytes);
    if (send_queue->filling.failed) return 0;

    if (send_queue->counters.waiting == 0) {
        send_queue->progress_ns = clock_monotonic_ns();
        pthread_cond_broadcast(&send_queue->changed);
    }
    send_queue->waiting_bytes += taken_bytes;
    send_queue->counters.waiting += count_lines(lines, taken_bytes);
    return taken_bytes;
}

bool send_queue_put(struct send_queue *send_queue, const char *lines, size_t n_bytes) {
    if (n_bytes == 0) return true;
    pthread_mutex_lock(&send_queue->lock);
    size_t taken_bytes = take_lines(send_queue, lines, n_bytes);
    while (taken_bytes < n_bytes && send_queue->options.is_lossless &&
           wait_until(send_queue, patience_ends_ns(send_queue)))
        taken_bytes += take_lines(send_queue, lines + taken_bytes, n_bytes - taken_bytes);
    send_queue->counters.lost += count_lines(lines + taken_bytes, n_bytes - taken_bytes);
    pthread_mutex_unlock(&send_queue->lock);
    return taken_bytes == n_bytes;
}

void send_queue_redirect(struct send_queue *send_queue, struct transport *transport) {
    pthread_mutex_lock(&send_queue->lock);
    if (send_queue->next_transport) send_queue->next_transport->destroy(send_queue->next_transport);
    send_queue->next_transport = transport;
    send_queue->must_retry = true;
    pthread_cond_broadcast(&send_queue->changed);
    pthread_mutex_unlock(&send_queue->lock);
}

struct send_queue_counters send_queue_get_counters(struct send_queue *send_queue) {
    pthread_mutex_lock(&send_queue->lock);
    struct send_queue_counters counters = send_queue->counters;
    pthread_mutex_unlock(&send_queue->lock);
    return counters;
}

static void flush(struct send_queue *send_queue) {
    if (send_queue->is_absent) { /* It may have returned during the back-off. */
        send_queue->progress_ns = clock_monotonic_ns();
        send_queue->must_retry = true;
        pthread_cond_broadcast(&send_queue->changed);
    }
    int64_t limit_ns =
        send_queue->options.is_lossless ? INT64_MAX : clock_deadline_ns(send_queue->options.closing_ms);
    while (send_queue->counters.waiting > 0 && !send_queue->counters.fatal_errno)
        if (!wait_until(send_queue, MIN_OF(patience_ends_ns(send_queue), limit_ns))) break;
}

static void end_thread(struct send_queue *send_queue) {
    send_queue->must_end = true;
    pthread_cond_broadcast(&send_queue->changed);
    int64_t deadline_ns = clock_deadline_ns(LAST_CALL_MS);
    while (!send_queue->has_ended)
        if (!wait_until(send_queue, deadline_ns)) break;
}

static void tell_losses(const struct send_queue *send_queue) {
    const struct send_queue_counters *counters = &send_queue->counters;
    enum notice_kind kind = send_queue->options.loss_is_failure ? NOTICE_FAILURE : NOTICE_WARNING;
    const char *name = send_queue->transport->name, *noun = send_queue->options.noun;
    uint64_t n_lost = counters->lost + counters->waiting;
    if (counters->fatal_errno) return;
    if (n_lost > 0)
        notify(&send_queue->notifier, kind,
               "%s: %" PRIu64 " of %" PRIu64 " %s were not delivered; check what reads them", name, n_lost,
               n_lost + counters->delivered, noun);
    else if (counters->resets > 0)
        notify(&send_queue->notifier, kind, "%s: reset the connection, so some %s may be lost; check its log",
               name, noun);
}

int send_queue_close(struct send_queue *send_queue) {
    if (!send_queue) return 0;
    pthread_mutex_lock(&send_queue->lock);
    flush(send_queue);
    end_thread(send_queue);
    pthread_mutex_lock(&send_queue->voice);
    send_queue->is_muted = true;
    pthread_mutex_unlock(&send_queue->voice);
    tell_losses(send_queue);

    int fatal_errno = send_queue->counters.fatal_errno;
    pthread_t thread = send_queue->thread;
    bool is_orphan = send_queue->is_orphan = !send_queue->has_ended;
    pthread_mutex_unlock(&send_queue->lock);
    if (is_orphan) {
        pthread_detach(thread);
    } else {
        pthread_join(thread, NULL);
        destroy(send_queue);
    }
    return fatal_errno;
}
