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
    LAST_CALL_MS = 250, /* How long closing waits for the carrier before it leaves the thread behind. */
    KEPT_BYTES_MAX = 256 * 1024 /* A buffer that a backlog made larger is freed once it is empty. */
};

struct outbox {
    struct outbox_options options;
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
    struct carrier *carrier, *next_carrier;
    struct buffer filling;
    size_t waiting_bytes; /* In both buffers. */
    struct outbox_tally tally;
    int64_t progress_ns; /* When a line last left, or the wait for that began. */
    bool is_absent;
    bool must_retry, must_end, has_ended;
    bool is_orphan; /* It was closed while the carrier hung, so the thread frees it. */
};

static uint64_t count_lines(const char *lines, size_t n_bytes) {
    uint64_t n_lines = 0;
    for (size_t i = 0; i < n_bytes; i++) n_lines += lines[i] == '\n';
    return n_lines;
}

/* Waits for any change. Returns false, at once, if the deadline has passed. */
static bool wait_until(struct outbox *outbox, int64_t deadline_ns) {
    if (clock_monotonic_ns() >= deadline_ns) return false;
    struct timespec deadline = clock_timespec(deadline_ns);
    pthread_cond_clockwait(&outbox->changed, &outbox->lock, CLOCK_MONOTONIC, &deadline);
    return true;
}

static int64_t patience_ends_ns(const struct outbox *outbox) {
    const struct outbox_options *options = &outbox->options;
    return outbox->progress_ns + (outbox->is_absent ? options->absent_ms : options->stalled_ms) * NS_PER_MS;
}

static void destroy(struct outbox *outbox) {
    outbox->carrier->destroy(outbox->carrier);
    if (outbox->next_carrier) outbox->next_carrier->destroy(outbox->next_carrier);
    buffer_free(&outbox->sending);
    buffer_free(&outbox->filling);
    pthread_cond_destroy(&outbox->changed);
    pthread_mutex_destroy(&outbox->lock);
    pthread_mutex_destroy(&outbox->voice);
    free(outbox);
}

/* The thread. It holds the lock but where it calls the carrier or the notifier. */

static void say(struct outbox *outbox, enum notice_kind kind, const struct error *message) {
    pthread_mutex_unlock(&outbox->lock);
    pthread_mutex_lock(&outbox->voice);
    if (!outbox->is_muted) notify(&outbox->notifier, kind, "%s: %s", outbox->carrier->name, message->text);
    pthread_mutex_unlock(&outbox->voice);
    pthread_mutex_lock(&outbox->lock);
}

static void watch_for_trouble(struct outbox *outbox, struct error *cause) {
    struct outbox_tally *tally = &outbox->tally;
    const char *noun = outbox->options.noun;
    uint64_t n_lost = tally->lost - outbox->lost_before_trouble;
    bool is_stalled = tally->waiting > 0 && clock_monotonic_ns() >= patience_ends_ns(outbox);

    if (!tally->in_trouble && (outbox->is_absent || is_stalled || n_lost > 0)) {
        tally->in_trouble = true;
        if (!outbox->is_absent) error_set(cause, "not keeping up with the %s; check what reads them", noun);
        say(outbox, NOTICE_WARNING, cause);
    } else if (tally->in_trouble && !outbox->is_absent && tally->waiting == 0) {
        tally->in_trouble = false;
        outbox->lost_before_trouble = tally->lost;
        error_set(cause, "working again; %s lost meanwhile: %" PRIu64, noun, n_lost);
        say(outbox, NOTICE_WARNING, cause);
    }
}

static void take_new_work(struct outbox *outbox) {
    if (outbox->next_carrier) {
        outbox->carrier->destroy(outbox->carrier);
        outbox->carrier = outbox->next_carrier;
        outbox->next_carrier = NULL;
    }
    if (outbox->sent_bytes < outbox->sending.length) return;
    struct buffer spare = outbox->sending;
    if (spare.capacity > KEPT_BYTES_MAX) buffer_free(&spare);
    outbox->sending = outbox->filling;
    outbox->sent_bytes = 0;
    outbox->filling = (struct buffer){.bytes = spare.bytes, .capacity = spare.capacity};
}

static void deliver_some(struct outbox *outbox) {
    size_t n_bytes = outbox->sending.length - outbox->sent_bytes;
    const char *lines = n_bytes > 0 ? outbox->sending.bytes + outbox->sent_bytes : "";
    struct delivery delivery = {0};

    pthread_mutex_unlock(&outbox->lock);
    enum delivery_outcome outcome = outbox->carrier->deliver(outbox->carrier, lines, n_bytes, &delivery);
    uint64_t n_lines = count_lines(lines, delivery.n_bytes);
    pthread_mutex_lock(&outbox->lock);

    outbox->sent_bytes += delivery.n_bytes;
    outbox->waiting_bytes -= delivery.n_bytes;
    outbox->tally.waiting -= n_lines;
    outbox->tally.delivered += n_lines;
    outbox->tally.resets += outcome == DELIVERY_RESET;
    outbox->tally.fatal_errno = delivery.fatal_errno;
    outbox->is_absent = outcome != DELIVERY_OK;
    if (n_lines > 0) outbox->progress_ns = clock_monotonic_ns();
    pthread_cond_broadcast(&outbox->changed);
    if (!outbox->tally.fatal_errno) watch_for_trouble(outbox, &delivery.cause);
}

static void rest(struct outbox *outbox) {
    int64_t doubled_ms = MIN_OF(MAX_OF(2 * outbox->backoff_ms, BACKOFF_MIN_MS), BACKOFF_MAX_MS);
    outbox->backoff_ms = outbox->is_absent ? doubled_ms : 0;
    int64_t deadline_ns = clock_deadline_ns(outbox->is_absent ? outbox->backoff_ms : IDLE_CHECK_MS);
    while (!outbox->must_end && !outbox->must_retry && (outbox->is_absent || outbox->tally.waiting == 0))
        if (!wait_until(outbox, deadline_ns)) break;
    outbox->must_retry = false;
}

static void *carry_lines(void *argument) {
    struct outbox *outbox = argument;
    pthread_mutex_lock(&outbox->lock);
    do {
        take_new_work(outbox);
        deliver_some(outbox);
        rest(outbox);
    } while (!outbox->must_end && !outbox->tally.fatal_errno);

    outbox->has_ended = true;
    bool is_orphan = outbox->is_orphan;
    pthread_cond_broadcast(&outbox->changed);
    pthread_mutex_unlock(&outbox->lock);
    if (is_orphan) destroy(outbox);
    return NULL;
}

/* The caller's side. */

int outbox_open(struct outbox **out, const struct outbox_options *options, struct carrier *carrier,
                const struct notifier *notifier, struct error *err) {
    struct outbox *outbox = malloc(sizeof *outbox);
    if (!outbox) {
        error_set(err, "%s: out of memory", carrier->name);
        carrier->destroy(carrier);
        return -1;
    }
    *outbox = (struct outbox){.options = *options,
                              .notifier = *notifier,
                              .voice = PTHREAD_MUTEX_INITIALIZER,
                              .lock = PTHREAD_MUTEX_INITIALIZER,
                              .changed = PTHREAD_COND_INITIALIZER,
                              .carrier = carrier};

    int failure = signal_mask_start_thread(&outbox->thread, carry_lines, outbox);
    if (failure) {
        error_set(err, "%s: cannot start a thread: %s; raise the limit on tasks", carrier->name,
                  strerror(failure));
        destroy(outbox);
        return -1;
    }
    *out = outbox;
    return 0;
}

/* Returns the bytes of the first lines, as many as there is room for. */
static size_t take_lines(struct outbox *outbox, const char *lines, size_t n_bytes) {
    size_t room_bytes = outbox->options.capacity_bytes - outbox->waiting_bytes;
    const char *last = memrchr(lines, '\n', MIN_OF(n_bytes, room_bytes));
    if (!last) return 0;
    size_t taken_bytes = (size_t)(last + 1 - lines);
    buffer_add_bytes(&outbox->filling, lines, taken_bytes);
    if (outbox->filling.failed) return 0;

    if (outbox->tally.waiting == 0) {
        outbox->progress_ns = clock_monotonic_ns();
        pthread_cond_broadcast(&outbox->changed);
    }
    outbox->waiting_bytes += taken_bytes;
    outbox->tally.waiting += count_lines(lines, taken_bytes);
    return taken_bytes;
}

bool outbox_put(struct outbox *outbox, const char *lines, size_t n_bytes) {
    if (n_bytes == 0) return true;
    pthread_mutex_lock(&outbox->lock);
    size_t taken_bytes = take_lines(outbox, lines, n_bytes);
    while (taken_bytes < n_bytes && outbox->options.is_lossless &&
           wait_until(outbox, patience_ends_ns(outbox)))
        taken_bytes += take_lines(outbox, lines + taken_bytes, n_bytes - taken_bytes);
    outbox->tally.lost += count_lines(lines + taken_bytes, n_bytes - taken_bytes);
    pthread_mutex_unlock(&outbox->lock);
    return taken_bytes == n_bytes;
}

void outbox_redirect(struct outbox *outbox, struct carrier *carrier) {
    pthread_mutex_lock(&outbox->lock);
    if (outbox->next_carrier) outbox->next_carrier->destroy(outbox->next_carrier);
    outbox->next_carrier = carrier;
    outbox->must_retry = true;
    pthread_cond_broadcast(&outbox->changed);
    pthread_mutex_unlock(&outbox->lock);
}

struct outbox_tally outbox_get_tally(struct outbox *outbox) {
    pthread_mutex_lock(&outbox->lock);
    struct outbox_tally tally = outbox->tally;
    pthread_mutex_unlock(&outbox->lock);
    return tally;
}

static void flush(struct outbox *outbox) {
    if (outbox->is_absent) { /* It may have returned during the back-off. */
        outbox->progress_ns = clock_monotonic_ns();
        outbox->must_retry = true;
        pthread_cond_broadcast(&outbox->changed);
    }
    int64_t limit_ns =
        outbox->options.is_lossless ? INT64_MAX : clock_deadline_ns(outbox->options.closing_ms);
    while (outbox->tally.waiting > 0 && !outbox->tally.fatal_errno)
        if (!wait_until(outbox, MIN_OF(patience_ends_ns(outbox), limit_ns))) break;
}

static void end_thread(struct outbox *outbox) {
    outbox->must_end = true;
    pthread_cond_broadcast(&outbox->changed);
    int64_t deadline_ns = clock_deadline_ns(LAST_CALL_MS);
    while (!outbox->has_ended)
        if (!wait_until(outbox, deadline_ns)) break;
}

static void tell_losses(const struct outbox *outbox) {
    const struct outbox_tally *tally = &outbox->tally;
    enum notice_kind kind = outbox->options.loss_is_failure ? NOTICE_FAILURE : NOTICE_WARNING;
    const char *name = outbox->carrier->name, *noun = outbox->options.noun;
    uint64_t n_lost = tally->lost + tally->waiting;
    if (tally->fatal_errno) return;
    if (n_lost > 0)
        notify(&outbox->notifier, kind,
               "%s: %" PRIu64 " of %" PRIu64 " %s were not delivered; check what reads them", name, n_lost,
               n_lost + tally->delivered, noun);
    else if (tally->resets > 0)
        notify(&outbox->notifier, kind, "%s: reset the connection, so some %s may be lost; check its log",
               name, noun);
}

int outbox_close(struct outbox *outbox) {
    if (!outbox) return 0;
    pthread_mutex_lock(&outbox->lock);
    flush(outbox);
    end_thread(outbox);
    pthread_mutex_lock(&outbox->voice);
    outbox->is_muted = true;
    pthread_mutex_unlock(&outbox->voice);
    tell_losses(outbox);

    int fatal_errno = outbox->tally.fatal_errno;
    pthread_t thread = outbox->thread;
    bool is_orphan = outbox->is_orphan = !outbox->has_ended;
    pthread_mutex_unlock(&outbox->lock);
    if (is_orphan) {
        pthread_detach(thread);
    } else {
        pthread_join(thread, NULL);
        destroy(outbox);
    }
    return fatal_errno;
}
