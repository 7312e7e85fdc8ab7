#include "base/fd_queue.h"

#include "base/file.h"

#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { ROOM_WAIT_MS = 100 };

struct fd_transport {
    struct transport transport;
    int fd;
};

/* As many lines as a pipe takes in one piece, or one that is longer. */
static size_t piece_bytes(const char *lines, size_t n_bytes) {
    const char *first = memchr(lines, '\n', n_bytes);
    const char *last = first - lines < PIPE_BUF ? memrchr(lines, '\n', MIN_OF(n_bytes, PIPE_BUF)) : first;
    return (size_t)(last + 1 - lines);
}

/* O_NONBLOCK would change the descriptor for every process that shares it, so this asks before it writes. */
static enum delivery_outcome deliver(struct transport *transport, const char *lines, size_t n_bytes,
                                     struct delivery *delivery) {
    struct pollfd room = {.fd = ((struct fd_transport *)transport)->fd, .events = POLLOUT};
    if (n_bytes == 0 || poll(&room, 1, ROOM_WAIT_MS) == 0) return DELIVERY_OK;
    size_t n_piece = piece_bytes(lines, n_bytes);
    delivery->fatal_errno = file_write_all(room.fd, lines, n_piece);
    if (delivery->fatal_errno) return DELIVERY_FAILED;
    delivery->n_bytes = n_piece;
    return DELIVERY_OK;
}

static void destroy(struct transport *transport) {
    free(transport);
}

int fd_queue_open(struct send_queue **out, int fd, const char *name, size_t capacity_bytes,
                  const struct notifier *notifier, struct error *err) {
    struct send_queue_options options = {.noun = "lines",
                                         .capacity_bytes = capacity_bytes,
                                         .stalled_ms = 2000,
                                         .closing_ms = 10000,
                                         .loss_is_failure = true};
    struct fd_transport *self = malloc(sizeof *self);
    if (!self) return error_set(err, "%s: out of memory", name);
    *self = (struct fd_transport){.transport = {.deliver = deliver, .destroy = destroy}, .fd = fd};
    snprintf(self->transport.name, sizeof self->transport.name, "%s", name);
    return send_queue_open(out, &options, &self->transport, notifier, err);
}
