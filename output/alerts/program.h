/* The transport to the program of --on-alert. The program is run for a batch of lines at a time, which are
 * its standard input, and never twice at once. Its standard output goes to our standard error.
 *
 * A batch is delivered if the program ends with status 0. Otherwise it is lost, and not tried again: the
 * program may have acted on some of it, and one bad line must not hold up all later ones. */
#pragma once

#include "base/send_queue.h"

enum { PROGRAM_BATCH_LINES = 100 };

/* It keeps no pointer to `path`. */
int program_create(struct transport **out, const char *path, int64_t timeout_ms, struct error *err);
