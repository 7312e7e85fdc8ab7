#include "base/fd_queue.h"
#include "tests/support/notices.h"
#include "tests/support/test.h"

#include <errno.h>
#include <fcntl.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

/* A destination that takes one line for each permit, and hangs without one. */
struct gate {
    struct transport transport;
    sem_t permits;
    struct buffer taken;
    atomic_bool is_destroyed;
};

static enum delivery_outcome take_one(struct transport *transport, const char *lines, size_t n_bytes,
                                      struct delivery *delivery) {
    struct gate *gate = (struct gate *)transport;
    if (n_bytes == 0) return DELIVERY_OK;
    sem_wait(&gate->permits);
    delivery->n_bytes = (size_t)((const char *)memchr(lines, '\n', n_bytes) + 1 - lines);
    buffer_add_bytes(&gate->taken, lines, delivery->n_bytes);
    return DELIVERY_OK;
}

static void mark_destroyed(struct transport *transport) {
    ((struct gate *)transport)->is_destroyed = true;
}

struct fixture {
    struct gate gate;
    struct notices notices;
    struct send_queue *send_queue;
};

/* The send queue has room for two lines of the form "a\n". */
static void set_up(struct fixture *f, bool is_lossless, int64_t patience_ms) {
    *f = (struct fixture){.gate.transport = {take_one, mark_destroyed, "gate"}};
    sem_init(&f->gate.permits, 0, 0);
    struct notifier notifier = notices_open(&f->notices);
    struct send_queue_options options = {"lines",     5,           is_lossless, patience_ms,
                                         patience_ms, patience_ms, is_lossless};
    struct error err;
    CU_ASSERT_EQUAL_FATAL(send_queue_open(&f->send_queue, &options, &f->gate.transport, &notifier, &err), 0);
}

static void permit(struct fixture *f, int n_lines) {
    for (int i = 0; i < n_lines; i++) sem_post(&f->gate.permits);
}

static void await_destruction(struct fixture *f) {
    for (int n_naps = 0; !f->gate.is_destroyed;) CU_ASSERT_FATAL(nap(&n_naps));
}

static void tear_down(struct fixture *f, const char *taken) {
    await_destruction(f);
    buffer_add_bytes(&f->gate.taken, "", 1);
    CU_ASSERT_STRING_EQUAL(f->gate.taken.bytes, taken);
    buffer_free(&f->gate.taken);
    notices_close(&f->notices);
    sem_destroy(&f->gate.permits);
}

static bool put(struct send_queue *send_queue, const char *lines) {
    return send_queue_put(send_queue, lines, strlen(lines));
}

TEST(a_full_send_queue_refuses_whole_lines_and_says_so_once) {
    struct fixture f;
    set_up(&f, false, PATIENCE_MS);
    CU_ASSERT_FALSE(put(f.send_queue, "a\nb\nc\n"));
    CU_ASSERT_FALSE(put(f.send_queue, "d\n"));
    struct send_queue_counters counters = send_queue_get_counters(f.send_queue);
    CU_ASSERT(counters.waiting == 2 && counters.lost == 2 && counters.delivered == 0);

    permit(&f, 3);
    CU_ASSERT(notices_await(&f.notices, "warning: gate: working again; lines lost meanwhile: 2\n"));
    CU_ASSERT(put(f.send_queue, "e\n"));
    send_queue_close(f.send_queue);
    CU_ASSERT_EQUAL(notices_count(&f.notices, "warning: gate: not keeping up"), 1);
    CU_ASSERT_EQUAL(notices_count(&f.notices, "warning: gate: 2 of 5 lines were not delivered"), 1);
    CU_ASSERT_EQUAL(notices_count(&f.notices, "\n"), 3);
    tear_down(&f, "a\nb\ne\n");
}

TEST(a_lossless_send_queue_waits_for_room) {
    struct fixture f;
    set_up(&f, true, PATIENCE_MS);
    permit(&f, 7);
    CU_ASSERT(put(f.send_queue, "a\nb\nc\nd\ne\nf\ng\n"));
    send_queue_close(f.send_queue);
    CU_ASSERT_EQUAL(notices_count(&f.notices, "\n"), 0);
    tear_down(&f, "a\nb\nc\nd\ne\nf\ng\n");
}

TEST(a_transport_that_hangs_is_left_behind_and_cleans_up_in_silence) {
    struct fixture f;
    set_up(&f, true, 200);
    CU_ASSERT_FALSE(put(f.send_queue, "a\nb\nc\n"));
    send_queue_close(f.send_queue);
    CU_ASSERT_EQUAL(notices_count(&f.notices, "failure: gate: 3 of 3 lines were not delivered"), 1);
    size_t n_notices = notices_count(&f.notices, "\n");
    CU_ASSERT_FALSE(f.gate.is_destroyed);

    permit(&f, 1);
    await_destruction(&f);
    CU_ASSERT_EQUAL(notices_count(&f.notices, "\n"), n_notices);
    tear_down(&f, "a\n");
}

enum { PIPE_SEND_QUEUE_BYTES = 1 << 20 };

static struct send_queue *open_pipe(int ends[2], struct notices *notices) {
    struct notifier notifier = notices_open(notices);
    struct send_queue *send_queue = NULL;
    struct error err;
    CU_ASSERT_EQUAL_FATAL(pipe(ends), 0);
    CU_ASSERT_EQUAL_FATAL(fd_queue_open(&send_queue, ends[1], "pipe", PIPE_SEND_QUEUE_BYTES, &notifier, &err),
                          0);
    return send_queue;
}

TEST(a_pipe_that_nobody_reads_holds_whole_lines_and_the_rest_is_counted) {
    enum { LINE_BYTES = 1001, N_LINES = PIPE_SEND_QUEUE_BYTES / LINE_BYTES + 5000 };
    int ends[2];
    struct notices notices;
    struct send_queue *send_queue = open_pipe(ends, &notices);
    char line[LINE_BYTES + 1];
    for (int i = 0; i < N_LINES; i++) {
        snprintf(line, sizeof line, "%*d\n", LINE_BYTES - 1, i);
        put(send_queue, line);
    }
    CU_ASSERT(send_queue_get_counters(send_queue).lost > 0);
    CU_ASSERT_EQUAL(fcntl(ends[1], F_GETFL) & O_NONBLOCK, 0);
    CU_ASSERT_EQUAL(send_queue_close(send_queue), 0);
    close(ends[1]);

    long n_read = 0;
    ssize_t n_bytes;
    while ((n_bytes = read(ends[0], line, LINE_BYTES)) == LINE_BYTES)
        CU_ASSERT_EQUAL(strtol(line, NULL, 10), n_read++);
    CU_ASSERT(n_bytes == 0 && n_read > 0);
    snprintf(line, sizeof line, "failure: pipe: %ld of %d lines were not delivered", N_LINES - n_read,
             N_LINES);
    CU_ASSERT_EQUAL(notices_count(&notices, line), 1);
    close(ends[0]);
    notices_close(&notices);
}

TEST(a_closed_pipe_is_an_errno_for_the_owner_and_no_signal) {
    int ends[2];
    struct notices notices;
    struct send_queue *send_queue = open_pipe(ends, &notices);
    close(ends[0]);
    put(send_queue, "a\n");
    CU_ASSERT_EQUAL(send_queue_close(send_queue), EPIPE);
    CU_ASSERT_EQUAL(notices_count(&notices, "\n"), 0);
    close(ends[1]);
    notices_close(&notices);
}
