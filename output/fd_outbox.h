/* An outbox for a descriptor such as standard output, whose reader must not hold up a watch. Into a pipe, a
 * line of up to PIPE_BUF bytes goes whole or not at all. A failed write is the outbox's fatal_errno. */
#pragma once

#include "output/outbox.h"

enum { FD_OUTBOX_CAPACITY_BYTES = 32 << 20 };

/* The descriptor stays the caller's, and keeps its flags. */
int fd_outbox_open(struct outbox **out, int fd, const char *name, const struct notifier *notifier,
                   struct error *err);
