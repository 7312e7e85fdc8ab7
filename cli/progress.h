/* A replay's progress, as a line on the terminal that is written over and over.
 * Threads: one at a time. */
#pragma once

#include <stdint.h>

void progress_begin(void);

/* A replay_job's `progress`. It needs no context. */
void progress_show(void *context, double share, uint64_t packets);

/* Wipes the line. */
void progress_end(void);
