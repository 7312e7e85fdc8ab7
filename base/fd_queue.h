/* A send queue for a descriptor such as standard output, whose reader must not hold up the capture. Into a
 * pipe, a line of up to PIPE_BUF bytes goes whole or not at all. A failed write is the queue's fatal_errno,
 * and a lost line a NOTICE_FAILURE when it closes. */
#pragma once

#include "base/send_queue.h"

/* The descriptor stays the caller's, and keeps its flags. */
int fd_queue_open(struct send_queue **out, int fd, const char *name, size_t capacity_bytes,
                  const struct notifier *notifier, struct error *err);
